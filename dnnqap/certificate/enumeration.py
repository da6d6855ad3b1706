"""The best completion of a restriction that has only a few facilities left."""

from functools import cache
from itertools import permutations

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.instance import Restriction

ENUMERATED_SIZE = 5
"""A leaf with at most this many free facilities is enumerated. It is part of the format of proofs."""


def best_completion(restriction: Restriction) -> Array:
    """Return the cheapest permutation of the whole instance that the restriction allows, found exactly."""
    A, B, C, _ = restriction.whole.integers
    free = restriction.facilities
    placed = np.delete(np.arange(len(A)), free)

    # Each row is one candidate: first among the free locations, and then in the whole instance.
    orders = _permutations(len(free))
    is_allowed = np.isfinite(restriction.rest.C[np.arange(len(free)), orders]).all(axis=1)
    orders = orders[is_allowed]
    places = restriction.locations[orders]
    candidates = np.tile(restriction.expand(orders[0]), (len(orders), 1))
    candidates[:, free] = places

    # The terms among the placed facilities are the same for every candidate, and are left out.
    from_free = (A[free] * B[places[:, :, None], candidates[:, None]]).sum(axis=(1, 2))
    to_free = (A[placed][:, free] * B[candidates[:, placed, None], places[:, None]]).sum(axis=(1, 2))
    linear = C[free, places].sum(axis=1)
    return candidates[(from_free + to_free + linear).argmin()]


@cache
def _permutations(n: int) -> Array:
    return np.array(list(permutations(range(n))))
