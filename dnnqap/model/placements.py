"""What forbidden placements leave possible. ``permitted[i, a]`` says that facility i may be at location a."""

import numpy as np

from dnnqap.arrays import Array


def completable(permitted: Array) -> Array:
    """The permitted placements that are part of a permitted permutation."""
    if permitted.all():
        return permitted
    from scipy.sparse.csgraph import connected_components

    owner = _owners(permitted)
    if (owner < 0).any():
        return np.zeros_like(permitted)
    # A facility can take another's location exactly if such moves lead back to it.
    cycle = connected_components(permitted[:, np.argsort(owner)], connection="strong")[1]
    return permitted & (cycle[:, None] == cycle[owner])


def crowded(permitted: Array) -> tuple[Array, Array]:
    """Facilities that have too few locations between them, and those locations. Both are empty if all fit."""
    owner = _owners(permitted)
    homeless = np.isin(np.arange(len(owner)), owner, invert=True)
    facilities = homeless.copy()
    while True:
        locations = permitted[facilities].any(axis=0)
        if facilities[owner[locations]].all():
            return np.flatnonzero(facilities), np.flatnonzero(locations)
        facilities[owner[locations]] = True


def _owners(permitted: Array) -> Array:
    """The facility at each location in a largest matching, or -1."""
    from scipy.optimize import linear_sum_assignment

    owner = linear_sum_assignment(permitted.T, maximize=True)[1]
    return np.where(permitted[owner, np.arange(len(owner))], owner, -1)
