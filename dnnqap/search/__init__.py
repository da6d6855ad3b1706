"""Good permutations: one population, the methods that feed and improve it, and their share of a run."""
