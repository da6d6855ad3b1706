"""Matrices in a grid: where one lies, and what its labels say."""
