"""Starting the relaxation of an instance with one more fixed assignment from its parent's solution.

The matrices here are over ``u[t, a]``, which is 1 if a twin of class t is at location a. They are kept
as ``[pair, a, b]``, with no group and no scales. For the new placement k, with x the diagonal of the
parent's X and g its row k scaled to an assignment, the child begins with::

    X_child = X - x xᵀ + g gᵀ          Z_child = the parent's reduced cost, restricted, less the child's cost
"""

from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.problem import Iterate
from dnnqap.conic.splitting import FirstIterate, smoothing
from dnnqap.cuts.pool import CutSet
from dnnqap.model.instance import Instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.cost import class_flows
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.weights import Weights
from dnnqap.symmetry.stacking import Stacking, class_pairs
from dnnqap.system.linalg import add_scaled

LARGEST_WARM_ORDER = 5000
"""A relaxation whose matrix has a larger order keeps no warm start, which would take over 100 MB."""
MOST_RESCALING = 1e3
"""A child whose cost is this many times smaller than its parent's would drown in its rounding errors."""


@dataclass(frozen=True, eq=False)
class Inheritance:
    """A parent's solution in the terms of one child."""

    X: Array
    reduced: Array
    cuts: CutSet

    def start(self, child: Relaxation, penalty: float, barrier: float, first_step: float) -> FirstIterate:
        """Give the child these cuts, and return its start.

        ``penalty`` is β over the square root of the cone's order. ``first_step`` is the length of an
        entrywise step that is taken before the first eigendecomposition.
        """
        child.use_weights(Weights.for_start(child.stacking, self.X))
        child.use_cuts(self.cuts)
        penalty = penalty * child.cone.order**0.5
        T, X = self.reduced / np.float32(penalty), self.X / child.weights
        Y = X - T
        child.entrywise_step(Y, penalty, smoothing(barrier, penalty, child.cone.order))
        add_scaled(T, -1 / penalty, child.cost(np.float32))
        add_scaled(T, 1 - first_step, X)
        add_scaled(T, first_step, Y)
        return FirstIterate(T, penalty, barrier)


@dataclass(frozen=True, eq=False)
class WarmStart:
    """A node's solution, as its children need it. ``scale``, ``mean`` and ``shift`` are those of its cost."""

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
    """The parent's β, over the square root of its cone's order."""
    functions: Array

    @staticmethod
    def of(parent: Relaxation, iterate: Iterate) -> "WarmStart":
        """Keep a solution in float32, without the reflections, which most children lose."""
        scaled = parent.scaled
        return WarmStart(
            instance=parent.instance,
            symmetry=Symmetry(parent.symmetry.twin, parent.symmetry.generators[:0]),
            X=_unstacked(iterate.X, parent.stacking, 0.5),
            reduced=_unstacked(scaled.matrix + iterate.Z, parent.stacking, -0.5),
            scale=scaled.scale,
            mean=scaled.mean,
            shift=scaled.shift,
            cuts=parent.cuts.active().spread_over(parent.symmetry.group),
            penalty=iterate.penalty / parent.cone.order**0.5,
            functions=parent.cone.functions,
        )

    @property
    def nbytes(self) -> int:
        return self.X.nbytes + self.reduced.nbytes

    def twins_after(self, i: int) -> Array:
        """Return the classes of twins once facility i is placed. Twins stay twins."""
        _, first, classes = np.unique(
            np.delete(self.symmetry.twin, i), return_index=True, return_inverse=True
        )
        return first[classes]

    def inheritance(self, child: Relaxation, i: int, a: int) -> Inheritance | None:
        """Return the start of the child with facility i at location a, or None if it is of no use."""
        ratio = self.scale / child.scale
        if ratio > MOST_RESCALING:
            return None
        classes = np.delete(self.symmetry.classes, i)[child.symmetry.leaders]
        pairs = _Pairs(len(self.symmetry.leaders), classes, child.stacking, self.instance.n, a)
        X = _stacked(self._conditioned(pairs, self.symmetry.classes[i]), child.stacking, 0.5)
        reduced = _stacked(self._reduced_cost(child, pairs, i), child.stacking, -0.5, ratio)
        return Inheritance(
            X, reduced, self.cuts.after_fixing(i, a).reduced_by(child.symmetry.group).scaled(ratio)
        )

    def _reduced_cost(self, child: Relaxation, pairs: "_Pairs", i: int) -> Array:
        """Return the parent's dual point, restricted so that it stays feasible and keeps its value.

        On the child's face the fixed variable equals ``eᵀu / m``, which spreads its row over the matrix.
        What the two scalings and the child's linear term leave over goes to entries that are free in
        the dual, by ``u_tb * eᵀu / m = Σ_s u_tb u_sb``.
        """
        B, n, m, sizes = self.instance.B, self.instance.n, child.n, self.symmetry.sizes
        flows, t = class_flows(self.instance, self.symmetry), self.symmetry.classes[i]
        a, classes, first, second = pairs.a, pairs.classes, child.stacking.first, child.stacking.second
        reduced, count = pairs.kept(self.reduced), len(classes)
        # The row of the fixed placement is spread over both sides of the matrix.
        along = np.repeat(pairs.row(self.reduced, t)[:, None] / m, count, axis=1)  # [t, u, b]
        unpaired = 0.0
        if len(self.cuts):
            own, recentred = _cut_remainder(self.cuts, i, a, child.symmetry.leaders)
            along += own[:, None] / m + recentred.transpose(0, 2, 1)
            unpaired = 2 * (own + recentred.sum(axis=2))
        reduced += along[first, second, :, None]
        reduced += along[second, first, None]
        # The flows to the fixed facility become the child's linear term, and its own cost a constant. Both
        # go to the entries with one location twice, which the dual point may set freely.
        linear = np.outer(flows[t, classes], B[a]) + np.outer(flows[classes, t], B[:, a])
        linear = np.delete(linear, a, axis=1) / self.scale
        own_cost = self.instance.A[i, i] * B[a, a] + self.instance.C[i, a]
        constant = (
            self.mean * n**2 + self.shift / sizes[t] - child.scaled.mean * m**2 - own_cost
        ) / self.scale
        free, spread = np.einsum("pbb->pb", reduced), linear + unpaired
        free += (self.reduced[t, a, a] + constant) / m - (spread[first] + spread[second]) / 2
        # The parent and the child have taken different multiples of I out of their costs.
        shifts = self.shift / sizes[classes] - child.scaled.shift / child.symmetry.sizes
        free[:count] += linear + shifts[:, None] / self.scale
        change = class_flows(child.instance, child.symmetry).diagonal() - flows.diagonal()[classes]
        for alone in np.flatnonzero(change):  # This facility is the last of its class.
            distances = (child.instance.B + child.instance.B.T) / 2 * (1 - np.eye(m))
            reduced[alone] += change[alone] / self.scale * distances
        # The entrywise step frees one multiple of the diagonal, not one for each class.
        levels = free[:count].mean(axis=1) * child.symmetry.sizes
        levels = (levels.mean() - levels) / child.symmetry.sizes
        free += (levels[first] + levels[second])[:, None] / 2
        return reduced

    def _conditioned(self, pairs: "_Pairs", t: int) -> Array:
        """Return the parent's covariance, moved to the mean given the placement, which is that row of X."""
        mean = np.delete(self.X[pairs.classes].diagonal(axis1=1, axis2=2), pairs.a, axis=1)
        # The row of a rare placement is only noise, so a little of the mean is mixed in.
        given = np.maximum(pairs.row(self.X, t), 0) + 0.01 * np.maximum(mean, 0) + 1e-9
        given *= (self.instance.n - 1) / given.sum()
        X = pairs.kept(self.X)
        X += np.stack([given, mean], axis=2)[pairs.first] @ np.stack([given, -mean], axis=1)[pairs.second]
        return X


