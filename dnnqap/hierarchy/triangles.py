"""Triangle cuts, and finding violated ones. Sharing a group is transitive::

    S[l][i, k] + S[l][k, j] - S[l][i, j] ≤ 1

There are about N³/2 of them for each level. Those that raise the bound have a side that the cost pulls on. So
only the pairs with the strongest flows are tried, each with every third corner.
"""

from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array

PAIRS_PER_PLACE = 16
"""Separation tries this many pairs for each place. More find cuts in dense flows, and take longer."""
NEW_PER_PLACE = 30
"""One separation adds at most this many cuts for each place and level. More make the steps dearer."""
MOST_PER_PLACE = 400
"""The cuts of all levels are at most this many for each place, which a certificate can always hold."""
LEAST_VIOLATION = 1e-4
"""A smaller violation is no more than the error of an iterate."""
BATCH = 200_000
"""The violations of this many triangles are computed at once. More would leave the cache."""


@dataclass(frozen=True, eq=False)
class Triangles:
    corners: Array
    """One row ``(l, k, i, j)`` for each cut, with i < j."""
    multipliers: Array
    """They are in the units of the scaled cost."""

    @staticmethod
    def none() -> "Triangles":
        return Triangles(np.zeros((0, 4), np.int32), np.zeros(0, np.float32))

    def __len__(self) -> int:
        return len(self.corners)

    def fit(self, depth: int, order: int) -> bool:
        """Say whether these are cuts of a hierarchy with that many levels and places."""
        if self.corners.dtype != np.int32 or self.corners.shape != (self.multipliers.size, 4):
            return False
        is_in_range = (self.corners >= [1, 0, 0, 0]) & (self.corners < [depth, order, order, order])
        _, k, i, j = self.corners.T
        return bool(is_in_range.all() and ((i < j) & (k != i) & (k != j)).all())

    def heaviest(self, count: int) -> "Triangles":
        """Return at most that many cuts, and none whose multiplier is 0."""
        kept = _largest(self.multipliers, count)
        kept = kept[self.multipliers[kept] > 0]
        return Triangles(self.corners[kept], self.multipliers[kept])


def with_most_violated(held: Triangles, S: Array, pairs: Array) -> Triangles:
    """Return the held cuts that are in use, and the most violated others.

    ``S`` holds S[1] to S[L - 1]. ``pairs`` holds the sides to try, as two rows.
    """
    N = S.shape[1]
    most_new = min(NEW_PER_PLACE * N, MOST_PER_PLACE * N // (2 * len(S)))
    held = held.heaviest(MOST_PER_PLACE * N - most_new * len(S))
    held_keys = _keys(held.corners, N)
    found = [held.corners]
    for level, sharing in enumerate(S, start=1):
        corners, violations = _violated(level, sharing, pairs, most_new + len(held))
        keys, first = np.unique(_keys(corners, N), return_index=True)
        new = first[~np.isin(keys, held_keys, assume_unique=True)]
        found.append(corners[new[_largest(violations[new], most_new)]])
    corners = np.vstack(found, dtype=np.int32)
    multipliers = np.pad(held.multipliers, (0, len(corners) - len(held)))
    # In this order, neighbouring cuts read neighbouring entries.
    order = _keys(corners, N).argsort()
    return Triangles(corners[order], multipliers[order])


def strongest_pairs(A: Array) -> Array:
    """Return, as two rows, the pairs whose flows differ the most from the usual one, which is mostly 0."""
    first, second = np.triu_indices(len(A), 1)
    flows = A[first, second] + A[second, first]
    strengths = np.abs(flows - np.median(flows))
    chosen = _largest(strengths, PAIRS_PER_PLACE * len(A))
    chosen = chosen[strengths[chosen] > 0]
    return np.array([first[chosen], second[chosen]])


def _violated(level: int, S: Array, pairs: Array, most: int) -> tuple[Array, Array]:
    """Return the corners and violations of the most violated cuts that have one of these pairs as a side."""
    corners, violations = [np.zeros((0, 4), np.intp)], [np.zeros(0, S.dtype)]
    count = max(1, BATCH // len(S))
    for start in range(0, pairs.shape[1], count):
        a, b = pairs[:, start : start + count]
        # Of a triangle's three cuts, only the one that subtracts its weakest side can be violated.
        ab, ac, bc = S[a, b][:, None], S[a], S[b]
        violation = ab + ac + bc - 2 * np.minimum(np.minimum(ac, bc), ab) - 1
        rows = np.arange(len(a))
        violation[rows, a] = violation[rows, b] = 0
        row, c = np.nonzero(violation > LEAST_VIOLATION)
        chosen = _largest(violation[row, c], most)
        row, c = row[chosen], c[chosen]
        corners.append(_as_cuts(level, S, a[row], b[row], c))
        violations.append(violation[row, c])
    all_violations = np.concatenate(violations)
    chosen = _largest(all_violations, most)
    return np.vstack(corners)[chosen], all_violations[chosen]


def _as_cuts(level: int, S: Array, a: Array, b: Array, c: Array) -> Array:
    """Return the rows ``(l, k, i, j)`` for these triangles. The corner k is opposite the weakest side."""
    weakest = np.argmin([S[b, c], S[a, c], S[a, b]], axis=0)
    k, one_end, other_end = (np.choose(weakest, order) for order in ([a, b, c], [b, c, a], [c, a, b]))
    ends = np.minimum(one_end, other_end), np.maximum(one_end, other_end)
    return np.column_stack([np.full(len(k), level), k, *ends])


def _largest(values: Array, count: int) -> Array:
    """Return the indices of the ``count`` largest values, in ascending order."""
    if len(values) <= count:
        return np.arange(len(values))
    return np.sort(np.argpartition(-values, count)[:count])


def _keys(corners: Array, N: int) -> Array:
    """Return one number for each cut, which tells it from all others."""
    return corners.astype(np.int64) @ np.array([N**3, N**2, N, 1])
