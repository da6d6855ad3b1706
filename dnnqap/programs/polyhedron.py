"""Facts about ``{x ≥ 0 : Ax = b}``. HiGHS only proposes a multiplier y, and each is checked on the data.

A check holds for a polyhedron whose entries differ from these in their last three digits, whatever the units.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from dnnqap.arrays import Array
from dnnqap.programs.scaling import power_of_two

ROUNDING = 2.0**-43


class Polyhedron:
    def __init__(self, A: Array, b: Array) -> None:
        largest = np.abs(np.column_stack([A, b])).max(axis=1)
        weights = 1 / power_of_two(np.where(largest > 0, largest, 1))
        self.A, self.b = A * weights[:, None], b * weights

    def is_empty(self) -> bool:
        y = self._multiplier(self.b, -self.A.T, np.zeros(len(self.A.T)), (-1, 1))
        weights, doubt = self._combined(y)
        return bool((weights >= -doubt).all() and self.b @ y < -8 * ROUNDING * np.abs(self.b) @ np.abs(y))

    def zeros(self) -> Array:
        """The variables that are 0 at every point."""
        count, n = self.A.shape
        rows = sparse.bmat([[-self.A.T, sparse.identity(n)], [self.b[None], None]])
        bounds = [(None, None)] * count + [(0, 1)] * n
        y = self._multiplier(np.repeat([0, -1], [count, n]), rows, np.zeros(n + 1), bounds)[:count]
        weights, doubt = self._combined(y)
        holds = (weights >= -doubt).all() and self.b @ y <= ROUNDING * np.abs(self.b) @ np.abs(y)
        return holds & (weights > 0.5) & (weights > 1e6 * doubt)

    def ceilings(self, wanted: Array) -> tuple[Array, bool]:
        """The largest value of each wanted variable, and whether these are all proved."""
        n = len(self.A.T)
        overall = self._covering(np.ones(n))
        spare = np.subtract(*self._combined(overall))
        proved, ceilings = bool((spare > 0).all()), np.full(n, np.inf)
        for j in wanted:
            y = self._covering(np.eye(1, n, j)[0])
            if proved:  # a little of the multiplier that covers all variables mends the signs
                y = y + 2 * max(0, (-np.subtract(*self._combined(y)) / spare).max()) * overall
                y = y if np.subtract(*self._combined(y))[j] > 0.5 else overall
            least = np.subtract(*self._combined(y))
            if least[j] > 0:
                ceilings[j] = max(self.b @ y + ROUNDING * np.abs(self.b) @ np.abs(y), 0) / least[j]
            proved = proved and bool((least >= 0).all())
        return ceilings, proved

    def _covering(self, target: Array) -> Array:
        return self._multiplier(self.b, -self.A.T, -target, (None, None))

    def _combined(self, y: Array) -> tuple[Array, Array]:
        return y @ self.A, ROUNDING * np.abs(y) @ np.abs(self.A)

    def _multiplier(self, cost: Array, rows: Any, limits: Array, bounds: Any) -> Array:
        """Zero if none is found."""
        found = linprog(cost, A_ub=rows, b_ub=limits, bounds=bounds).x if len(self.A) else None
        if found is None:
            return np.zeros(len(cost))
        return np.where(np.abs(found) > 1e-14 * np.abs(found).max(), found, 0.0)
