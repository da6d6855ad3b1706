"""Facts about the polyhedron ``{x ≥ 0 : Ax = b}``, where A has the shape (m, n).

Each fact follows from a multiplier y of length m with ``w = yᵀA ≥ 0``, since ``w·x = b·y`` at every point:

- if ``b·y < 0``, there is no point;
- if ``b·y = 0``, every variable with ``w[j] > 0`` is zero;
- in general, ``x[j] ≤ b·y / w[j]``.

HiGHS only proposes y, and each one is checked on the data. A check holds for a polyhedron whose entries
differ from these in their last three digits, whatever the units.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from dnnqap.arrays import Array
from dnnqap.programs.scaling import power_of_two

ROUNDING = 2.0**-43
"""A sum is trusted up to this share of the sizes of its terms, which is about three digits of a float."""


class Polyhedron:
    """The points ``x ≥ 0`` with ``Ax = b``. Each row is scaled so that its largest entry is near 1."""

    def __init__(self, A: Array, b: Array) -> None:
        largest = np.abs(np.column_stack([A, b])).max(axis=1)
        weights = 1 / power_of_two(np.where(largest > 0, largest, 1))
        self.A = A * weights[:, None]
        self.b = b * weights

    def is_empty(self) -> bool:
        """Say whether a multiplier proves that there is no point."""
        y = self._multiplier(self.b, -self.A.T, np.zeros(self.A.shape[1]), bounds=(-1, 1))
        weights, error = self._combination(y)
        return bool((weights >= -error).all() and self.b @ y < -8 * self._error_of_value(y))

    def zeros(self) -> Array:
        """Return a mask of the variables that are 0 at every point."""
        m, n = self.A.shape
        # Maximise Σ s over y and s, subject to s ≤ yᵀA, 0 ≤ s ≤ 1 and b·y ≤ 0.
        cost = np.repeat([0, -1], [m, n])
        rows = sparse.bmat([[-self.A.T, sparse.identity(n)], [self.b[None], None]])
        bounds = [(None, None)] * m + [(0, 1)] * n
        y = self._multiplier(cost, rows, np.zeros(n + 1), bounds)[:m]
        weights, error = self._combination(y)
        is_valid = (weights >= -error).all() and self.b @ y <= self._error_of_value(y)
        return is_valid & (weights > 0.5) & (weights > 1e6 * error)

    def ceilings(self, wanted: Array) -> tuple[Array, bool]:
        """Return an upper limit on each wanted variable, and whether these are all proved.

        The other variables, and those that are unbounded, get infinity.
        """
        n = self.A.shape[1]
        overall = self._covering(np.ones(n))
        overall_weights = self._least_weights(overall)
        proved = bool((overall_weights > 0).all())
        ceilings = np.full(n, np.inf)
        for j in wanted:
            y = self._covering(np.eye(1, n, j)[0])
            if proved:
                # A little of the multiplier that covers all variables mends the weights that are negative.
                share = max(0, (-self._least_weights(y) / overall_weights).max())
                y = y + 2 * share * overall
                if not self._least_weights(y)[j] > 0.5:
                    y = overall
            weights = self._least_weights(y)
            if weights[j] > 0:
                ceilings[j] = max(self.b @ y + self._error_of_value(y), 0) / weights[j]
            proved = proved and bool((weights >= 0).all())
        return ceilings, proved

    def _covering(self, target: Array) -> Array:
        """Return the y with the least ``b·y`` among those with ``yᵀA ≥ target``."""
        return self._multiplier(self.b, -self.A.T, -target, bounds=(None, None))

    def _combination(self, y: Array) -> tuple[Array, Array]:
        """Return ``yᵀA``, and how far off each of its entries may be."""
        return y @ self.A, ROUNDING * np.abs(y) @ np.abs(self.A)

    def _least_weights(self, y: Array) -> Array:
        """Return the least that each entry of ``yᵀA`` may be."""
        weights, error = self._combination(y)
        return weights - error

    def _error_of_value(self, y: Array) -> float:
        """Return how far off ``b·y`` may be."""
        return float(ROUNDING * np.abs(self.b) @ np.abs(y))

    def _multiplier(self, cost: Array, rows: Any, limits: Array, bounds: Any) -> Array:
        """Minimise ``cost·y`` subject to ``rows @ y ≤ limits``. Return zeros if no solution is found."""
        found = linprog(cost, A_ub=rows, b_ub=limits, bounds=bounds).x if len(self.A) else None
        if found is None:
            return np.zeros(len(cost))
        is_noise = np.abs(found) <= 1e-14 * np.abs(found).max()
        return np.where(is_noise, 0.0, found)
