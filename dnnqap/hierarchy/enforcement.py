"""Enforcing the cuts of ``stars`` inside the entrywise step, by gradient steps on their multipliers.

The step projects on the chances that also obey the cuts ``G S ≤ 1``, where G is sparse and has an entry for
each side of a star. For given multipliers λ ≥ 0 the nearest chances are cheap, and ``G S - 1`` is the
gradient in λ. The multipliers carry over from one splitting step to the next, so a few accelerated steps keep
up with them. They touch only the pairs that occur in a cut.
"""

import numpy as np
from scipy import sparse

from dnnqap.arrays import Array
from dnnqap.conic import barrier
from dnnqap.hierarchy.levels import Levels
from dnnqap.hierarchy.stars import NO_LEAF, Stars
from dnnqap.system.linalg import matmul

INNER_STEPS = 12
"""The multipliers take so many steps for each splitting step. More are dearer, and fewer let them lag."""
STRETCH = 1.3
"""A step is this many times the inverse of the curvature. With momentum, steps are stable up to 4/3."""
SIDES = (0, 1, 1), (0, 2, 1), (1, 2, -1), (0, 3, 1), (1, 3, -1), (2, 3, -1)
"""Each side of a star joins two of its four corners, and has a sign. The centre is corner 0."""


class StarProjection:
    """``pairs`` lists the pairs that occur in a cut. Arrays of levels have a column for each of those."""

    def __init__(self, stars: Stars, levels: Levels, known: Array, dtype: np.dtype) -> None:
        """``known`` holds the level of each pair if that is fixed, and otherwise 0."""
        self.stars = Stars(stars.rows, stars.multipliers.astype(dtype))
        self._levels = levels
        first, second, signs = np.array(SIDES).T
        corners = stars.rows[:, 1:]
        is_side = corners[:, second] != NO_LEAF
        sides = levels.pair_index[corners[:, first][is_side], corners[:, second][is_side]]
        is_used = np.zeros(len(levels.first), bool)
        is_used[sides] = True
        self.pairs = np.flatnonzero(is_used)
        self._known = KnownLevels(known[self.pairs])

        side_counts = is_side.sum(axis=1)
        level_starts = np.repeat((stars.rows[:, 0] - 1) * len(self.pairs), side_counts)
        columns = ((np.cumsum(is_used) - 1)[sides] + level_starts).astype(np.int32)
        entries = np.broadcast_to(signs.astype(dtype), is_side.shape)[is_side]
        row_starts = np.append(0, np.cumsum(side_counts)).astype(np.int32)
        shape = len(stars), (levels.depth - 1) * len(self.pairs)
        self._G = sparse.csr_array((entries, columns, row_starts), shape)
        self._G_transposed = self._G.T
        self._sums = np.tri(levels.depth - 1, levels.depth, dtype=dtype)
        """It takes the chances to S[1] to S[L - 1]."""
        self._lengths = self._safe_lengths().astype(dtype)

    def term(self, multipliers: Array) -> Array:
        """Return what the cuts add to the cost of each pair at each level."""
        return matmul(self._sums.T, (self._G_transposed @ multipliers).reshape(len(self._sums), -1))

    def excess(self, S: Array) -> Array:
        """Return by how much each cut is violated, given the matrices S[1] to S[L - 1]."""
        return self._G @ S[:, self._levels.first[self.pairs], self._levels.second[self.pairs]].ravel() - 1

    def enforce(self, scores: Array, penalty: float) -> None:
        """Update the multipliers, and take their term from the ``scores`` of all pairs."""
        own, step_unit = scores.take(self.pairs, axis=1), self._levels.order / (2 * penalty)
        # In these units the steps do not depend on the penalty. They have Nesterov's momentum.
        current = ahead = self.stars.multipliers * step_unit
        for step in range(INNER_STEPS):
            new = barrier.proximal(ahead + self._lengths * self._gradient(own, ahead), 0.0)
            ahead = new + step / (step + 3) * (new - current)
            current = new
        scores[:, self.pairs] = own - self.term(current)
        self.stars = Stars(self.stars.rows, current / step_unit)

    def _gradient(self, scores: Array, multipliers: Array) -> Array:
        """Return ``G S - 1`` at the nearest chances for these multipliers."""
        # The barrier is left out here. It would double the work, and is gone before the cuts settle.
        chances = self._levels.nearest_chances(scores - self.term(multipliers), 0.0)
        self._known.impose(chances)
        return self._G @ matmul(self._sums, chances).ravel() - 1

    def _safe_lengths(self) -> Array:
        """Return a step length for each cut, from Gershgorin's bound on the curvature in λ."""
        inside = self._levels.parent_sizes[:-1] - 1
        # S[l] moves by this much for a unit of cost on S[m], if no chance of the pair is clipped.
        response = np.minimum.outer(inside, inside) - np.outer(inside, inside) / (self._levels.order - 1)
        spread = np.sqrt(response.diagonal())
        response *= np.outer(1 / spread, 1 / spread)
        absolute = abs(self._G)
        counts = (absolute.T @ np.ones(len(self.stars))).reshape(len(inside), -1)
        return STRETCH / (absolute @ (spread[:, None] ** 2 * (response @ counts)).ravel())


class KnownLevels:
    """The pairs whose level is known, since both facilities are fixed."""

    def __init__(self, levels: Array) -> None:
        """``levels`` holds the level of each pair, or 0 where that is free."""
        self.pairs = np.flatnonzero(levels)
        self.rows = levels[self.pairs] - 1

    def impose(self, chances: Array) -> None:
        if len(self.pairs):
            chances[:, self.pairs] = 0
            chances[self.rows, self.pairs] = 1
