"""Problem (1) as a conic problem: minimise ``<C, X>`` with ``A(X) = b`` and X doubly nonnegative."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.linalg import eigvalsh

from dnnqap.arrays import Array
from dnnqap.conic import barrier
from dnnqap.conic.dense import DenseCone
from dnnqap.conic.equalities import Equalities
from dnnqap.conic.face import Face
from dnnqap.conic.memory import Memory
from dnnqap.conic.problem import Breakdown, Iterate, Measure
from dnnqap.conic.splitting import Splitting, Start
from dnnqap.conic.status import Status
from dnnqap.system.linalg import inner, norm

INNER_STEPS = 60
POLISHING_STEPS = 1000
SUSPICIONS = 3
SUSPECT_QUALITY = 1e5
RAY_QUALITY = 1e11
"""A ray must gain this many times what it violates, which leaves little more than rounding error."""


@dataclass(frozen=True, eq=False)
class Constraints:
    equalities: Equalities
    zeros: Array
    face: Face
    conditioning: float
    """How much the face magnifies the rounding of the vectors that it came from."""

    @staticmethod
    def reduced(rows: sparse.csr_array, b: Array, null_vectors: Array) -> "Constraints":
        """Find the entries that must be zero, which a barrier cannot hold positive."""
        order = len(null_vectors)
        zeros = np.zeros((order, order), bool)
        while True:
            one_signed = (b == 0) & (((rows > 0).sum(axis=1) == 0) | ((rows < 0).sum(axis=1) == 0))
            found = rows[np.flatnonzero(one_signed)].indices
            if not len(found):
                break
            zeros.ravel()[found] = True
            zeros |= zeros.diagonal()[:, None] | zeros.diagonal()
            rows = sparse.csr_array(rows.multiply(~zeros.reshape(1, -1)))
            rows.eliminate_zeros()
        null_vectors = np.hstack([null_vectors, np.eye(order)[:, zeros.diagonal()]])
        needed = np.flatnonzero((np.diff(rows.indptr) > 0) | (b != 0))
        basis, sizes, _ = np.linalg.svd(null_vectors, full_matrices=False)
        kept = sizes > 1e-13 * sizes.max(initial=0)
        equalities = Equalities(rows[needed], b[needed], order, rescale=True)
        return Constraints(
            equalities, zeros, Face(basis[:, kept]), sizes.max(initial=1) / sizes[kept].min(initial=1)
        )


class General:
    def __init__(self, C: Array, constraints: Constraints, trace_bound: float | None) -> None:
        """``trace_bound`` limits the trace of ``X / equalities.unit``."""
        self.face, self._A, self._zeros = constraints.face, constraints.equalities, constraints.zeros
        self.cone = DenseCone(self.face)
        self._free, self._suspicions = ~self._zeros, 0
        weight = norm(C * self._free) or 1.0
        self._cost = C * self._free / weight
        self.scale = weight * self._A.unit
        self._conditioning = constraints.conditioning
        # An objective near 0 is judged by the smallest cost, since the largest may be a mere penalty.
        self.magnitude = (
            1e-3 * self.scale * float(np.abs(self._cost)[np.abs(self._cost) > 1e-15].min(initial=1))
        )
        self.trace_bound, self._constraints = trace_bound, constraints
        self._y, self._last_input = np.zeros_like(self._A.b), np.zeros_like(C)

    def cost(self, dtype: DTypeLike) -> Array:
        return self._cost

    def equalities(self) -> Equalities:
        return self._A

    def zeros(self) -> Array:
        return self._zeros

    def interior_size(self) -> tuple[float, float]:
        return 1.0, 1 / len(self._cost)

    def start(self) -> Start:
        return Start(np.eye(len(self._cost)) / len(self._cost), penalty=1.0, barrier=0.01)

    def entrywise_step(self, W: Array, penalty: float, smoothing: float) -> None:
        """Accelerated gradient steps on the multipliers of the equalities, from where they last were."""
        accuracy = max(1e-3 * norm(W - self._last_input), 1e-14)
        given = self._last_input = W.copy()
        current = ahead = self._y / penalty
        age = 0
        for _ in range(INNER_STEPS):
            np.multiply(barrier.proximal(given + self._A.adjoint(ahead), smoothing), self._free, out=W)
            self._y = ahead * penalty
            slope = self._A.b - self._A(W)
            if slope @ slope <= accuracy**2:
                break
            new = ahead + slope
            age = age + 1 if slope @ (new - current) > 0 else 0
            current, ahead = new, new + max(age - 1, 0) / (age + 2) * (new - current)

    def sweep(self, T: Array, penalty: float, smoothing: float, relaxation: float) -> None:
        removed = self.cone.removed(T)
        X = T - removed
        Y = (X - removed - self._cost / penalty).astype(T.dtype)
        self.entrywise_step(Y, penalty, smoothing)
        T += relaxation * (Y - X)

    def measure(self, iterate: Iterate, wanted: float | None = None) -> Measure:
        y = self._y if iterate.y is None else iterate.y
        value, shortfall = self.dual_value(self._cost, y, iterate.Z)
        trace = 10 * max(1, float(iterate.X.trace())) if self.trace_bound is None else self.trace_bound
        objective = inner(self._cost, iterate.X)
        moved = abs(inner(iterate.Z + self._cost, iterate.Y - iterate.X)) + abs(
            y @ (self._A(iterate.Y) - self._A.b)
        )
        error = moved + self.infeasibility(iterate) * self.size(iterate.X) / self.scale
        return Measure(
            self.scale * (value - shortfall * trace), self.scale * objective, float(self.scale * error), y
        )

    def size(self, X: Array) -> float:
        """What an error of the objective at X is relative to."""
        terms = self._cost * X
        return max(self.scale * max(abs(terms.sum()), 1e-3 * np.abs(terms).sum()), self.magnitude)

    def infeasibility(self, iterate: Iterate) -> float:
        """Of the semidefinite copy, relative to the size of b."""
        return norm(iterate.X - iterate.Y) + self._A.residual(iterate.X)

    def dual_value(self, cost: Array, y: Array, Z: Array) -> tuple[float, float]:
        """v and s ≥ 0 such that every feasible X has ``<cost, X> ≥ v - s * trace(X)``."""
        slack = cost - self._A.adjoint(y)
        entrywise = np.where(self._zeros, slack + Z, np.maximum(slack + Z, 0))
        semidefinite = slack - (entrywise + entrywise.T) / 2
        least = eigvalsh(self.face.compress(semidefinite), subset_by_index=(0, 0))[0]
        terms = self._conditioning * norm(semidefinite) + norm(Z) + norm(cost) + self._A.weight(y)
        rounding = 4 * len(cost) * np.finfo(float).eps * terms
        return float(y @ self._A.b - rounding), max(float(rounding - least), 0.0)

    def diagnose(self, old: tuple[Iterate, Array], new: tuple[Iterate, Array]) -> Status | None:
        """Whether the move between two iterates, each with its y, is a ray that rules out a solution."""
        y, Z = new[1] - old[1], new[0].Z - old[0].Z
        reach = RAY_QUALITY if self.trace_bound is None else self.trace_bound
        if y @ self._A.b > 1e-9 * float(np.linalg.norm(new[1])):
            for value, shortfall in (self.dual_value(0 * self._cost, y, part) for part in (Z, 0 * Z)):
                if value > shortfall * reach:
                    return Status.INFEASIBLE
        ray = new[0].X - old[0].X
        if self.trace_bound is not None or self._A.doubtful or self._suspicions >= SUSPICIONS:
            return None
        if -inner(self._cost, ray) < 1e-3 or not self._descends(ray, SUSPECT_QUALITY):
            return None
        self._suspicions += 1
        cone = replace(self._constraints, equalities=self._A.homogeneous())
        if not any(self._descends(X, RAY_QUALITY) for X in _towards(cone, ray / norm(ray))):
            return None
        feasible = (
            self._violation(X, self._A.b) < 1e-10 for X in _towards(self._constraints, self.start().T)
        )
        return Status.UNBOUNDED if any(feasible) else None

    def _descends(self, ray: Array, quality: float) -> bool:
        return -inner(self._cost, ray) > quality * self._violation(ray, 0 * self._A.b) + 1e-10 * norm(ray)

    def _violation(self, X: Array, b: Array) -> float:
        outside = np.where(self._zeros, X, np.minimum(X, 0))
        least = eigvalsh(X, subset_by_index=(0, 0))[0]
        return math.hypot(norm(outside), float(np.linalg.norm(self._A(X) - b)), min(least, 0))


def _towards(constraints: Constraints, X: Array) -> Iterator[Array]:
    """Points that near the feasible set from X."""
    method = Splitting(General(0 * X, constraints, None), Start(X, penalty=1.0), Memory())
    with suppress(Breakdown):
        for _ in range(POLISHING_STEPS):
            if iterate := method.step(measure=False):
                yield iterate.X
