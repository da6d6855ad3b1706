"""Numbers and names as people read them, for reports, pictures and notebooks alike."""
