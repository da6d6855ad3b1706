"""Starting the relaxation of an instance with one more fixed assignment from its parent's solution."""

from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.problem import Iterate
from dnnqap.conic.splitting import Start
from dnnqap.cuts.pool import CutSet
from dnnqap.model.instance import Instance
from dnnqap.relaxation import operators
from dnnqap.relaxation.problem import Relaxation
from dnnqap.system.linalg import diagonal

PENALTY = 1.3
"""A warm start's β, over n."""
BARRIER = 0.1


@dataclass(frozen=True, eq=False)
class WarmStart:
    instance: Instance
    X: Array
    reduced: Array
    """``cost + Z``, which is nonnegative off the gangster entries at a solution."""
    scale: float
    mean: float
    shift: float
    cuts: CutSet

    @staticmethod
    def of(parent: Relaxation, iterate: Iterate) -> "WarmStart":
        reduced = (parent.cost(iterate.Z.dtype) + iterate.Z).astype(np.float32, copy=False)
        X = iterate.X.astype(np.float32, copy=False)
        return WarmStart(
            parent.instance, X, reduced, parent.scale, parent.mean, parent.shift, parent.cuts.active()
        )

    @property
    def nbytes(self) -> int:
        return self.X.nbytes + self.reduced.nbytes

    def start(self, child: Relaxation, i: int, a: int) -> Start:
        """The start of the child with facility i at location a, which also inherits the cuts."""
        n = self.instance.n
        kept = np.delete(np.delete(np.arange(n * n).reshape(n, n), i, axis=0), a, axis=1).ravel()
        ratio = self.scale / child.scale
        if ratio > 1e3:  # the child has next to no cost left, so the parent's rounding errors would swamp it
            return child.start()
        cuts = self.cuts.after_fixing(i, a)
        cuts.multipliers[:] *= ratio
        child.use_cuts(cuts)
        penalty = PENALTY * child.n
        Z = ratio * self._reduced_cost(child, i, a, kept) - child.cost(np.float32)
        return Start(self._conditioned(i * n + a, kept) + Z / penalty, penalty, BARRIER)

    def _reduced_cost(self, child: Relaxation, i: int, a: int, kept: Array) -> Array:
        """The parent's dual point, restricted so that it stays feasible and keeps its value.

        On the child's face the fixed variable equals ``eᵀy / m``, which spreads its row over the matrix.
        What the two scalings and the child's linear term leave over goes to entries that are free in
        the dual, by ``y_jb * eᵀy / m = Σ_c y_jb y_jc``.
        """
        A, B, n, m = self.instance.A, self.instance.B, self.instance.n, child.n
        index = i * n + a
        reduced = self.reduced[kept][:, kept]
        row = self.reduced[index, kept] / m
        reduced += row[:, None] + row
        linear = (np.outer(A[i], B[a]) + np.outer(A[:, i], B[:, a])).ravel()[kept].reshape(m, m) / self.scale
        own_cost = A[i, i] * B[a, a] + self.instance.C[i, a]
        constant = (self.mean * n**2 + self.shift - child.mean * m**2 - own_cost) / self.scale
        operators.same_facility(reduced)[:] += (self.reduced[index, index] + constant) / m - (
            linear[:, :, None] + linear[:, None, :]
        ) / 2
        diagonal(reduced)[:] += linear.ravel() + (self.shift - child.shift) / self.scale
        return reduced

    def _conditioned(self, index: int, kept: Array) -> Array:
        """The parent's covariance around the mean given the placement, which is that row of X."""
        mean = self.X.diagonal()[kept]
        given = np.maximum(self.X[index, kept], 0) + 0.01 * np.maximum(mean, 0) + 1e-9  # a rare row is noise
        given *= (self.instance.n - 1) / given.sum()
        return self.X[kept][:, kept] + (np.outer(given, given) - np.outer(mean, mean))
