"""Finding and using the symmetry of an instance. The checker trusts none of this."""
