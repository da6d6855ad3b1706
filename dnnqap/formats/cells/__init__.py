"""From bytes to cells and their values, before anything is decided about what they mean."""
