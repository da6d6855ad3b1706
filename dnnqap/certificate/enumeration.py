"""The best completion of a restriction that has only a few facilities left."""

from functools import cache
from itertools import permutations

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.instance import Restriction

ENUMERATED_SIZE = 5


def best_completion(restriction: Restriction) -> Array:
    """A permutation of the whole instance, found in exact arithmetic."""
    (A, B, C, _), free = restriction.whole.integers, restriction.facilities
    n, every = len(A), _permutations(len(free))
    every = every[np.isfinite(restriction.rest.C[np.arange(len(free)), every]).all(axis=1)]
    whole = np.tile(restriction.expand(every[0]), (len(every), 1))
    whole[:, free] = places = restriction.locations[every]
    placed = np.delete(np.arange(n), free)
    costs = (A[free] * B[places[:, :, None], whole[:, None]]).sum(axis=(1, 2)) + C[free, places].sum(axis=1)
    costs += (A[placed][:, free] * B[whole[:, placed, None], places[:, None]]).sum(axis=(1, 2))
    return whole[costs.argmin()]


@cache
def _permutations(n: int) -> Array:
    return np.array(list(permutations(range(n))))
