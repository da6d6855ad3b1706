"""Starting the relaxation of an instance with one more fixed assignment from its parent's solution.

The matrices here are over ``u[t, a]``, which is 1 if a twin of class t is at location a. They have no group.
"""

from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.problem import Iterate
from dnnqap.conic.splitting import Start
from dnnqap.cuts.pool import CutSet
from dnnqap.model.instance import Instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.cost import class_flows
from dnnqap.relaxation.problem import Relaxation
from dnnqap.system.linalg import add_scaled, diagonal, matmul

PENALTY = 1.1
"""A warm start's β, over the root of the cone's order."""
USUAL_PENALTY = 0.15
"""Well scaled data ends above it. Badly scaled data wants a β far below it, and so do its children."""
ABOVE_PARENT = 2
BARRIER = 0.3


@dataclass(frozen=True, eq=False)
class WarmStart:
    instance: Instance
    symmetry: Symmetry
    X: Array
    reduced: Array
    """``cost + Z``, which without cuts is nonnegative off the gangster entries at a solution."""
    scale: float
    mean: float
    shift: float
    cuts: CutSet
    penalty: float
    """The parent's β, over the root of its cone's order. Without cuts, children gain nothing by it."""

    @staticmethod
    def of(parent: Relaxation, iterate: Iterate) -> "WarmStart":
        scaled, symmetry = parent.scaled, Symmetry(parent.symmetry.twin, parent.symmetry.generators[:0])
        X, reduced = (
            _weighed(parent.stacking.unfolded(S.astype(np.float32)), symmetry, power)
            for S, power in ((iterate.X, 0.5), (scaled.matrix + iterate.Z, -0.5))
        )
        cuts = parent.cuts.active().spread_over(parent.symmetry.group)
        penalty = iterate.penalty / parent.cone.order**0.5 if len(cuts) else USUAL_PENALTY
        return WarmStart(
            parent.instance, symmetry, X, reduced, scaled.scale, scaled.mean, scaled.shift, cuts, penalty
        )

    @property
    def nbytes(self) -> int:
        return self.X.nbytes + self.reduced.nbytes

    @property
    def well_scaled(self) -> float:
        """From 0 to 1."""
        return min(1.0, self.penalty / USUAL_PENALTY) ** 2

    def twins_after(self, i: int) -> Array:
        """Twins stay twins."""
        _, first, classes = np.unique(
            np.delete(self.symmetry.twin, i), return_index=True, return_inverse=True
        )
        return first[classes]

    def start(self, child: Relaxation, i: int, a: int) -> Start:
        """The start of the child with facility i at location a, which also inherits the cuts."""
        n, ratio = self.instance.n, self.scale / child.scale
        if ratio > 1e3:  # the child has next to no cost left, so the parent's rounding errors would swamp it
            return child.start()
        child.use_cuts(self.cuts.after_fixing(i, a).reduced_by(child.symmetry.group).scaled(ratio))
        classes = np.delete(self.symmetry.classes, i)[child.symmetry.leaders]
        kept = (n * classes[:, None] + np.delete(np.arange(n), a)).ravel()
        share = min(1.0, ABOVE_PARENT * ratio * self.penalty / PENALTY + self.well_scaled)
        penalty = share * PENALTY * child.cone.order**0.5
        W = _weighed(self._conditioned(n * self.symmetry.classes[i] + a, kept), child.symmetry, -0.5)
        add_scaled(
            W, ratio / penalty, _weighed(self._reduced_cost(child, i, a, classes, kept), child.symmetry, 0.5)
        )
        T = np.ascontiguousarray(child.stacking.folded(W))
        add_scaled(T, -1 / penalty, child.cost(np.float32))
        return Start(T, penalty, share * BARRIER)

    def _reduced_cost(self, child: Relaxation, i: int, a: int, classes: Array, kept: Array) -> Array:
        """The parent's dual point, restricted so that it stays feasible and keeps its value.

        On the child's face the fixed variable equals ``eᵀu / m``, which spreads its row over the matrix.
        What the two scalings and the child's linear term leave over goes to entries that are free in
        the dual, by ``u_tb * eᵀu / m = Σ_s u_tb u_sb``.
        """
        B, n, m, sizes = self.instance.B, self.instance.n, child.n, self.symmetry.sizes
        flows, t = class_flows(self.instance, self.symmetry), self.symmetry.classes[i]
        index = t * n + a
        reduced = self.reduced[kept].take(kept, axis=1)
        row, ones = self.reduced[index, kept] / m, np.ones(len(kept), np.float32)
        add_scaled(reduced, 1.0, matmul(np.column_stack([row, ones]), np.vstack([ones, row])))
        linear = (
            np.delete(np.outer(B[a], flows[t, classes]) + np.outer(B[:, a], flows[classes, t]), a, axis=0)
            / self.scale
        )
        own_cost = self.instance.A[i, i] * B[a, a] + self.instance.C[i, a]
        constant = (
            self.mean * n**2 + self.shift / sizes[t] - child.scaled.mean * m**2 - own_cost
        ) / self.scale
        tensor = reduced.reshape(len(classes), m, -1, m)
        np.einsum("tbub->btu", tensor)[:] += (self.reduced[index, index] + constant) / m - (
            linear[:, :, None] + linear[:, None]
        ) / 2
        shifts = self.shift / sizes[classes] - child.scaled.shift / child.symmetry.sizes
        diagonal(reduced)[:] += (linear + shifts / self.scale).T.ravel()
        change = class_flows(child.instance, child.symmetry).diagonal() - flows.diagonal()[classes]
        for alone in np.flatnonzero(change):  # the last of its class
            tensor[alone, :, alone] += (
                change[alone] / self.scale * (child.instance.B + child.instance.B.T) / 2 * (1 - np.eye(m))
            )
        return reduced

    def _conditioned(self, index: int, kept: Array) -> Array:
        """The parent's covariance around the mean given the placement, which is that row of X."""
        mean = self.X.diagonal()[kept]
        given = np.maximum(self.X[index, kept], 0) + 0.01 * np.maximum(mean, 0) + 1e-9  # a rare row is noise
        given *= (self.instance.n - 1) / given.sum()
        X = self.X[kept].take(kept, axis=1)
        add_scaled(X, 1.0, matmul(np.column_stack([given, mean]), np.vstack([given, -mean])))
        return X


def _weighed(matrix: Array, symmetry: Symmetry, power: float) -> Array:
    """Each row and column times that power of its class's size, in place."""
    if len(symmetry.leaders) < len(symmetry.twin):
        weights = np.repeat(symmetry.sizes**power, len(symmetry.twin)).astype(matrix.dtype)
        matrix *= weights
        matrix *= weights[:, None]
    return matrix
