"""The linear relaxation of Adams and Johnson (1994), which is QAP_CP without its semidefinite cone.

Its dual has only the multipliers of the assignment equalities, which ``dual_ascent`` describes. Passes with
plain minima stall far below its optimum. So here the minima are *soft*, ``-t log Σ exp(-x / t)``, and the
temperature t falls from pass to pass. The idea is that of Kushinsky, Maron, Dym and Lipman (2019).

No array has n⁴ entries: those of one facility are built when its turn comes. Symmetry is not used.
"""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.dual import DualCertificate
from dnnqap.model.instance import Instance
from dnnqap.relaxation.dual_point import linear_certificate

PASSES_IN_A_ROUND = 32
"""A certificate takes about as long as five passes, so it is made only after so many."""
ENTRY_WORK = 1200
"""A pass takes as long as this many operations of a large product, times n⁴."""
LEAST_EXPONENT = -60
"""Lower powers of e add nothing to a sum, and are slow to compute in float32."""
BALANCING_ROUNDS = 5
"""A pass ends with so many rounds of Sinkhorn's method on the costs of the placements."""
PRECISION = 1 / 256
"""A certificate keeps the multipliers to this share of the temperature."""


def work_of_a_round(n: int) -> float:
    return PASSES_IN_A_ROUND * ENTRY_WORK * float(n) ** 4


class LinearAscent:
    """Costs are in units of the instance's largest term, so that float32 can hold them."""

    def __init__(self, instance: Instance) -> None:
        n, A, B = instance.n, instance.A, instance.B
        self._instance, self._unit = instance, instance.largest_term or 1.0
        longest = np.abs(B).max() or 1.0
        self._flows = (A * (longest / self._unit)).astype(np.float32)
        self._distances = (B / longest).astype(np.float32)
        own_costs = (np.outer(A.diagonal(), B.diagonal()) + instance.linear) / self._unit
        self._given_own_costs = np.where(instance.allowed, own_costs, np.inf)
        self._first_temperature, self._passes = _spread_of_products(self._flows, self._distances), 0
        self._to_rows = np.zeros((n, n, n), np.float32)
        """What placement ``(i, a)`` adds to its row of facility j is at ``[j, i, a]``."""
        self._to_columns = np.zeros((n, n, n), np.float32)
        """What it adds to its column of location b is at ``[b, i, a]``."""
        self._prices = np.zeros(n)
        """These are the multipliers of the locations in the assignment problem of ``costs``."""
        self.costs = np.zeros((n, n))
        """These rank the placements: each is half its own cost, plus the soft minima of its rows."""

    def ascend(self) -> None:
        """Make one pass, in which each facility sees the moves of those before it."""
        for facility in range(self._instance.n):
            self._move_multipliers_of(facility)
        temperature = self._temperature_of_placements()
        for _ in range(BALANCING_ROUNDS):
            of_facilities = _soft_minima(self.costs - self._prices, temperature, axis=1)
            self._prices = _soft_minima(self.costs - of_facilities[:, None], temperature, axis=0)
        self._passes += 1

    def certificate(self) -> DualCertificate:
        multipliers = np.concatenate([self._to_rows, self._to_columns]).transpose(1, 2, 0)
        W = self._unit * multipliers.reshape(self._instance.n**2, -1).astype(float)
        return linear_certificate(self._instance, W, step=self._unit * PRECISION * self._temperature)

    @property
    def _temperature(self) -> float:
        """It falls ever more slowly, since the multipliers take longer to follow it when it is low."""
        return self._first_temperature / (1 + self._passes / 4) ** 3

    def _move_multipliers_of(self, i: int) -> None:
        n, entries = self._instance.n, self._entries(i)
        is_own_row, is_own_column = np.arange(n) == i, np.eye(n, dtype=bool)

        minima = np.where(is_own_row, 0, _soft_minima(entries, self._temperature, axis=2))
        self.costs[i] = self._half_own_costs(i) + minima.sum(axis=1)
        move = np.where(is_own_row, 0, self._move(minima, self.costs[i]))
        self._to_rows[:, i] += move.T
        entries += move[:, :, None]

        minima = np.where(is_own_column, 0, _soft_minima(entries, self._temperature, axis=1))
        move = np.where(is_own_column, 0, self._move(minima, self._half_own_costs(i) + minima.sum(axis=1)))
        self._to_columns[:, i] += move.T

    def _entries(self, i: int) -> Array:
        """Return the reduced cost of ``(i, a)`` with ``(j, b)`` as ``[a, j, b]``. Impossible ones are inf."""
        A, B, places = self._flows, self._distances, np.arange(self._instance.n)
        entries = (A[i] / 2)[:, None] * B[:, None, :]
        entries += (A[:, i] / 2)[:, None] * B.T.copy()[:, None, :]
        # These are the multipliers of (i, a), and then those of each (j, b).
        entries += self._to_rows[:, i].T[:, :, None]
        entries += self._to_columns[:, i].T.copy()[:, None, :]
        entries += self._to_rows[i]
        entries += self._to_columns
        entries[:, i] = entries[places, :, places] = entries[:, ~self._instance.allowed] = np.inf
        return entries

    def _half_own_costs(self, i: int) -> Array:
        """Return half of each placement's own cost.

        A move is taken twice from the own cost: for the row and for its mirror image. So the half falls by
        just what the minima rise, and their sum stays the same.
        """
        added = self._to_rows[:, i].sum(axis=0, dtype=float) + self._to_columns[:, i].sum(axis=0, dtype=float)
        return self._given_own_costs[i] / 2 - added

    def _move(self, minima: Array, costs: Array) -> Array:
        """Return what to add to each row or column, to make its minimum an equal share of the spare cost."""
        spare = costs - self._prices
        spare -= _soft_minima(spare, self._temperature_of_placements(), axis=0)
        equal_share = spare[:, None] / (self._instance.n - 1)
        is_allowed = np.isfinite(equal_share)
        return np.where(is_allowed, equal_share - minima, 0).astype(np.float32)

    def _temperature_of_placements(self) -> float:
        """A placement's cost is a sum over the other facilities, and so is its temperature."""
        return self._temperature * (self._instance.n - 1)


def _soft_minima(values: Array, temperature: float, axis: int) -> Array:
    """Where all values are inf, as in a placement's own row, the result is finite and means nothing."""
    least = values.min(axis=axis, keepdims=True)
    least[least == np.inf] = 0
    exponents = least - values
    exponents /= temperature
    np.maximum(exponents, LEAST_EXPONENT, out=exponents)
    sums = np.exp(exponents, out=exponents).sum(axis=axis)
    return least.squeeze(axis) - temperature * np.log(sums)


def _spread_of_products(A: Array, B: Array) -> float:
    """Return the standard deviation of an entry of A times one of B, or about the least that float32 sees."""
    variance = A.var() * B.var() + A.var() * B.mean() ** 2 + A.mean() ** 2 * B.var()
    return max(float(np.sqrt(variance)), 1e-6)
