"""The paper's problem (1), in the form that the conic solvers take::

    minimise <C, X>  subject to  A(X) = b,  X ⪰ 0 on a face,  X ≥ 0 with some entries held at 0

C and X are n × n, and b and the multipliers y have length m. An iterate has two copies of the matrix: X is
semidefinite, and Y is nonnegative and meets the equalities. Z is the multiplier of ``X = Y``.

For any y and any N that is nonnegative where X is free, let s ≥ 0 be such that ``C - A*(y) - N + s I`` is
semidefinite on the face. Then every feasible X has ``<C, X> ≥ b·y - s trace(X)``, which gives the bounds.
"""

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
from dnnqap.conic.splitting import FirstIterate, Splitting
from dnnqap.conic.status import Status
from dnnqap.system.linalg import inner, norm

INNER_STEPS = 60
"""An entrywise step takes at most this many gradient steps. More make it more exact, and slower."""
POLISHING_STEPS = 1000
"""A suspected ray gets this many steps to become exact. Fewer would miss some unbounded programs."""
SUSPICIONS = 3
"""No more rays than this are polished in one run, since each can cost as much as the run."""
SUSPECT_QUALITY = 1e5
"""A move is polished as a ray if it gains this many times what it violates."""
RAY_QUALITY = 1e11
"""A ray must gain this many times what it violates, which leaves little more than rounding error."""


@dataclass(frozen=True, eq=False)
class Constraints:
    """The feasible set of a program."""

    equalities: Equalities
    zeros: Array
    """A mask of the entries that are held at 0."""
    face: Face
    conditioning: float
    """How much the face magnifies the rounding of the vectors that it came from."""

    @staticmethod
    def reduced(rows: sparse.csr_array, b: Array, null_vectors: Array) -> "Constraints":
        """Build the constraints from ``rows @ X.ravel() = b`` and ``X @ null_vectors = 0``.

        Entries that must be zero are found and set apart, since a barrier cannot hold them positive.
        """
        order = len(null_vectors)
        zeros = np.zeros((order, order), bool)
        while True:
            # If nonnegative entries with weights of one sign add up to 0, each of them is 0.
            has_one_sign = ((rows > 0).sum(axis=1) == 0) | ((rows < 0).sum(axis=1) == 0)
            found = rows[np.flatnonzero((b == 0) & has_one_sign)].indices
            if not len(found):
                break
            zeros.ravel()[found] = True
            # In a semidefinite matrix, a zero on the diagonal empties its row and its column.
            zeros |= zeros.diagonal()[:, None] | zeros.diagonal()
            rows = sparse.csr_array(rows.multiply(~zeros.reshape(1, -1)))
            rows.eliminate_zeros()

        needed = np.flatnonzero((np.diff(rows.indptr) > 0) | (b != 0))
        equalities = Equalities(rows[needed], b[needed], order, rescale=True)

        null_vectors = np.hstack([null_vectors, np.eye(order)[:, zeros.diagonal()]])
        basis, sizes, _ = np.linalg.svd(null_vectors, full_matrices=False)
        independent = sizes > 1e-13 * sizes.max(initial=0)
        conditioning = sizes.max(initial=1) / sizes[independent].min(initial=1)
        return Constraints(equalities, zeros, Face(basis[:, independent]), conditioning)


