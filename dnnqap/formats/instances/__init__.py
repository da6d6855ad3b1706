"""From tables, or from a file that holds them all, to an instance."""
