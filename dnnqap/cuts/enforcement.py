"""Enforcing cuts inside the entrywise step, by projected gradient on their multipliers.

A region S of size s is centred: ``c = 1_S - s/n`` and ``q = 2s/n - 1``, so that ``v[i] = 2 c·y[i] + q``.
Its *moments* are ``cᵀ Y_ij c`` for i ≠ j, and ``c·diag(Y_ii)`` for i = j. They form an array with a row for
each region and a column for each row of the stack, and a cut is linear in them::

    R · moments(Y) ≤ limits

R is sparse, with a row for each cut. Projecting Y on the cuts is then a quadratic programme in their
multipliers λ ≥ 0. With the weights Ω of the entries, its Hessian is ``G = R · moments · Ω · momentsᵀ · Rᵀ``.
Its steps never touch Y itself.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dnnqap.arrays import Array
from dnnqap.cuts.pool import CutSet
from dnnqap.symmetry.stacking import Stacking
from dnnqap.system.linalg import add_product, matmul
from dnnqap.system.threads import each

WHOLE = slice(0, None)
FEWEST_INNER_STEPS, MOST_INNER_STEPS = 9, 19
"""The multipliers take so many steps for each splitting step. With fewer they lag, and more are idle."""
WORK_FOR_A_TERM = 450
"""Between those, it is a step's operations over this many for each term, which is an eighth of its time."""
MOST_STRETCH = 300.0
"""An inner step is at most this many times the safe one, which limits the harm of a poor estimate."""
POWER_STEPS = 5
"""So many steps of the power method estimate the largest eigenvalue that a safe step must allow for."""
POWER_MARGIN = 1.2
"""That estimate is raised by this factor, since so few steps leave it too low."""
LEAST_EIGENVALUE = 0.02
"""No estimate is trusted below this share of Gershgorin's bound."""
CARRY = 0.75
"""The multipliers drift slowly, so their steps begin with this share of the last move."""
CARRIED_STEPS = 200
"""That ends so many steps after the cuts last changed. Near a solution it can keep up an oscillation."""


class Moments:
    """The linear map from a stack to its moments ``[region, pair]``, its adjoint, and their product.

    The first T rows of a stack pair a class with itself, and their moments come from its diagonal.
    """

    def __init__(self, regions: Array, stacking: Stacking, weights: Array) -> None:
        """``weights`` are those of the placements, by class and orbit. They also set the precision."""
        self.stacking, self.weights, self.regions = stacking, weights, regions
        self.dtype = dtype = weights.dtype
        self.mean_sign = 2 * regions.mean(axis=1) - 1
        """This is q for each region."""
        self._classes = len(stacking.roots)
        centred = regions - regions.mean(axis=1, keepdims=True)
        images = centred[:, stacking.symmetry.group]
        # Two facilities are never at one location, so the diagonal of the mean of c cᵀ is left out.
        products = images.transpose(0, 2, 1) @ images / images.shape[1] * (1 - np.eye(regions.shape[1]))
        self._for_pairs = np.array([stacking.of_locations(matrix) / 2**0.5 for matrix in products], dtype)
        on_diagonal = images.mean(axis=1)[:, stacking.diagonal_places] * stacking.identity.T
        self._for_diagonal = on_diagonal.astype(dtype)
        self._gram = np.array(each(self._gram_with, range(len(regions)), entries=self._for_pairs.size))

    @property
    def terms(self) -> float:
        """``of_adjoint`` takes as long as a sparse product with this many terms, a third of its own."""
        return self._gram.size / 3

    def _gram_with(self, region: int) -> Array:
        """Return the weighted products of this region's map with that of each, as ``[region, pair]``."""
        stacking, d = self.stacking, self.weights
        by_orbits = stacking.blocks(self._for_pairs * self._for_pairs[region]).sum(axis=2)
        gram = (d @ by_orbits @ d.T)[:, stacking.first, stacking.second]
        on_diagonal = d[:, stacking.symmetry.orbit[stacking.diagonal_places]] ** 2
        gram[:, : self._classes] = (self._for_diagonal * self._for_diagonal[region]) @ on_diagonal.T
        return gram

    def __call__(self, Y: Array, piece: slice = WHOLE) -> Array:
        """Return the moments of Y, which holds the rows ``piece`` of a stack."""
        moments = matmul(Y, self._for_pairs.T).T
        if not piece.start:
            moments[:, : self._classes] = self._for_diagonal @ self.stacking.diagonal(Y)
        return moments

    def add_adjoint(self, S: Array, factor: float, values: Array, piece: slice = WHOLE) -> None:
        """Add ``factor`` times the adjoint of ``values`` to S, which holds the rows ``piece`` of a stack."""
        values = values.reshape(len(self.regions), -1).T
        diagonal_rows = 0 if piece.start else self._classes
        add_product(S[diagonal_rows:], factor, values[piece][diagonal_rows:], self._for_pairs)
        if diagonal_rows:
            S[:diagonal_rows, self.stacking.same_place] += factor * (
                values[:diagonal_rows] @ self._for_diagonal
            )

    def of_adjoint(self, values: Array, absolute: bool = False) -> Array:
        """Return the moments of Ω times the adjoint of ``values``. With ``absolute``, no terms cancel."""
        gram = np.abs(self._gram) if absolute else self._gram
        return np.einsum("rsp,sp->rp", gram, values.reshape(len(gram), -1)).ravel()

    def correlations(self, Y: Array) -> Array:
        """Return ``E[v vᵀ]`` of each region with a zero diagonal, in float32. It means nothing for twins."""
        q, classes = self.mean_sign[:, None], self.stacking.symmetry.classes
        moments = self(Y)[:, self.stacking.pair[np.ix_(classes, classes)]]
        n, means = len(classes), moments.diagonal(axis1=1, axis2=2)
        K = np.zeros((len(moments), n + 1, n + 1), np.float32)
        # E[v[i] v[j]] is 4 moments[i, j] + 2 q (means[i] + means[j]) + q², and E[v[i]] is 2 means[i] + q.
        own_terms = 2 * q * means + q * q / 2
        K[:, :n, :n] = 4 * moments + own_terms[:, :, None] + own_terms[:, None, :]
        K[:, :n, n] = K[:, n, :n] = 2 * means + q
        K[:, range(n), range(n)] = 0
        return K


