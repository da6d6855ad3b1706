"""These modules find where a matrix lies in a grid, and what its labels say."""
