"""Enforcing cuts inside the entrywise step, by projected gradient on their multipliers.

A region of size s is centred: ``c = 1_S - s/n`` and ``q = 2s/n - 1``, so that ``v[i] = 2 c·y[i] + q``.
Its moments are ``cᵀ Y_ij c`` for i ≠ j, and ``c·diag(Y_ii)`` for i = j. Inner iterations touch only those.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dnnqap.arrays import Array
from dnnqap.cuts.pool import CutSet, supports
from dnnqap.model.stacking import Stacking
from dnnqap.system.linalg import add_product, matmul

WHOLE = slice(0, None)
INNER_STEPS = 14
MOST_STRETCH = 300.0
POWER_STEPS = 5
CARRY = 0.65
"""The multipliers drift slowly, so their steps begin with this share of the last move."""
CARRIED_STEPS = 200
"""After the cuts last changed. Near a solution, carrying can keep up an oscillation."""


class Moments:
    """The linear map from a stack to ``[pair, region]``, its adjoint, and their product."""

    def __init__(self, regions: Array, stacking: Stacking, dtype: np.dtype) -> None:
        self.stacking, self.dtype, self.regions = stacking, dtype, regions
        self.lean = 2 * regions.mean(axis=1) - 1
        images = (regions - regions.mean(axis=1, keepdims=True))[:, stacking.symmetry.group]
        pairs = images.transpose(0, 2, 1) @ images / images.shape[1] * (1 - np.eye(regions.shape[1]))
        self._pairs = np.array([stacking.of_locations(matrix) / 2**0.5 for matrix in pairs], dtype)
        self._points = (images.mean(axis=1)[:, stacking.diagonal_places] * stacking.identity.T).astype(dtype)
        self._shared = self._pairs @ self._pairs.T, self._points @ self._points.T

    def __call__(self, Y: Array, piece: slice = WHOLE) -> Array:
        moments = matmul(Y, self._pairs.T)
        if not piece.start:
            moments[: len(self.stacking.roots)] = (self._points @ self.stacking.diagonal(Y)).T
        return moments

    def add_adjoint(self, S: Array, weight: float, values: Array, piece: slice = WHOLE) -> None:
        """To that piece of a stack."""
        own, values = 0 if piece.start else len(self.stacking.roots), values.reshape(-1, len(self.regions))
        add_product(S[own:], weight, values[piece][own:], self._pairs)
        if own:
            S[:own, self.stacking.same_place] += weight * (values[:own] @ self._points)

    def spread(self, values: Array, absolute: bool = False) -> Array:
        """The moments of the adjoint."""
        pairs, points = map(np.abs, self._shared) if absolute else self._shared
        values, own = values.reshape(-1, len(pairs)), len(self.stacking.roots)
        moments = matmul(values, pairs)
        moments[:own] = values[:own] @ points
        return moments.ravel()

    def correlations(self, Y: Array) -> Array:
        """``E[v vᵀ]`` of each region with a zero diagonal, in float32. It means nothing for twins."""
        q, classes = self.lean[:, None], self.stacking.symmetry.classes
        moments = self(Y).T[:, self.stacking.pair[np.ix_(classes, classes)]]
        n, means = len(classes), moments.diagonal(axis1=1, axis2=2)
        K = np.zeros((len(moments), n + 1, n + 1), np.float32)
        half = 2 * q * means + q * q / 2
        K[:, :n, :n] = 4 * moments + half[:, :, None] + half[:, None, :]
        K[:, :n, n] = K[:, n, :n] = 2 * means + q
        K[:, range(n), range(n)] = 0
        return K


class CutProjection:
    """Each cut is written ``1 - (b·v)² ≤ 0``, as ``matrix @ moments ≤ limits``."""

    def __init__(self, cuts: CutSet, moments: Moments) -> None:
        self.moments = moments
        self.cuts = replace(cuts, multipliers=cuts.multipliers.astype(moments.dtype))
        self._matrix, self._limits = _rows(cuts, moments)
        self._transpose = self._matrix.T
        self._move, self._age = np.zeros_like(self.cuts.multipliers), 0
        self._lengths = self._step_lengths()
        self._prices = self._transpose @ self.cuts.multipliers
        """Of the moments. Their adjoint is the cuts' share of the Lagrangian."""

    def constant(self) -> float:
        return float(self.cuts.multipliers.astype(float) @ self._limits)

    def excess(self, Y: Array) -> float:
        """The cuts' violations, weighed by their multipliers."""
        return float(self._prices.astype(float) @ self.moments(Y).ravel()) - self.constant()

    def add_term(self, S: Array, weight: float, piece: slice = WHOLE) -> None:
        self.moments.add_adjoint(S, weight, self._prices, piece)

    def enforce(self, moments: Array, penalty: float, target: Array, weight: float = 1.0) -> None:
        """Update the multipliers from the moments of Y, which carries the old ones.

        That moves Y towards the cuts, and ``target`` gets this multiple of the move.
        """
        old, old_prices = self.cuts.multipliers, self._prices
        violation = (self._matrix @ moments.ravel() - self._limits).astype(old.dtype) * penalty
        self._age += 1
        start = np.maximum(old + CARRY * (self._age <= CARRIED_STEPS) * self._move, 0)
        current = self._ascended(start, violation - self._gram(start - old))
        self.cuts, self._move = replace(self.cuts, multipliers=current), current - old
        self._prices = self._transpose @ current
        self.moments.add_adjoint(target, weight / penalty, old_prices - self._prices)

    def _ascended(self, multipliers: Array, slope: Array) -> Array:
        """Projected gradient steps, stretched by Barzilai and Borwein's two rules in turn."""
        lengths, stretch, zeros = self._lengths, 1.0, np.zeros_like(multipliers)
        for step in range(INNER_STEPS):
            new = np.maximum(multipliers + stretch * lengths * slope, zeros)
            move, multipliers = new - multipliers, new
            slope -= (bend := self._gram(move))
            curvature = float(move @ bend)
            if step % 2:
                stretch = float(move @ (move / lengths)) / (abs(curvature) + 1e-300)
            else:
                stretch = abs(curvature) / (float((bend * lengths * (new > 0)) @ bend) + 1e-300)
            stretch = min(stretch, MOST_STRETCH)
        return np.maximum(multipliers + lengths * slope, zeros)  # a safe step damps what they overshot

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
    pair, q = moments.stacking.pair.astype(np.int32), moments.lean[cuts.region]
    counts, constant = np.count_nonzero(cuts.signs[:, :-1], axis=1), cuts.signs[:, -1].astype(float)
    members, b = supports(cuts.signs[:, :-1], counts.max(initial=0))
    members, total = moments.stacking.symmetry.classes.astype(np.int32)[members], b.sum(axis=1)
    first, second = np.triu_indices(b.shape[1])
    values = (-8 * b[:, first] * b[:, second]).astype(moments.dtype)
    values[:, first == second] = -4 * b * (q[:, None] * (total[:, None] - b) + constant[:, None])
    columns = pair[members[:, first], members[:, second]] * len(cuts.regions) + cuts.region[:, None].astype(
        np.int32
    )
    used, starts = (
        second < counts[:, None],
        np.append(0, np.cumsum(counts * (counts + 1) // 2)).astype(np.int32),
    )
    matrix = sparse.csr_array(
        (values[used], columns[used], starts), (len(cuts), len(cuts.regions) * moments.stacking.shape[0])
    )
    return matrix, counts + constant**2 - 1 + q * q * (total**2 - counts) + 2 * q * constant * total
