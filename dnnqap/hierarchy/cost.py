"""The cost of the blocks, less all that only adds a constant.

Write the mean of the two flows between i and j as ``centred[i, j] + share[i] + share[j]``, so that the rows
of ``centred`` add up to 0. Every facility has the same distances to the others, so the shares add the same to
every cost. So does the mean of the level costs.
"""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.hierarchy.levels import Levels
from dnnqap.model.instance import Instance
from dnnqap.system.linalg import norm


class BlockCost:
    """The flows between facilities cost ``scale <matrix, T> + offset``. The matrix has the norm N²."""

    def __init__(self, instance: Instance, level_costs: Array, levels: Levels) -> None:
        n, N = instance.n, levels.order
        # Both factors are brought near 1 first, since the squares of large entries would overflow.
        flow_unit, cost_unit = float(np.abs(instance.A).max()) or 1.0, float(np.abs(level_costs).max()) or 1.0
        flows = np.zeros((N, N))
        flows[:n, :n] = (instance.A + instance.A.T) / (2 * flow_unit)
        np.fill_diagonal(flows, 0)
        sums, costs = flows.sum(axis=1), level_costs / cost_unit
        shares = (sums - sums.sum() / (2 * N - 2)) / (N - 2)
        centred = flows - shares[:, None] - shares
        np.fill_diagonal(centred, 0)

        mean_cost = float(levels.partners @ costs) / (N - 1)
        # These are the eigenvalues of the centred distances, each times the root of its multiplicity.
        coefficients = N * levels.block_entries @ (levels.partners * (costs - mean_cost))
        length = max(float(np.linalg.norm(coefficients)) * norm(centred) / N**2, 1e-12)
        self._coefficients, self._centred = coefficients / length, centred
        self.scale = length * flow_unit * cost_unit
        self.offset = mean_cost * float(sums.sum()) * flow_unit * cost_unit
        self.removed = 2 * flow_unit * np.outer(level_costs, shares)
        """A pair of level l has lost ``removed[l - 1, i] + removed[l - 1, j]`` to the shares."""

    def matrix(self, dtype: np.dtype) -> Array:
        return np.vstack([(coefficient * self._centred).astype(dtype) for coefficient in self._coefficients])
