"""How much a matrix is like distances, which decides whether cuts can help.

With ``J = I − eeᵀ/n``, the *centred spectrum* of an n × n matrix M is that of ``J (M + Mᵀ) J / 2``, where M's
diagonal counts as 0. Any sum of cut semimetrics has no positive centred eigenvalue (Schoenberg). Adding a
constant c to the entries off the diagonal lowers every one by c, but for the 0 that belongs to e.
"""

import numpy as np

from dnnqap.arrays import Array

LEAST_LIKENESS = 0.85
"""Below this likeness to distances, cuts gain too little to be worth seeking."""


def likeness_to_distances(matrix: Array) -> float:
    """Return the share of the centred spectrum that is negative. It is 1 for any sum of cuts."""
    entries = off_diagonal(matrix)
    if len(matrix) < 3 or not np.ptp(entries):
        return 0.0
    values = centred_spectrum(matrix / np.abs(entries).max())
    if entries.max() <= 0:  # a maximisation arrives negated
        values = -values
    return negative_share(values)


def centred_spectrum(matrix: Array) -> Array:
    """Return the n − 1 centred eigenvalues other than the 0 that belongs to e, in ascending order."""
    symmetric = (matrix + matrix.T) / 2
    np.fill_diagonal(symmetric, 0)
    means = symmetric.mean(axis=1)
    values = np.linalg.eigvalsh(symmetric - means[:, None] - means + means.mean())
    return np.delete(values, np.abs(values).argmin())


def negative_share(values: Array) -> float:
    """Return how much of the sum of the magnitudes comes from negative values."""
    return float(np.maximum(-values, 0).sum() / (np.abs(values).sum() or 1))


def off_diagonal(matrix: Array) -> Array:
    return matrix[~np.eye(len(matrix), dtype=bool)]
