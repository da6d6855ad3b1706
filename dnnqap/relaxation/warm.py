"""Starting the relaxation of an instance with one more fixed assignment from its parent's solution.

The matrices here are over ``u[t, a]``, which is 1 if a twin of class t is at location a. They have no group.
"""

from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.problem import Iterate
from dnnqap.conic.splitting import Start, smoothing
from dnnqap.cuts.pool import CutSet
from dnnqap.model.instance import Instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.cost import class_flows
from dnnqap.relaxation.problem import Relaxation
from dnnqap.system.linalg import add_scaled, diagonal, matmul


@dataclass(frozen=True)
class Push:
    """How a child sets out from its parent's solution."""

    penalty: float
    """β, over the root of the cone's order."""
    barrier: float
    head_start: float
    """The length of an entrywise step that is taken before the first eigendecomposition."""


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
    """The parent's β, over the root of its cone's order."""

    @staticmethod
    def of(parent: Relaxation, iterate: Iterate) -> "WarmStart":
        scaled, symmetry = parent.scaled, Symmetry(parent.symmetry.twin, parent.symmetry.generators[:0])
        X, reduced = (
            _weighed(parent.stacking.unfolded(S.astype(np.float32)), symmetry, power)
            for S, power in ((iterate.X, 0.5), (scaled.matrix + iterate.Z, -0.5))
        )
        cuts = parent.cuts.active().spread_over(parent.symmetry.group)
        penalty = iterate.penalty / parent.cone.order**0.5
        return WarmStart(
            parent.instance, symmetry, X, reduced, scaled.scale, scaled.mean, scaled.shift, cuts, penalty
        )

    @property
    def nbytes(self) -> int:
        return self.X.nbytes + self.reduced.nbytes

    def twins_after(self, i: int) -> Array:
        """Twins stay twins."""
        _, first, classes = np.unique(
            np.delete(self.symmetry.twin, i), return_index=True, return_inverse=True
        )
        return first[classes]

    def start(self, child: Relaxation, i: int, a: int, push: Push) -> Start:
        """The start of the child with facility i at location a, which also inherits the cuts."""
        n, ratio = self.instance.n, self.scale / child.scale
        if ratio > 1e3:  # the child has next to no cost left, so the parent's rounding errors would swamp it
            return child.start()
        child.use_cuts(self.cuts.after_fixing(i, a).reduced_by(child.symmetry.group).scaled(ratio))
        classes = np.delete(self.symmetry.classes, i)[child.symmetry.leaders]
        kept = (n * classes[:, None] + np.delete(np.arange(n), a)).ravel()
        penalty, barrier = push.penalty * child.cone.order**0.5, push.barrier
        X = _weighed(self._conditioned(n * self.symmetry.classes[i] + a, kept), child.symmetry, -0.5)
        reduced = _weighed(self._reduced_cost(child, i, a, classes, kept), child.symmetry, 0.5)
        X, T = (np.ascontiguousarray(child.stacking.folded(M)) for M in (X, reduced))
        T *= ratio / penalty
        Y = X - T
        child.entrywise_step(Y, penalty, smoothing(barrier, penalty, child.cone.order))
        add_scaled(T, -1 / penalty, child.cost(np.float32))
        add_scaled(T, 1 - push.head_start, X)
        add_scaled(T, push.head_start, Y)
        return Start(T, penalty, barrier)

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
        tensor = reduced.reshape(len(classes), m, -1, m)
        unpaired = 0.0
        if len(self.cuts):
            own, recentred = _cut_remainder(self.cuts, i, a, child.symmetry.leaders)
            row += own.ravel() / m
            tensor += recentred[..., None]
            tensor += recentred.transpose(2, 0, 1)[:, None]
            unpaired = 2 * (own + recentred.sum(axis=2)).T
        add_scaled(reduced, 1.0, matmul(np.column_stack([row, ones]), np.vstack([ones, row])))
        linear = (
            np.delete(np.outer(B[a], flows[t, classes]) + np.outer(B[:, a], flows[classes, t]), a, axis=0)
            / self.scale
        )
        own_cost = self.instance.A[i, i] * B[a, a] + self.instance.C[i, a]
        constant = (
            self.mean * n**2 + self.shift / sizes[t] - child.scaled.mean * m**2 - own_cost
        ) / self.scale
        free = np.einsum("tbub->btu", tensor)
        free += (self.reduced[index, index] + constant) / m - _pair_means(linear + unpaired)
        shifts = self.shift / sizes[classes] - child.scaled.shift / child.symmetry.sizes
        diagonal(reduced)[:] += (linear + shifts / self.scale).T.ravel()
        change = class_flows(child.instance, child.symmetry).diagonal() - flows.diagonal()[classes]
        for alone in np.flatnonzero(change):  # the last of its class
            tensor[alone, :, alone] += (
                change[alone] / self.scale * (child.instance.B + child.instance.B.T) / 2 * (1 - np.eye(m))
            )
        # The entrywise step frees one multiple of the diagonal, not one for each class.
        levels = diagonal(reduced).reshape(-1, m).mean(axis=1) * child.symmetry.sizes
        free += _pair_means((levels.mean() - levels) / child.symmetry.sizes)
        return reduced

    def _conditioned(self, index: int, kept: Array) -> Array:
        """The parent's covariance around the mean given the placement, which is that row of X."""
        mean = self.X.diagonal()[kept]
        given = np.maximum(self.X[index, kept], 0) + 0.01 * np.maximum(mean, 0) + 1e-9  # a rare row is noise
        given *= (self.instance.n - 1) / given.sum()
        X = self.X[kept].take(kept, axis=1)
        add_scaled(X, 1.0, matmul(np.column_stack([given, mean]), np.vstack([given, -mean])))
        return X


def _cut_remainder(cuts: CutSet, i: int, a: int, leaders: Array) -> tuple[Array, Array]:
    """What the parent's cuts put in the Lagrangian and the child's do not, both indexed ``[t, b, ...]``.

    One part is the row of the fixed placement. The other comes from centring each region anew.
    """
    n, signs = cuts.regions.shape[1], cuts.signs[:, :-1].astype(np.float32)
    members = cuts.region == np.arange(len(cuts.regions))[:, None]
    pairs = np.array([-4 * (signs[k].T * cuts.multipliers[k]) @ signs[k] for k in members]) * (1 - np.eye(n))
    centred = cuts.regions - cuts.regions.mean(axis=1, keepdims=True)
    rest, kept = np.delete(centred, a, axis=1), np.delete(np.arange(n), i)[leaders]
    own, move = (pairs[:, i, kept] * centred[:, a, None]).T @ rest, rest.mean(axis=1, keepdims=True)
    recentred = np.einsum("rtu,rb->tbu", pairs[:, kept][:, :, kept], move * (rest - move / 2))
    return own, recentred.astype(np.float32)


def _pair_means(values: Array) -> Array:
    return (values[..., :, None] + values[..., None, :]) / 2


def _weighed(matrix: Array, symmetry: Symmetry, power: float) -> Array:
    """Each row and column times that power of its class's size, in place."""
    if symmetry.has_twins:
        weights = np.repeat(symmetry.sizes**power, len(symmetry.twin)).astype(matrix.dtype)
        matrix *= weights
        matrix *= weights[:, None]
    return matrix
