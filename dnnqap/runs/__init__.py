"""One run, a tree's run and a batch. Start at ``single``."""
