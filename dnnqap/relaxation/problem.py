"""QAP_CP as a conic problem, reduced by a symmetry.

With Y ⪰ 0 and Y ≥ 0, its equalities say that Y lies on a face, has a fixed trace, and is zero on the
"gangster" entries. The face goes to the semidefinite step and the rest to the entrywise step.
"""

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array
from dnnqap.certificate.assignment import placement_costs
from dnnqap.conic import barrier
from dnnqap.conic.equalities import Equalities
from dnnqap.conic.problem import Iterate, Measure
from dnnqap.conic.splitting import Start
from dnnqap.cuts.enforcement import CutProjection, Moments
from dnnqap.cuts.pool import CutSet
from dnnqap.model.instance import Instance
from dnnqap.model.stacking import Stacking
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.cost import ScaledCost
from dnnqap.relaxation.dual_point import Dual
from dnnqap.relaxation.faces import faces_of
from dnnqap.system.linalg import add_scaled, inner, matmul

ASSIGNMENT_GAIN = 0.25
"""The most, in practice, by which assignments shrink the lag that row minima leave."""


class Relaxation:
    def __init__(self, instance: Instance, symmetry: Symmetry) -> None:
        self.instance, self.n, self.symmetry = instance, instance.n, symmetry
        self.stacking = stacking = Stacking(symmetry)
        allowed = instance.allowed[symmetry.leaders]
        self._forbidden = ~allowed[:, symmetry.representatives].ravel()
        self._identity = stacking.identity * allowed[:, stacking.diagonal_places].T
        self._faces = faces_of(stacking, self._forbidden)
        self.cone = self._faces.cone
        self.scaled = ScaledCost(instance, stacking, self.cone, np.float32)
        self.scale = self.scaled.scale
        self.magnitude = 1e-2 * self.scale * self.n
        self.wanted = -np.inf
        """A bound that passes this, or stays well below it, may be measured roughly."""
        self._cuts: CutProjection | None = None

    def cost(self, dtype: DTypeLike) -> Array:
        if self.scaled.matrix.dtype != dtype:
            self.scaled = ScaledCost(self.instance, self.stacking, self.cone, dtype)
            self.scale = self.scaled.scale
        return self.scaled.matrix

    def start(self) -> Start:
        """The mean of ``y yᵀ`` over all permutations, which is strictly feasible on the face."""
        n, roots = self.n, self.stacking.roots
        pairs = (np.outer(roots, roots) - np.eye(len(roots))) / (n * (n - 1))
        Y = self.stacking.product(pairs.astype(np.float32), 1 - np.eye(n))
        self.stacking.set_diagonal(Y, self.stacking.identity / n)
        return Start(Y, penalty=3.0 * self.cone.order**0.5, barrier=5.0)

    def equalities(self) -> Equalities:
        """The trace, which is all that the face and the zeros leave. Newton steps take no symmetry."""
        order = self.n**2
        return Equalities(sparse.csr_array(np.eye(order).reshape(1, -1)), np.array([float(self.n)]), order)

    def zeros(self) -> Array:
        free = np.ones((self.n**2,) * 2)
        self.stacking.clear_gangster(free, self.stacking.identity)
        return (free == 0) | self._forbidden | self._forbidden[:, None]

    def interior_size(self) -> tuple[float, float]:
        """On the face, these make ``pI + qeeᵀ`` the barycentre."""
        return 1 / (self.n - 1), max(self.n - 2, 0.5) / ((self.n - 1) * self.n**2)

    @property
    def cuts(self) -> CutSet:
        return self._cuts.cuts if self._cuts else CutSet.empty(np.zeros((0, self.n), bool))

    def use_cuts(self, cuts: CutSet) -> None:
        """Their regions are one of each orbit."""
        old, dtype = self._cuts, self.scaled.matrix.dtype
        if old and old.moments.regions is cuts.regions and old.moments.dtype == dtype:
            self._cuts = CutProjection(cuts, old.moments)
        else:
            self._cuts = (
                CutProjection(cuts, Moments(cuts.regions, self.stacking, dtype))
                if len(cuts.regions)
                else None
            )

    def correlations(self, iterate: Iterate) -> Array:
        """Of each region, for separation."""
        return (
            self._cuts.moments.correlations(iterate.X)
            if self._cuts
            else np.zeros((0, self.n + 1, self.n + 1))
        )

    def entrywise_step(self, W: Array, penalty: float, smoothing: float) -> None:
        if self._cuts and self._cuts.moments.dtype != W.dtype:
            self.use_cuts(self.cuts)
        if self._cuts:
            add_scaled(W, -1 / penalty, self._cuts.term)
        # Y ⪰ 0 keeps the diagonal nonnegative, so here it only needs the right sum.
        diagonal, identity = self.stacking.diagonal(W), self._identity
        missing = len(self.symmetry.leaders) - (identity * diagonal).sum()
        barrier.proximal(W, smoothing)
        self.stacking.clear_gangster(W, diagonal + identity * (missing / (identity * identity).sum()))
        if self._cuts:
            self._cuts.enforce(W, penalty)
        if self._forbidden.any():
            W.reshape(-1, *W.shape[1:] * 2)[:, self._forbidden] = W[:, self._forbidden] = 0

    def reduced_cost(self, iterate: Iterate) -> Array:
        """At a solution it is nonnegative off the gangster entries."""
        reduced = self.scaled.matrix + iterate.Z
        return reduced + self._cuts.term if self._cuts else reduced

    def measure(self, iterate: Iterate) -> Measure:
        cost, X, Y = self.scaled.matrix, iterate.X, iterate.Y
        reduced = cost + iterate.Z
        # The Lagrangian is accurate to second order. Its distance from <L, X> prices X's infeasibility.
        correction = inner(reduced, Y - X)
        objective = inner(cost, X) + correction
        constant = slack = 0.0
        if self._cuts:
            reduced += self._cuts.term
            constant = self._cuts.constant()
            slack = inner(self._cuts.term, Y) - constant
        objective, offset = (
            self.scale * (objective + slack) + self.scaled.offset,
            self.scaled.offset - self.scale * constant,
        )
        bound, rough = self._bound(reduced, offset, objective)
        error = self.scale * (abs(correction) + abs(slack))
        return Measure(bound, objective, error, self._dual(iterate, rough))

    def _bound(self, reduced: Array, offset: float, objective: float) -> tuple[float, bool]:
        """And whether row minima alone took it past ``wanted``."""
        if self.wanted > -np.inf and self.stacking.size == self.n**2:
            bound = offset + self.scale * self._assigned(self._row_minima(reduced))
            if not 0 <= self.wanted - bound <= ASSIGNMENT_GAIN * abs(objective - bound):
                return bound, bound > self.wanted
        return offset + self.scale * self._assigned(self._placement_costs(reduced)), False

    def _row_minima(self, reduced: Array) -> Array:
        """Below ``_placement_costs``, at a tenth of the work. It takes no symmetry."""
        n, diagonal = self.n, self.stacking.diagonal(reduced)
        masked = reduced.copy()
        np.einsum("iaja->iaj", masked.reshape(n, n, n, n))[:] = masked[self._forbidden] = np.inf
        least = masked.reshape(n, n, -1).min(axis=1)
        np.einsum("iia->ia", least.reshape(n, n, n))[:] = diagonal.T
        return least.sum(axis=0, dtype=float).reshape(n, n)

    def _assigned(self, costs: Array) -> float:
        costs = costs[self.symmetry.classes][:, self.symmetry.orbit]
        return float(costs[linear_sum_assignment(np.where(self.instance.allowed, costs, np.inf))].sum())

    def _placement_costs(self, reduced: Array) -> Array:
        """The first of the checker's two levels of linear assignment, in floating point."""
        symmetry, allowed = self.symmetry, self.instance.allowed
        places, alike = symmetry.representatives, symmetry.largest_class
        return np.vstack(
            [
                placement_costs(self.stacking.rows(reduced, t)[None], leader, places, allowed, alike)
                for t, leader in enumerate(symmetry.leaders[:, None])
            ]
        )

    def _dual(self, iterate: Iterate, rough: bool) -> Dual:
        """W such that the checker's M is ``scale * (cost + Z)``, up to multiples of eeᵀ and I."""
        W = []
        for face, Z, removed, D in zip(
            self.cone.faces, self.cone.blocks(iterate.Z), self.scaled.removed, self._faces.combinations
        ):
            image = matmul(Z, face.normals.astype(Z.dtype)).astype(float)
            W.append(matmul(face.off_face(self.scale * image - removed), D.T))
        return Dual(iterate.factors, self.scale, np.array(W), self.cuts, rough)
