"""These modules write permutations to files, and read them back."""
