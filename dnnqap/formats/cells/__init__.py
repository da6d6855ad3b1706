"""These modules turn bytes into cells and values, before anything is decided about what they mean."""
