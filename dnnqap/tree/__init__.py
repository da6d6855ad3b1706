"""The driver of branch and bound. It does not know the problem, and takes a node's solving from outside."""
