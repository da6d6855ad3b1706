"""Regional triangle inequalities (Brixius and Goux): what they are, and finding violated ones.

For a set S of locations, ``z_i = [facility i is in S]`` is binary, and its moments ``m = E[z zᵀ]`` are block
sums of Y. Every triangle inequality of the Boolean quadric polytope holds for them.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import numpy as np
from scipy import sparse

from dnnqap.arrays import Array


@dataclass(frozen=True, eq=False)
class CutSet:
    regions: Array
    """One set a row, as booleans."""
    on_facilities: bool
    rows: Array
    """``(region, kind, i, j, k)`` as in ``verify``. The right-hand side of a cut equals its kind."""
    multipliers: Array

    @staticmethod
    def empty(regions: Array, on_facilities: bool = False) -> "CutSet":
        return CutSet(regions, on_facilities, np.zeros((0, 5), np.int32), np.zeros(0))

    def active(self) -> "CutSet":
        keep = self.multipliers > 0
        return replace(self, rows=self.rows[keep], multipliers=self.multipliers[keep])

    def after_fixing(self, facility: int, location: int) -> "CutSet":
        """The cuts of the instance without that pair. Those that named it follow from Y ≥ 0 there."""
        member, point = (facility, location) if self.on_facilities else (location, facility)
        regions = np.delete(self.regions, member, axis=1)
        sizes = regions.sum(axis=1)
        useful = (sizes > 1) & (sizes < regions.shape[1] - 1)
        keep = (self.rows[:, 2:] != point).all(axis=1) & useful[self.rows[:, 0]]
        rows = self.rows[keep]
        rows[:, 2:] -= rows[:, 2:] > point
        rows[:, 0] = (np.cumsum(useful) - 1)[rows[:, 0]]
        return CutSet(regions[useful], self.on_facilities, rows, self.multipliers[keep])

    def matrix(self, dtype: np.dtype) -> sparse.csr_array:
        """The left-hand sides, acting on the upper triangles of the stacked moment matrices."""
        count, n = self.regions.shape
        region, kind, i, j, k = self.rows.T.astype(np.int32)
        first, second = np.array([i, i, j, i, j, k]), np.array([j, k, k, i, j, k])
        columns = ((region * n + np.minimum(first, second)) * n + np.maximum(first, second)).T
        signs = np.array([[1, 1, -1, -1, 0, 0], [-1, -1, -1, 1, 1, 1]], dtype)[kind]
        starts = np.concatenate([[0], np.cumsum(4 + 2 * kind)]).astype(np.int32)
        return sparse.csr_array((signs[signs != 0], columns[signs != 0], starts), (len(kind), count * n * n))

    def with_most_violated(self, moments: Array, most: int, least: float) -> tuple["CutSet", float]:
        """The active cuts plus up to ``most`` new ones, and the largest violation among those."""
        held = self.active()
        n = self.regions.shape[1]
        triangles = _triangles(n)
        flat = moments.reshape(len(moments), -1)
        i, j, k = triangles[3, :, 1:].T
        ij, ik, jk, ii, jj, kk = (
            flat[:, a * n + b] for a, b in ((i, j), (i, k), (j, k), (i, i), (j, j), (k, k))
        )
        sides = [ij + ik - jk - ii, ij + jk - ik - jj, ik + jk - ij - kk, ii + jj + kk - ij - ik - jk - 1]
        violation = np.stack(sides, axis=1).ravel()
        found = np.flatnonzero(violation > least)
        region, position = np.divmod(found, 4 * len(i))
        rows = np.column_stack([region, triangles.reshape(-1, 4)[position]]).astype(np.int32)
        shape = (len(moments), 2, n, n, n)
        is_held = np.zeros(shape, bool)
        is_held[tuple(held.rows.T)] = True
        new = ~is_held[tuple(rows.T)]
        rows, amounts = rows[new], violation[found[new]]
        if len(rows) > most:
            rows = rows[np.argpartition(-amounts, most)[:most]]
        multipliers = np.concatenate([held.multipliers, np.zeros(len(rows), held.multipliers.dtype)])
        grown = replace(held, rows=np.vstack([held.rows, rows]), multipliers=multipliers)
        return grown, float(amounts.max(initial=0))


@cache
def _triangles(n: int) -> Array:
    """``(kind, i, j, k)`` of the four inequalities on each triple, in shape (4, triples, 4)."""
    triples = np.array(list(combinations(range(n), 3)), dtype=np.int32).reshape(-1, 3)
    forms = (0, [0, 1, 2]), (0, [1, 0, 2]), (0, [2, 0, 1]), (1, [0, 1, 2])
    return np.stack([np.insert(triples[:, order], 0, kind, axis=1) for kind, order in forms])