class CutProjection:
    """The multipliers of a set of cuts, which each splitting step brings nearer to the projection's."""

    def __init__(self, cuts: CutSet, moments: Moments, step_work: float = 0.0) -> None:
        """``step_work`` counts the operations of a splitting step. Beside a dear one, more care is cheap."""
        self.cuts = replace(cuts, multipliers=cuts.multipliers.astype(moments.dtype))
        self._matrix, self._limits = _inequalities(cuts, moments)
        self._transpose = self._matrix.T
        affordable = step_work / (WORK_FOR_A_TERM * (self._matrix.nnz + moments.terms))
        # An odd number of steps ends with the shorter of the two kinds, and overshoots far less.
        self._inner_steps = int(np.clip(affordable, FEWEST_INNER_STEPS, MOST_INNER_STEPS)) // 2 * 2 + 1
        self._last_move, self._steps = np.zeros_like(self.cuts.multipliers), 0
        self.use_moments(moments)
        self._moment_multipliers = self._transpose @ self.cuts.multipliers
        """This is ``Rᵀ λ``. Its adjoint is the cuts' term in the Lagrangian."""

    def use_moments(self, moments: Moments) -> None:
        """Go on with the moments of the same regions under other weights."""
        self.moments = moments
        self._lengths = self._safe_lengths()

    def constant(self) -> float:
        """Return ``λ · limits``, which the cuts take from the dual value."""
        return float(self.cuts.multipliers.astype(float) @ self._limits)

    def excess(self, Y: Array) -> float:
        """Return the sum of the cuts' violations at Y, weighed by their multipliers."""
        return float(self._moment_multipliers.astype(float) @ self.moments(Y).ravel()) - self.constant()

    def add_term(self, S: Array, factor: float, piece: slice = WHOLE) -> None:
        """Add ``factor`` times the cuts' term in the Lagrangian to S, the rows ``piece`` of a stack."""
        self.moments.add_adjoint(S, factor, self._moment_multipliers, piece)

    def enforce(self, moments: Array, penalty: float, target: Array, factor: float = 1.0) -> None:
        """Update the multipliers from the moments of Y, which has the term of the old ones in it.

        That moves Y towards the cuts, and ``factor`` times the move over Ω is added to ``target``.
        """
        old, old_on_moments = self.cuts.multipliers, self._moment_multipliers
        violation = (self._matrix @ moments.ravel() - self._limits).astype(old.dtype) * penalty
        self._steps += 1
        start = old
        if self._steps <= CARRIED_STEPS:
            start = old + CARRY * self._last_move
        start = np.maximum(start, 0)
        new = self._ascended(start, violation - self._hessian_times(start - old))
        self.cuts, self._last_move = replace(self.cuts, multipliers=new), new - old
        self._moment_multipliers = self._transpose @ new
        self.moments.add_adjoint(target, factor / penalty, old_on_moments - self._moment_multipliers)

    def _ascended(self, multipliers: Array, gradient: Array) -> Array:
        """Take projected gradient steps, stretched by Barzilai and Borwein's two rules in turn."""
        lengths, stretch, zeros = self._lengths, 1.0, np.zeros_like(multipliers)
        for step in range(self._inner_steps):
            new = np.maximum(multipliers + stretch * lengths * gradient, zeros)
            move, multipliers = new - multipliers, new
            change = self._hessian_times(move)
            gradient -= change
            curvature = abs(float(move @ change))
            if step % 2:
                stretch = _quotient(float(move @ (move / lengths)), curvature)
            else:
                is_free = new > 0  # a multiplier that rests at 0 cannot follow its gradient
                stretch = _quotient(curvature, float((change * lengths * is_free) @ change))
            stretch = min(stretch, MOST_STRETCH)
        return np.maximum(multipliers + lengths * gradient, zeros)  # a safe step damps what they overshot

    def _hessian_times(self, multipliers: Array) -> Array:
        return self._matrix @ self.moments.of_adjoint(self._transpose @ multipliers)

    def _safe_lengths(self) -> Array:
        """Return a step length for each cut: Gershgorin's, stretched by a few steps of the power method."""
        matrix, ones = self._matrix, np.ones_like(self.cuts.multipliers)
        if not len(ones):
            return ones
        absolute = sparse.csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
        row_sums = absolute @ self.moments.of_adjoint(absolute.T @ ones, absolute=True)
        lengths = 1 / (row_sums + 1e-20)  # a cut may have no terms
        vector, largest = ones, 1.0
        for _ in range(POWER_STEPS):
            vector = lengths * self._hessian_times(vector)
            largest = float(np.sqrt(np.square(vector).mean()))
            vector /= largest + 1e-30
        return lengths / float(np.clip(POWER_MARGIN * largest, LEAST_EIGENVALUE, 1))


