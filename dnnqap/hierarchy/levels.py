"""The two views of a point of the relaxation, and the map between them.

With the group sizes s[0] to s[L] = N, let ``S[l][i, j]`` be the chance that facilities i and j share a group
of level l. The semidefinite step sees the *blocks*, for k from 0 to L - 1::

    T[k] = (S[k] / s[k] - S[k+1] / s[k+1]) / √rank[k],      rank[k] = N / s[k] - N / s[k+1]

They are stacked into an array of the shape (L N, N). The entrywise step sees the *chances* that a pair has
exactly the level l, for l from 1 to L::

    X[l] = S[l] - S[l-1] ≥ 0,       Σ_l X[l] = 1

These have the shape (L, pairs), with a column for each pair i < j. In both views distances are those of the
paper's matrix Y of order N², so one step here is one step there. For the chances, that is the norm
``Σ_l X[l]² / (N partners[l])``, where ``partners[l] = s[l] - s[l-1]``.
"""

from collections.abc import Callable

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic import barrier
from dnnqap.system.linalg import matmul
from dnnqap.system.threads import by_rows, each

SMOOTH_NEWTON_STEPS = 3
"""Under the barrier a projection takes this many Newton steps more. It need not be exact there."""


class Levels:
    def __init__(self, sizes: tuple[int, ...]) -> None:
        self.depth, self.order = len(sizes) - 1, sizes[-1]
        s, L, N = np.array(sizes, float), self.depth, self.order
        self.partners = np.diff(s)
        self.ranks = -np.diff(N / s)
        self.branching = s[1:] / s[:-1]
        self.parent_sizes = s[1:]

        block, level = np.ogrid[:L, 1 : L + 1]
        entries = (level <= block) / s[block] - (level <= block + 1) / s[block + 1]
        self.block_entries = entries / np.sqrt(self.ranks)[:, None]
        """``[k, l - 1]`` is the entry of block k for a pair of level l."""
        self.block_diagonals = np.sqrt(self.ranks) / N

        self.first, self.second = np.triu_indices(N, 1)
        self._upper = self.first * N + self.second
        self.pair_index = np.zeros((N, N), np.intp)
        """The column of each pair, in either order. The diagonal holds 0, which means nothing."""
        self.pair_index[self.first, self.second] = np.arange(len(self.first))
        self.pair_index += self.pair_index.T

    def blocks(self, stacked: Array) -> Array:
        """Return a view of the shape (L, N, N)."""
        return stacked.reshape(self.depth, self.order, self.order)

    def by_level(self, stacked: Array) -> Array:
        """Return D such that a pair of level l adds ``2 D[l - 1, pair]`` to the product with these blocks."""
        flat, upper = stacked.reshape(self.depth, -1), np.empty((self.depth, len(self._upper)), stacked.dtype)
        self._each_block(lambda k: flat[k].take(self._upper, out=upper[k], mode="wrap"))
        return matmul(self.block_entries.T.astype(stacked.dtype), upper)

    def on_diagonal(self, stacked: Array) -> float:
        """Return what the diagonals add to the product of these blocks with any feasible point."""
        return float(np.einsum("kii->k", self.blocks(stacked), dtype=float) @ self.block_diagonals)

    def write_blocks(self, chances: Array, stacked: Array) -> None:
        """Overwrite ``stacked`` with the blocks that belong to these chances."""
        upper = matmul(self.block_entries.astype(chances.dtype), chances)

        def write(k: int) -> None:
            block = self.blocks(stacked)[k]
            upper[k].take(self.pair_index, out=block, mode="wrap")  # This mode needs no buffer.
            np.fill_diagonal(block, self.block_diagonals[k])

        self._each_block(write)

    def _each_block(self, function: Callable[[int], object]) -> None:
        each(function, range(self.depth), entries=self.order**2)

    def sharing(self, stacked: Array) -> Array:
        """Return S[1] to S[L - 1] for these blocks, with the shape (L - 1, N, N)."""
        level, block = np.ogrid[1 : self.depth, : self.depth]
        coefficients = (block >= level) * self.parent_sizes[level - 1] * np.sqrt(self.ranks)
        S = matmul(coefficients.astype(stacked.dtype), stacked.reshape(self.depth, -1))
        S += (self.parent_sizes[:-1, None] / self.order).astype(stacked.dtype)
        return S.reshape(-1, self.order, self.order)

    def nearest_chances(self, scores: Array, smoothing: float) -> Array:
        """Return the proximal point of the barrier on the chances, for blocks with ``scores = N by_level``.

        It is ``X[l] = partners[l] prox(scores[l] - θ)``, with the θ at which a pair's chances add up to 1.
        That sum is convex in θ, so Newton steps approach it from below. Without smoothing each one clips a
        level or is exact (Michelot's algorithm). The start is exact if all levels have a chance, or only one.
        """
        parts = by_rows(lambda pairs: self._nearest_chances(scores[:, pairs], smoothing), scores.T, passes=8)
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def _nearest_chances(self, scores: Array, smoothing: float) -> Array:
        partners, smoothing = self.partners.astype(scores.dtype), smoothing * self.order**2

        def total(values: Array) -> Array:
            return np.einsum("l,lp->p", partners, values)

        with_all = (total(scores) - 1) / (self.order - 1)
        with_one = (scores - 1 / partners[:, None]).max(axis=0)
        theta = np.maximum(with_all, with_one)
        for _ in range(self.depth - 2 + (SMOOTH_NEWTON_STEPS if smoothing else 0)):
            z = barrier.proximal(scores - theta, smoothing)
            slopes = z * z / (z * z + smoothing) if smoothing else (z > 0).astype(z.dtype)
            # The floor only matters where rounding has clipped every level of a pair.
            theta += (total(z) - 1) / np.maximum(total(slopes), 1e-3)
        z = barrier.proximal(scores - theta, smoothing)
        z *= partners[:, None]
        return z
