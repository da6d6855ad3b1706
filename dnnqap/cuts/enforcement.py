"""Enforcing cuts inside the entrywise step, by accelerated projected gradient on their multipliers.

The inner iterations touch only the small moment matrices, since two regions interact only through the
size of their intersection.
"""

from dataclasses import replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.cuts.pool import CutSet
from dnnqap.system.linalg import add_scaled, diagonal, matmul

INNER_STEPS = 6


class CutProjection:
    def __init__(self, cuts: CutSet, dtype: np.dtype) -> None:
        self.dtype = dtype
        self.cuts = replace(cuts, multipliers=cuts.multipliers.astype(dtype))
        self._count, self._n = cuts.regions.shape
        self._regions = regions = cuts.regions.astype(dtype)
        pairs = regions[:, :, None] * regions[:, None, :] * (1 - np.eye(self._n, dtype=dtype))
        self._pairs = pairs.reshape(self._count, -1)
        self._shared_points = regions @ regions.T
        self._shared_pairs = self._shared_points * (self._shared_points - 1) / 2
        self._matrix = cuts.matrix(dtype)
        self._transpose = self._matrix.T
        self._limits = cuts.rows[:, 1].astype(dtype)
        self._lengths = self._step_lengths()
        self.term = self._adjoint(self.cuts.multipliers)
        """``Σ λ G``, the cuts' share of the Lagrangian."""

    def constant(self) -> float:
        """``Σ λ g``."""
        return float(self.cuts.multipliers[self._limits > 0].sum(dtype=float))

    def moments(self, Y: Array) -> Array:
        """Shape (regions, n, n)."""
        n = self._n
        blocks = Y.reshape(n, n, n, n).transpose(0, 2, 1, 3).reshape(n * n, n * n)
        marginals = diagonal(Y).reshape(n, n)
        if not self.cuts.on_facilities:
            blocks, marginals = blocks.T, marginals.T
        moments = matmul(self._pairs, blocks)
        moments[:, :: n + 1] = self._regions @ marginals
        return moments.reshape(-1, n, n)

    def enforce(self, Y: Array, penalty: float) -> None:
        """Move Y, which already carries the old multipliers, towards the cuts, and update them."""
        old = self.cuts.multipliers
        violation = (self._matrix @ self.moments(Y).ravel() - self._limits) * penalty
        current = ahead = old
        for step in range(INNER_STEPS):
            slope = violation - self._gram(ahead - old) if step else violation
            new = np.maximum(ahead + self._lengths * slope, 0)
            current, ahead = new, new + step / (step + 3) * (new - current)
        self.cuts = replace(self.cuts, multipliers=current)
        add_scaled(Y, 1 / penalty, self.term)
        self.term = self._adjoint(current)
        add_scaled(Y, -1 / penalty, self.term)

    def _adjoint(self, multipliers: Array) -> Array:
        n = self._n
        upper = (self._transpose @ multipliers).reshape(-1, n, n)
        weights = ((upper + upper.transpose(0, 2, 1)) / 2).reshape(self._count, -1)
        marginals = matmul(self._regions.T, np.ascontiguousarray(weights[:, :: n + 1]))
        weights[:, :: n + 1] = 0
        left, right = (self._pairs, weights) if self.cuts.on_facilities else (weights, self._pairs)
        term = matmul(left.T, right).reshape(n, n, n, n).transpose(0, 2, 1, 3).reshape(n * n, n * n)
        diagonal(term)[:] = (marginals if self.cuts.on_facilities else marginals.T).ravel()
        return term

    def _spread(self, weights: Array) -> Array:
        """The moments of the adjoint of ``weights``."""
        weights = weights.reshape(self._count, -1)
        moments = matmul(self._shared_pairs, weights)
        moments[:, :: self._n + 1] = self._shared_points @ weights[:, :: self._n + 1]
        return moments.ravel()

    def _gram(self, multipliers: Array) -> Array:
        return self._matrix @ self._spread(self._transpose @ multipliers)

    def _step_lengths(self) -> Array:
        """One safe length a cut: Gershgorin's, stretched by a few steps of the power method."""
        if not len(self._limits):
            return self._limits
        absolute = abs(self._matrix)
        lengths = 1 / (absolute @ self._spread(absolute.T @ np.ones_like(self._limits)))
        vector, largest = np.ones_like(lengths), 1.0
        for _ in range(8):
            vector = lengths * self._gram(vector)
            largest = float(np.sqrt(np.square(vector).mean()))
            vector /= largest + 1e-30
        return lengths / float(np.clip(1.2 * largest, 0.2, 1))
