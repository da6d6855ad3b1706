"""Permutations as files."""