class _Pairs:
    """Where a child's entries lie in its parent's, once location a is taken. ``classes`` are the parent's."""

    def __init__(self, count: int, classes: Array, child: Stacking, n: int, a: int) -> None:
        self.classes, self.a, self.first, self.second = classes, a, child.first, child.second
        self._pair = class_pairs(count)[2]
        others = np.delete(np.arange(n), a)
        self._columns = (others[:, None] * n + others).ravel()

    def kept(self, M: Array) -> Array:
        """Return the entries of the parent's M that the child has too."""
        t, u, m = self.classes[self.first], self.classes[self.second], M.shape[1] - 1
        kept = M.reshape(len(M), -1)[self._pair[t, u]].take(self._columns, axis=1).reshape(-1, m, m)
        # A class may come later in the order once it has lost its first twin.
        kept[t > u] = kept[t > u].transpose(0, 2, 1)
        return kept

    def row(self, M: Array, t: int) -> Array:
        """Return the row of class t at location a, indexed by the child's classes and locations."""
        pairs = self._pair[t, self.classes]
        return np.delete(
            np.where(t <= self.classes[:, None], M[pairs, self.a], M[pairs, :, self.a]), self.a, axis=1
        )


def _cut_remainder(cuts: CutSet, i: int, a: int, leaders: Array) -> tuple[Array, Array]:
    """Return what the parent's cuts put in the Lagrangian and the child's do not, indexed ``[t, b, ...]``.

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


def _unstacked(S: Array, stacking: Stacking, power: float) -> Array:
    """Return a stack as ``[pair, a, b]``, with each class scaled by that power of its size."""
    n = len(stacking.symmetry.twin)
    return (stacking.unfolded(S.astype(np.float32, copy=False)) * _row_scales(stacking, power)).reshape(
        -1, n, n
    )


def _stacked(M: Array, stacking: Stacking, power: float, factor: float = 1.0) -> Array:
    """Undo ``_unstacked``, and multiply by the factor. M is overwritten."""
    M = M.reshape(len(M), -1)
    M *= np.float32(factor) / _row_scales(stacking, power)
    return stacking.folded(M)


def _row_scales(stacking: Stacking, power: float) -> Array:
    """Return what turns a stack's rows into plain ones, with classes scaled by that power of their size."""
    sizes = stacking.symmetry.sizes
    return ((sizes[stacking.first] * sizes[stacking.second]) ** power / stacking.stretch)[:, None].astype(
        np.float32
    )