class General:
    """A program whose cost is scaled to the norm 1. ``scale`` turns its values into the caller's."""

    weights = 1.0

    def __init__(self, C: Array, constraints: Constraints, trace_bound: float | None) -> None:
        """``trace_bound`` limits the trace of ``X / equalities.unit``."""
        self.trace_bound = trace_bound
        self.face = constraints.face
        self.cone = DenseCone(self.face)
        self._constraints = constraints
        self._A = constraints.equalities
        self._zeros = constraints.zeros
        self._free = ~self._zeros

        weight = norm(C * self._free) or 1.0
        self._cost = C * self._free / weight
        self.scale = weight * self._A.unit
        # An objective near 0 is judged by the smallest cost, since the largest may be a mere penalty.
        sizes = np.abs(self._cost)
        self.magnitude = 1e-3 * self.scale * float(sizes[sizes > 1e-15].min(initial=1))

        self._y = np.zeros_like(self._A.b)
        self._last_input = np.zeros_like(C)
        self._suspicions = 0

    def cost(self, dtype: DTypeLike) -> Array:
        return self._cost

    def equalities(self) -> Equalities:
        return self._A

    def zeros(self) -> Array:
        return self._zeros

    def interior_size(self) -> tuple[float, float]:
        return 1.0, 1 / len(self._cost)

    def start(self) -> FirstIterate:
        return FirstIterate(np.eye(len(self._cost)) / len(self._cost), penalty=1.0, barrier=0.01)

    def adapt_weights(self, T: Array) -> bool:
        """All entries keep the same weight."""
        return False

    def entrywise_step(self, W: Array, penalty: float, smoothing: float) -> None:
        """Replace W by the barrier's proximal point among the matrices that meet the equalities.

        It takes accelerated gradient steps on their multipliers, from where those last were.
        """
        accuracy = max(1e-3 * norm(W - self._last_input), 1e-14)
        given = self._last_input = W.copy()
        current = ahead = self._y / penalty
        age = 0  # the number of steps since the momentum was last restarted
        for _ in range(INNER_STEPS):
            np.multiply(barrier.proximal(given + self._A.adjoint(ahead), smoothing), self._free, out=W)
            self._y = ahead * penalty
            slope = self._A.b - self._A(W)
            if slope @ slope <= accuracy**2:
                break
            new = ahead + slope
            age = age + 1 if slope @ (new - current) > 0 else 0
            momentum = max(age - 1, 0) / (age + 2)
            ahead = new + momentum * (new - current)
            current = new

    def sweep(self, T: Array, penalty: float, smoothing: float, relaxation: float) -> None:
        """Take one Douglas-Rachford step on the state T, in place."""
        removed = self.cone.removed(T)
        X = T - removed
        Y = (X - removed - self._cost / penalty).astype(T.dtype)
        self.entrywise_step(Y, penalty, smoothing)
        T += relaxation * (Y - X)

    def measure(self, iterate: Iterate, wanted: float | None = None) -> Measure:
        """Return the dual value, the objective and its error."""
        X, Y = iterate.X, iterate.Y
        y = self._y if iterate.y is None else iterate.y
        value, shortfall = self.dual_value(self._cost, y, iterate.Z)
        trace = self.trace_bound
        if trace is None:  # a guess, so the value is no guaranteed bound
            trace = 10 * max(1, float(X.trace()))
        bound = value - shortfall * trace

        # The multipliers price what X lacks of being feasible.
        price_of_entries = abs(inner(iterate.Z + self._cost, Y - X))
        price_of_equalities = abs(y @ (self._A(Y) - self._A.b))
        error = (
            price_of_entries + price_of_equalities + self.infeasibility(iterate) * self.size(X) / self.scale
        )
        return Measure(self.scale * bound, self.scale * inner(self._cost, X), float(self.scale * error), y)

    def size(self, X: Array) -> float:
        """Return the value that an error of the objective at X is measured against."""
        terms = self._cost * X
        return max(self.scale * max(abs(terms.sum()), 1e-3 * np.abs(terms).sum()), self.magnitude)

    def infeasibility(self, iterate: Iterate) -> float:
        """Return how far the semidefinite copy is from being feasible, relative to the size of b."""
        return norm(iterate.X - iterate.Y) + self._A.residual(iterate.X)

    def dual_value(self, cost: Array, y: Array, Z: Array) -> tuple[float, float]:
        """Return v and s ≥ 0 such that every feasible X has ``<cost, X> ≥ v - s * trace(X)``."""
        slack = cost - self._A.adjoint(y)
        entrywise = np.where(self._zeros, slack + Z, np.maximum(slack + Z, 0))
        semidefinite = slack - (entrywise + entrywise.T) / 2
        least = eigvalsh(self.face.compress(semidefinite), subset_by_index=(0, 0))[0]
        terms = self._constraints.conditioning * norm(semidefinite) + norm(Z) + norm(cost) + self._A.weight(y)
        rounding = 4 * len(cost) * np.finfo(float).eps * terms
        return float(y @ self._A.b - rounding), max(float(rounding - least), 0.0)

    def diagnose(self, old: tuple[Iterate, Array], new: tuple[Iterate, Array]) -> Status | None:
        """Say whether the move between two iterates, each with its y, is a ray that rules out a solution."""
        (old_iterate, old_y), (new_iterate, new_y) = old, new
        y = new_y - old_y
        dual_value_rises = y @ self._A.b > 1e-9 * float(np.linalg.norm(new_y))
        if dual_value_rises and self._proves_infeasible(y, new_iterate.Z - old_iterate.Z):
            return Status.INFEASIBLE
        if self._proves_unbounded(new_iterate.X - old_iterate.X):
            return Status.UNBOUNDED
        return None

    def _proves_infeasible(self, y: Array, Z: Array) -> bool:
        """Say whether these multipliers give the cost 0 a positive lower bound, which no point can meet."""
        largest_trace = RAY_QUALITY if self.trace_bound is None else self.trace_bound
        for multiplier in Z, np.zeros_like(Z):
            value, shortfall = self.dual_value(np.zeros_like(self._cost), y, multiplier)
            if value > shortfall * largest_trace:
                return True
        return False

    def _proves_unbounded(self, move: Array) -> bool:
        """Say whether the move can be polished into a ray of falling cost, and a feasible point exists."""
        if self.trace_bound is not None or self._A.doubtful or self._suspicions >= SUSPICIONS:
            return False
        if -inner(self._cost, move) < 1e-3 or not self._descends(move, SUSPECT_QUALITY):
            return False
        self._suspicions += 1
        recession_cone = replace(self._constraints, equalities=self._A.homogeneous())
        rays = _towards(recession_cone, move / norm(move))
        if not any(self._descends(ray, RAY_QUALITY) for ray in rays):
            return False
        points = _towards(self._constraints, self.start().T)
        return any(self._violation(X, self._A.b) < 1e-10 for X in points)

    def _descends(self, ray: Array, quality: float) -> bool:
        """Say whether the cost falls along the ray by ``quality`` times what the ray violates."""
        violation = self._violation(ray, np.zeros_like(self._A.b))
        return -inner(self._cost, ray) > quality * violation + 1e-10 * norm(ray)

    def _violation(self, X: Array, b: Array) -> float:
        """Return how far X is from being doubly nonnegative with ``A(X) = b``."""
        outside = np.where(self._zeros, X, np.minimum(X, 0))
        least = eigvalsh(X, subset_by_index=(0, 0))[0]
        return math.hypot(norm(outside), float(np.linalg.norm(self._A(X) - b)), min(least, 0))


def _towards(constraints: Constraints, X: Array) -> Iterator[Array]:
    """Yield points that come ever nearer to the feasible set, starting from X."""
    method = Splitting(General(np.zeros_like(X), constraints, None), FirstIterate(X, penalty=1.0), Memory())
    with suppress(Breakdown):
        for _ in range(POLISHING_STEPS):
            iterate = method.step(measure=False)
            if iterate:
                yield iterate.X
