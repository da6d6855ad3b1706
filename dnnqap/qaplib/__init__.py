"""The catalogue of QAPLIB, and its download."""
