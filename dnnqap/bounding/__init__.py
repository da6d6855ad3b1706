"""The one loop that raises a certified bound, at the root and at every node."""
