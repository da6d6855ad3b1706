"""Enforcing cuts inside the entrywise step, by accelerated projected gradient on their multipliers.

A region of size s is centred: ``c = 1_S - s/n`` and ``q = 2s/n - 1``, so that ``v[i] = 2 c·y[i] + q``.
Its moments are ``cᵀ Y_ij c`` for i ≠ j, and ``c·diag(Y_ii)`` for i = j. Inner iterations touch only those.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dnnqap.arrays import Array
from dnnqap.cuts.pool import CutSet, supports
from dnnqap.model.stacking import Stacking
from dnnqap.system.linalg import add_scaled, matmul

INNER_STEPS = 10
POWER_STEPS = 5
CARRY = 0.8
"""The multipliers drift slowly, so their steps begin with this share of the last move, and with momentum."""
FIRST_MOMENTUM = 10
CARRIED_STEPS = 200
"""After the cuts last changed. Near a solution, carrying can keep up an oscillation."""


class Moments:
    """The linear map from a stack to ``[region, class, class]``, its adjoint, and their product."""

    def __init__(self, regions: Array, stacking: Stacking, dtype: np.dtype) -> None:
        self.stacking, self.dtype, self.regions = stacking, dtype, regions
        self.lean = 2 * regions.mean(axis=1) - 1
        images = (regions - regions.mean(axis=1, keepdims=True))[:, stacking.symmetry.group]
        pairs = images.transpose(0, 2, 1) @ images / images.shape[1] * (1 - np.eye(regions.shape[1]))
        stacked = np.array([stacking.of_locations(matrix) for matrix in pairs], dtype)
        self._forward = np.ascontiguousarray(stacked.transpose(1, 2, 3, 0))[:, None]
        self._backward = np.ascontiguousarray(stacked.transpose(1, 2, 0, 3))[:, None]
        self._points = (images.mean(axis=1)[:, stacking.diagonal_places] * stacking.identity.T).astype(dtype)
        flat = stacked.reshape(len(regions), -1)
        self.shared_pairs, self.shared_points = flat @ flat.T / 2, self._points @ self._points.T

    def __call__(self, Y: Array) -> Array:
        g, T, m = self.stacking.shape[:3]
        parts = (Y.reshape(g, T, m, T, m) @ self._forward).reshape(g * T, m, -1)
        summed = (np.ones(m, self.dtype) @ parts).reshape(g, T * T, -1).sum(axis=0)
        moments = np.ascontiguousarray(summed.T)
        moments[:, :: T + 1] = self._points @ self.stacking.diagonal(Y)
        return moments.reshape(-1, T, T)

    def adjoint(self, upper: Array) -> Array:
        _, T, m = self.stacking.shape[:3]
        upper = upper.reshape(-1, T, T)
        weights = np.ascontiguousarray(((upper + upper.transpose(0, 2, 1)) / 2).transpose(1, 2, 0))
        own = weights[range(T), range(T)]
        weights[range(T), range(T)] = 0
        term = (weights[:, None] @ self._backward).reshape(-1, T * m)
        self.stacking.set_diagonal(term, (own @ self._points).T)
        return term

    def spread(self, upper: Array, absolute: bool = False) -> Array:
        """The moments of the adjoint."""
        pairs, points = (np.abs(M) if absolute else M for M in (self.shared_pairs, self.shared_points))
        upper, stride = upper.reshape(len(pairs), -1), self.stacking.shape[1] + 1
        moments = matmul(pairs, upper)
        moments[:, ::stride] = points @ upper[:, ::stride]
        return moments.ravel()

    def correlations(self, Y: Array) -> Array:
        """``E[v vᵀ]`` of each region with a zero diagonal, in float32. It means nothing for twins."""
        moments, q, classes = self(Y), self.lean[:, None], self.stacking.symmetry.classes
        moments = moments[:, classes][:, :, classes]
        n, means = len(classes), moments.diagonal(axis1=1, axis2=2)
        K = np.zeros((len(moments), n + 1, n + 1), np.float32)
        half = 2 * q * means + q * q / 2
        K[:, :n, :n] = 4 * moments + half[:, :, None] + half[:, None, :]
        K[:, :n, n] = K[:, n, :n] = 2 * means + q
        K[:, range(n), range(n)] = 0
        return K


class CutProjection:
    """Each cut is written ``1 - (b·v)² ≤ 0``, as ``matrix @ moments ≤ limits``."""

    def __init__(self, cuts: CutSet, moments: Moments, term: Array | None = None) -> None:
        self.moments = moments
        self.cuts = replace(cuts, multipliers=cuts.multipliers.astype(moments.dtype))
        self._matrix, self._limits = _rows(cuts, moments)
        self._transpose = self._matrix.T
        self._move, self._age = np.zeros_like(self.cuts.multipliers), 0
        self._lengths = self._step_lengths()
        self.term = moments.adjoint(self._transpose @ self.cuts.multipliers) if term is None else term
        """The cuts' share of the Lagrangian."""

    def constant(self) -> float:
        return float(self.cuts.multipliers.astype(float) @ self._limits)

    def enforce(self, Y: Array, penalty: float) -> None:
        """Move Y, which already carries the old multipliers, towards the cuts, and update them."""
        old = self.cuts.multipliers
        violation = (self._matrix @ self.moments(Y).ravel() - self._limits).astype(old.dtype) * penalty
        self._age += 1
        current = ahead = np.maximum(old + CARRY * (self._age <= CARRIED_STEPS) * self._move, 0)
        for step in range(FIRST_MOMENTUM, FIRST_MOMENTUM + INNER_STEPS):
            slope = violation - self._gram(ahead - old)
            new = np.maximum(ahead + self._lengths * slope, 0)
            current, ahead = new, new + step / (step + 3) * (new - current)
        self.cuts, self._move = replace(self.cuts, multipliers=current), current - old
        add_scaled(Y, 1 / penalty, self.term)
        self.term = self.moments.adjoint(self._transpose @ current)
        add_scaled(Y, -1 / penalty, self.term)

    def _gram(self, multipliers: Array) -> Array:
        return self._matrix @ self.moments.spread(self._transpose @ multipliers)

    def _step_lengths(self) -> Array:
        """One safe length a cut: Gershgorin's, stretched by a few steps of the power method."""
        matrix, ones = self._matrix, np.ones_like(self.cuts.multipliers)
        if not len(ones):
            return ones
        absolute = sparse.csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
        lengths = 1 / (absolute @ self.moments.spread(absolute.T @ ones, absolute=True) + 1e-20)
        vector, largest = ones, 1.0
        for _ in range(POWER_STEPS):
            vector = lengths * self._gram(vector)
            largest = float(np.sqrt(np.square(vector).mean()))
            vector /= largest + 1e-30
        return lengths / float(np.clip(1.2 * largest, 0.02, 1))


def _rows(cuts: CutSet, moments: Moments) -> tuple[sparse.csr_array, Array]:
    T, q = moments.stacking.shape[1], moments.lean[cuts.region]
    counts, constant = np.count_nonzero(cuts.signs[:, :-1], axis=1), cuts.signs[:, -1].astype(float)
    members, b = supports(cuts.signs[:, :-1], counts.max(initial=0))
    members, total = moments.stacking.symmetry.classes.astype(np.int32)[members], b.sum(axis=1)
    first, second = np.triu_indices(b.shape[1])
    values = (-8 * b[:, first] * b[:, second]).astype(moments.dtype)
    values[:, first == second] = -4 * b * (q[:, None] * (total[:, None] - b) + constant[:, None])
    columns = (cuts.region[:, None].astype(np.int32) * T + members[:, first]) * T + members[:, second]
    used, starts = (
        second < counts[:, None],
        np.append(0, np.cumsum(counts * (counts + 1) // 2)).astype(np.int32),
    )
    matrix = sparse.csr_array((values[used], columns[used], starts), (len(cuts), len(cuts.regions) * T * T))
    return matrix, counts + constant**2 - 1 + q * q * (total**2 - counts) + 2 * q * constant * total