def _quotient(numerator: float, denominator: float) -> float:
    """Return the quotient. It is huge if only the denominator is 0, and 0 if both are."""
    return numerator / (denominator + 1e-300)


def _inequalities(cuts: CutSet, moments: Moments) -> tuple[sparse.csr_array, Array]:
    """Return R and the limits, by writing out ``1 - (b·v)² ≤ 0`` with ``v[i]² = 1``."""
    stacking, q = moments.stacking, moments.mean_sign[cuts.region]
    counts, constant = np.count_nonzero(cuts.signs[:, :-1], axis=1), cuts.signs[:, -1].astype(float)
    # The cuts run along the last axis, since NumPy copies whole rows far sooner than it gathers columns.
    members, b = (each.T.copy() for each in _supports(cuts.signs[:, :-1], counts.max(initial=0)))
    total, classes = b.sum(axis=0), stacking.symmetry.classes.astype(np.int32)[members]
    # A cut has a term for each two of its members, and one for each member alone.
    second, first = np.tril_indices(len(b))
    values = ((-8 * b)[first] * b[second]).astype(moments.dtype, copy=False)
    values[first == second] = -4 * b * (q * (total - b) + constant)
    columns = stacking.pair.astype(np.int32).take((classes * len(stacking.pair))[first] + classes[second])
    columns += (cuts.region * stacking.shape[0]).astype(np.int32)
    terms = counts * (counts + 1) // 2
    is_term = np.arange(len(first)) < terms[:, None]
    row_starts = np.append(0, np.cumsum(terms)).astype(np.int32)
    shape = len(cuts), len(cuts.regions) * stacking.shape[0]
    limits = counts + constant**2 - 1 + q * q * (total**2 - counts) + 2 * q * constant * total
    return sparse.csr_array((values.T[is_term], columns.T[is_term], row_starts), shape), limits


def _supports(signs: Array, width: int) -> tuple[Array, Array]:
    """Return the columns of each row's nonzero entries, and their values, filled up to ``width`` with 0."""
    rows, columns = np.divmod(np.flatnonzero(signs != 0), signs.shape[1])
    counts = np.bincount(rows, minlength=len(signs))
    row_starts = np.cumsum(counts) - counts
    slots = np.arange(len(rows)) - row_starts[rows]
    members, values = np.zeros((len(signs), width), np.int32), np.zeros((len(signs), width), np.float32)
    members[rows, slots], values[rows, slots] = columns, signs[rows, columns]
    return members, values
