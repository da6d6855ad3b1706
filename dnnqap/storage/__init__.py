"""A run on disk: checkpoints, the journal of a tree's evidence, and the proof that is made of it."""
