"""The cuts on a hierarchy. A *star* has a centre k and two or three leaves, and at each level::

    Σ_t S[k, t] - Σ_{t < u} S[t, u] ≤ 1,        for t and u among the leaves

If m leaves share the centre's group, the left side is at most m - m (m - 1) / 2. With two leaves this is the
triangle inequality, which says that sharing a group is transitive. Both are 2-partition inequalities
(Grötschel and Wakabayashi).
"""

from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array

NO_LEAF = -1
"""This stands for the third leaf of a triangle."""


@dataclass(frozen=True, eq=False)
class Stars:
    rows: Array
    """One row ``(level, centre, leaf, leaf, leaf)`` for each cut. Leaves descend, so ``NO_LEAF`` is last."""
    multipliers: Array
    """They are in the units of the scaled cost."""

    @staticmethod
    def none() -> "Stars":
        return Stars(np.zeros((0, 5), np.int32), np.zeros(0, np.float32))

    @staticmethod
    def joined(triangles: Array, stars: Array, multipliers: Array) -> "Stars":
        """Undo ``by_kind``. The multipliers of the triangles come first."""
        rows = np.vstack(
            [np.pad(triangles, ((0, 0), (0, 1)), constant_values=NO_LEAF), stars], dtype=np.int32
        )
        return Stars(with_leaves_in_order(rows), multipliers.reshape(len(rows)))

    def __len__(self) -> int:
        return len(self.rows)

    def by_kind(self) -> tuple[Array, Array, Array]:
        """Return the rows with two leaves, those with three, and their multipliers, as files hold them."""
        is_triangle = self.rows[:, -1] == NO_LEAF
        multipliers = np.concatenate([self.multipliers[is_triangle], self.multipliers[~is_triangle]])
        return self.rows[is_triangle, :-1], self.rows[~is_triangle], multipliers

    def heaviest(self, count: int) -> "Stars":
        """Return at most that many cuts, and none whose multiplier is 0."""
        kept = largest(self.multipliers, count)
        kept = kept[self.multipliers[kept] > 0]
        return Stars(self.rows[kept], self.multipliers[kept])


def with_leaves_in_order(rows: Array) -> Array:
    """Return the rows with descending leaves, so that equal cuts have equal rows."""
    return np.column_stack([rows[:, :2], -np.sort(-rows[:, 2:], axis=1)])


def largest(values: Array, count: int) -> Array:
    """Return the indices of the ``count`` largest values, in ascending order."""
    if len(values) <= count:
        return np.arange(len(values))
    return np.sort(np.argpartition(-values, count)[:count])
