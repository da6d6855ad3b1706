"""What forbidden placements leave possible.

``permitted`` is n × n, and ``permitted[i, a]`` is true if facility i may be at location a.
SciPy is imported late, so that a command which forbids nothing can refuse a bad file before it loads.
"""

import numpy as np

from dnnqap.arrays import Array


def completable(permitted: Array) -> Array:
    """Return the permitted placements that are part of a permitted permutation."""
    if permitted.all():
        return permitted
    from scipy.sparse.csgraph import connected_components

    owner = _owners(permitted)
    if (owner < 0).any():
        return np.zeros_like(permitted)
    # A facility can take another's location exactly if such moves lead back to it.
    may_displace = permitted[:, np.argsort(owner)]
    _, component = connected_components(may_displace, connection="strong")
    return permitted & (component[:, None] == component[owner])


def any_permutation(permitted: Array) -> Array:
    """Return a permutation that makes only permitted placements. There must be one."""
    if permitted.diagonal().all():
        return np.arange(len(permitted))
    return np.argsort(_owners(permitted))


def crowded(permitted: Array) -> tuple[Array, Array]:
    """Return facilities that have too few locations between them, and those locations; or two empty arrays.

    These violate Hall's condition. They are the facilities that a largest matching leaves out, and all who
    hold a location that one of them could take.
    """
    owner = _owners(permitted)
    facilities = np.isin(np.arange(len(owner)), owner, invert=True)
    while True:
        locations = permitted[facilities].any(axis=0)
        if facilities[owner[locations]].all():
            return np.flatnonzero(facilities), np.flatnonzero(locations)
        facilities[owner[locations]] = True


def _owners(permitted: Array) -> Array:
    """Return the facility at each location in a largest matching, or -1 where there is none."""
    from scipy.optimize import linear_sum_assignment

    locations, owner = linear_sum_assignment(permitted.T, maximize=True)
    return np.where(permitted[owner, locations], owner, -1)
