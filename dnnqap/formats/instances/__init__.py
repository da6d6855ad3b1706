"""These modules make an instance from tables, from a file that holds them all, or from Python objects."""
