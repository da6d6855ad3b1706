"""Finding groups within groups in either matrix, under any numbering. No bound rests on this search.

Two locations are *twins at distance c* if they are c apart and equally far from every other one. The twins of
one distance form the groups of the lowest level. One member then stands for each group, and the same step
finds the next level.
"""

from dataclasses import replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.hierarchy.fitting import clustered_levels, is_near, sample_pairs
from dnnqap.model.instance import Instance
from dnnqap.model.nesting import MOST_PLACES, Nesting, most_places
from dnnqap.preparation.distances import off_diagonal

MOST_LEVELS = MOST_PLACES.bit_length() - 1
"""Each level at least doubles the size of a group."""


def find_nesting(instance: Instance) -> Nesting | None:
    """Return the hierarchy with the fewest places, or None if neither matrix has one of several levels."""
    found = [_nesting_of(instance.B, exchanged=False), _nesting_of(instance.A, exchanged=True)]
    return min((nesting for nesting in found if nesting), key=lambda nesting: nesting.order, default=None)


def fit_nesting(instance: Instance) -> Nesting | None:
    """Return a hierarchy that either matrix is near to, or None. Its groups may hold the largest entries."""
    for A, B, exchanged in (instance.A, instance.B, False), (instance.B, instance.A, True):
        for sign in 1, -1:
            nesting = _nesting_of(clustered_levels(sign * B), exchanged) if len(B) > 3 else None
            if nesting and is_near(B, nesting):
                return replace(nesting, samples=sample_pairs(A, B, nesting))
    return None


def _nesting_of(B: Array, exchanged: bool) -> Nesting | None:
    n = len(B)
    if (B != B.T).any() or len(np.unique(off_diagonal(B))) > MOST_LEVELS:
        return None
    sizes, places = [1], np.zeros(n, np.int64)
    group_of, between_groups = np.arange(n), B
    while len(between_groups) > 1:
        parent = _lowest_level(between_groups)
        branching = int(np.bincount(parent).max())
        if branching == 1 or branching * sizes[-1] > most_places(n):
            return None
        places += sizes[-1] * _rank_among_equals(parent)[group_of]
        sizes.append(branching * sizes[-1])
        members = np.unique(parent, return_index=True)[1]
        group_of, between_groups = parent[group_of], between_groups[np.ix_(members, members)]
    return Nesting(tuple(sizes), places, exchanged) if len(sizes) > 2 else None


def _lowest_level(B: Array) -> Array:
    """Return the group of each location, for the distance whose twins make the best lowest level.

    Where groups differ in size, twins of several distances exist at once. A distance that occurs only between
    twins goes first, since any other would need a second level later. Then the fewest groups win.
    """
    apart = ~np.eye(len(B), dtype=bool)
    ranked = []
    for distance in np.unique(B[apart]):
        groups = _equal_rows(np.where(apart, B, distance))
        occurs_elsewhere = bool((B[groups[:, None] != groups] == distance).any())
        ranked.append((occurs_elsewhere, int(groups.max()), groups))
    return min(ranked, key=lambda entry: entry[:2])[2]


def _equal_rows(matrix: Array) -> Array:
    """Number the distinct rows in the order of their first appearance, and return each row's number."""
    numbers: dict[bytes, int] = {}
    rows = matrix + 0.0  # turns -0.0 into 0.0
    return np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in rows])


def _rank_among_equals(labels: Array) -> Array:
    """Return for each entry how many earlier ones have its label."""
    return np.tril(labels[:, None] == labels, -1).sum(axis=1)
