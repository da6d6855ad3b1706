"""From the chances of sharing a group to a permutation.

The facilities are split from the top level down. Each group grows around the facility whose partners are the
most certain, or around those that are fixed in it. It takes one facility at a time, the likeliest to be with
its members. So where the relaxation mixes several equally good tilings, the first few choices settle on one.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array
from dnnqap.model.instance import Restriction
from dnnqap.model.nesting import Nesting


def rounded(S: Array, nesting: Nesting, nested: Restriction, rng: np.random.Generator | None) -> Array:
    """Return the location of each facility of ``nested.whole``. With ``rng``, groups grow around random ones.

    ``S`` holds S[1] to S[L - 1]. The permutation obeys what is fixed and forbidden.
    """
    N, n = nesting.order, nested.whole.n
    anchors, anchor_places = nesting.anchors(nested)
    known_place = np.full(N, -1)
    known_place[anchors] = anchor_places

    at_place = np.arange(N)
    for level in reversed(range(nesting.depth)):
        size, parent_size = nesting.sizes[level], nesting.sizes[level + 1]
        for start in range(0, N, parent_size):
            members = at_place[start : start + parent_size]
            wanted = np.where(known_place[members] < 0, -1, (known_place[members] - start) // size)
            if level:
                groups = _split(S[level - 1][np.ix_(members, members)], size, wanted, rng)
            else:
                groups = wanted
                groups[wanted < 0] = np.setdiff1d(np.arange(parent_size), wanted)
            members[:] = members[groups.argsort(kind="stable")]

    location_at = np.full(N, -1)
    location_at[nesting.places] = np.arange(n)
    return _without_forbidden(location_at[at_place.argsort()[:n]], nesting, nested)


def _split(S: Array, size: int, wanted: Array, rng: np.random.Generator | None) -> Array:
    """Return a group for each facility, with ``size`` in each. Those with ``wanted`` ≥ 0 get that group."""
    groups, count = wanted.copy(), len(S) // size
    certainty = rng.random(len(S)) if rng else np.square(S).sum(axis=1)
    anchored = np.bincount(wanted[wanted >= 0], minlength=count)
    for group in np.argsort(-anchored, kind="stable"):
        affinity = S[wanted == group].sum(axis=0)
        affinity[groups >= 0] = -np.inf
        for count_so_far in range(anchored[group], size):
            choice = affinity if count_so_far else np.where(groups < 0, certainty, -np.inf)
            newcomer = choice.argmax()
            groups[newcomer] = group
            affinity += S[newcomer]
            affinity[newcomer] = -np.inf
    return groups


def _without_forbidden(permutation: Array, nesting: Nesting, nested: Restriction) -> Array:
    """Return the allowed permutation that moves the free facilities across the fewest levels."""
    C, facilities, locations = nested.whole.C, nested.facilities, nested.locations
    if np.isfinite(C[np.arange(len(C)), permutation]).all():
        return permutation
    moves = nesting.pair_levels(nesting.places)[np.ix_(permutation[facilities], locations)]
    costs = np.where(np.isfinite(C[np.ix_(facilities, locations)]), moves, np.inf)
    return nested.expand(linear_sum_assignment(costs)[1])
