"""From a relaxed Y to permutations."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance
from dnnqap.symmetry.stacking import Stacking

MOST_WORK = 1e8
"""The assignments of one call take at most this many operations, each counted as n³."""


def roundings(Y: Array, stacking: Stacking, instance: Instance, rows: bool) -> Array:
    """The permutation nearest to the diagonal and, with ``rows``, to each row (one placement given)."""
    found = [nearest_allowed(stacking.marginals(Y), instance)]
    classes = min(len(stacking.roots), int(MOST_WORK / (stacking.counts[2] * instance.n**3)) + 1)
    for t in range(classes * rows):
        found += [nearest_allowed(row, instance) for row in stacking.rows(Y, t)]
    return np.array(found)


def nearest_allowed(preferences: Array, instance: Instance) -> Array:
    return linear_sum_assignment(np.where(instance.allowed, -preferences, np.inf))[1]
