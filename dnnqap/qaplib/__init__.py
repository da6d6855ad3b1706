"""QAPLIB: its catalogue and its download."""
