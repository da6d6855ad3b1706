"""QAP_CP as a conic problem.

With Y ⪰ 0 and Y ≥ 0, its equalities say that Y lies on a face of order (n-1)² + 1, has trace n, and is zero
on the "gangster" entries. The face goes to the semidefinite step and the rest to the entrywise step.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array
from dnnqap.certificate.assignment import placement_costs
from dnnqap.conic import barrier
from dnnqap.conic.equalities import Equalities
from dnnqap.conic.face import Face
from dnnqap.conic.problem import Iterate, Measure
from dnnqap.conic.splitting import Start
from dnnqap.cuts.enforcement import CutProjection
from dnnqap.cuts.pool import CutSet
from dnnqap.model.instance import Instance
from dnnqap.relaxation import operators
from dnnqap.relaxation.dual_point import Dual
from dnnqap.system.linalg import add_scaled, diagonal, inner, matmul, norm


class Relaxation:
    """The scaled cost is ``(L - mean * eeᵀ - shift * I) / scale`` on the face, of Frobenius norm n²."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.n = instance, instance.n
        self._forbidden = ~instance.allowed.ravel()
        self.face, self._normals_from_indicators = _face(instance.n, self._forbidden.tobytes())
        self._cost = self._scaled_cost().astype(np.float32)
        self.magnitude = 1e-2 * self.scale * self.n
        self._cuts: CutProjection | None = None

    def _scaled_cost(self) -> Array:
        n, normals = self.n, self.face.normals
        L = operators.cost_matrix(self.instance)
        unit = self.instance.largest_term or 1.0
        L /= unit
        ones_value = L.sum() / n**2
        image = matmul(L, normals)
        # Both eeᵀ and I have a fixed product with a feasible Y, so they only add a constant.
        shift = (np.trace(L) - inner(image, normals) - ones_value) / max(1, self.face.dimension - 1)
        mean = (ones_value - shift) / n**2
        L -= mean
        diagonal(L)[:] -= shift
        L = self.face.project(L)
        scale = max(norm(L) / n**2, 1e-12)
        L /= scale
        self.mean, self.shift, self.scale = float(mean * unit), float(shift * unit), scale * unit
        self._removed = (image - shift * normals - mean * normals.sum(axis=0)) * unit
        return L

    def cost(self, dtype: DTypeLike) -> Array:
        if self._cost.dtype != dtype:
            self._cost = self._scaled_cost().astype(dtype, copy=False)
        return self._cost

    def start(self) -> Start:
        return Start(operators.barycentre(self.n), penalty=3.0 * self.n, barrier=5.0)

    def equalities(self) -> Equalities:
        """The trace, which is all that the face and the zeros leave of QAP_CP's equalities."""
        order = self.n**2
        return Equalities(sparse.csr_array(np.eye(order).reshape(1, -1)), np.array([float(self.n)]), order)

    def zeros(self) -> Array:
        """The gangster entries: those that the partial traces set to zero."""
        off_diagonal = 1 - np.eye(self.n)
        gangster = operators.equalities_adjoint(off_diagonal, off_diagonal, 0) > 0
        return gangster | self._forbidden | self._forbidden[:, None]

    def interior_size(self) -> tuple[float, float]:
        """On the face, these make ``pI + qeeᵀ`` the barycentre."""
        return 1 / (self.n - 1), max(self.n - 2, 0.5) / ((self.n - 1) * self.n**2)

    @property
    def cuts(self) -> CutSet:
        return self._cuts.cuts if self._cuts else CutSet.empty(np.zeros((0, self.n), bool))

    def use_cuts(self, cuts: CutSet) -> None:
        self._cuts = CutProjection(cuts, self._cost.dtype) if len(cuts.regions) else None

    def entrywise_step(self, W: Array, penalty: float, smoothing: float) -> None:
        if self._cuts and self._cuts.dtype != W.dtype:
            self.use_cuts(self.cuts)
        if self._cuts:
            add_scaled(W, -1 / penalty, self._cuts.term)
        # Y ⪰ 0 keeps the diagonal nonnegative, so here it only has to add up to n.
        kept = diagonal(W)[~self._forbidden]
        marginals = diagonal(W) + (self.n - float(kept.sum(dtype=float))) / len(kept)
        barrier.proximal(W, smoothing)
        operators.clear_gangster(W, marginals)
        W[self._forbidden] = W[:, self._forbidden] = 0
        if self._cuts:
            self._cuts.enforce(W, penalty)

    def moments(self, iterate: Iterate) -> Array:
        """Of each region, for separation."""
        return self._cuts.moments(iterate.X) if self._cuts else np.zeros((0, self.n, self.n))

    def measure(self, iterate: Iterate) -> Measure:
        n, X, Y, allowed = self.n, iterate.X, iterate.Y, self.instance.allowed
        reduced = self._cost + iterate.Z
        # The Lagrangian is accurate to second order. Its distance from <L, X> prices X's infeasibility.
        correction = inner(reduced, Y - X)
        objective = inner(self._cost, X) + correction
        constant = 0.0
        if self._cuts:
            reduced += self._cuts.term
            constant = self._cuts.constant()
        rows = reduced.reshape(n, n, n, n)
        costs = np.array([placement_costs(rows[i].astype(float), i, allowed) for i in range(n)])
        bound = costs[linear_sum_assignment(np.where(allowed, costs, np.inf))].sum() - constant
        offset = self.mean * n**2 + self.shift * n
        return Measure(
            bound=float(self.scale * bound + offset),
            objective=self.scale * objective + offset,
            error=self.scale * abs(correction),
            dual=self._dual(iterate),
        )

    def _dual(self, iterate: Iterate) -> Dual:
        """W such that the verifier's M is ``scale * (cost + Z)``, up to multiples of eeᵀ and I."""
        image = matmul(iterate.Z, self.face.normals.astype(iterate.Z.dtype)).astype(float)
        off_face = self.face.off_face(self.scale * image - self._removed)
        return Dual(iterate.factor, self.scale, matmul(off_face, self._normals_from_indicators.T), self.cuts)


@lru_cache(64)
def _face(n: int, forbidden_flags: bytes) -> tuple[Face, Array]:
    """The face, and D with ``normals = E D`` on allowed rows. Its columns add up to 0, so ``W 1 = 0``."""
    forbidden = np.frombuffer(forbidden_flags, bool)
    combinations = operators.null_combinations(n)
    null_vectors = operators.indicators(n) @ combinations * ~forbidden[:, None]
    values, vectors = np.linalg.eigh(null_vectors.T @ null_vectors)
    whitening = vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9])
    independent = null_vectors @ whitening
    face = Face(np.hstack([independent, np.arange(n * n)[:, None] == np.flatnonzero(forbidden)]))
    return face, combinations @ whitening @ (independent.T @ face.normals)
