"""Branch and bound. ``process.py`` follows one node from its start to its end."""
