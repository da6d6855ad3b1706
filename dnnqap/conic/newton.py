"""The algorithm of Matsukawa and Yoshise, equations (5) to (11), on a face.

The iterate is a pair: Y is positive definite on the face, and W is positive on the entries that are not
forced to zero. Newton's equations ask for ``Y = W`` along with ``A(W) = b``. With no face and no forced
zeros the two are equal from the start, and this is the paper's iteration on one matrix X.

For a cost L of order N and a face of dimension d, Y is kept as ``G Gᵀ`` with G of shape (N, d). S is the
multiplier of ``Y = W``, and y that of the equalities. A step is Newton's for the conditions::

    Gᵀ (L - S) G = μ I,    W ∘ (S - A*y) = μ,    Y = W,    A(W) = b
"""

import math
from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic import barrier
from dnnqap.conic.memory import Memory
from dnnqap.conic.newton_system import NewtonSystem
from dnnqap.conic.problem import Breakdown, Iterate, SpelledOut
from dnnqap.conic.projection import eigendecompose
from dnnqap.conic.settings import NewtonSettings
from dnnqap.system.linalg import diagonal, inner, matmul, norm

TO_BOUNDARY = 0.7
"""A step goes at most this share of the way to the boundary. More would leave the next one little room."""
STEP_SIZE = 0.5
"""μ falls so fast that a step changes an eigenvalue or an entry by about this share."""
FIRST_CUT, LEAST_CUT, MOST_CUT = 0.3, 1e-3, 0.6
"""A step cuts μ by a share that begins at the first of these, and stays between the other two."""
FASTEST_BRAKING, FASTEST_SPEEDUP = 0.3, 1.5
"""From one step to the next, that share changes by a factor between these two."""
PATIENCE = 60
"""So many steps without progress make a stall."""
ROUGH_ACCURACY = 1e-2
"""Until the objective settles, the linear system is solved only to this accuracy, in its own norm."""
FINE_ACCURACY = 10
"""After that it is solved this many times more accurately than the residual must be in the end."""
SHORTEST_STEP = 1e-12
"""A shorter step changes nothing that rounding would not, so the method has broken down."""
ARMIJO_NOISE = 1e-12
"""Armijo's test forgives a rise of this many times μ, which is rounding."""
ABSENT = 1e-20
"""The face lacks a row if the diagonal entry of the start is below this share of the largest."""


@dataclass(frozen=True, eq=False)
class Direction:
    """A Newton direction: ``ΔY = G U diag(eigenvalues) Uᵀ Gᵀ`` and ``ΔW = W ∘ ratios``."""

    eigenvalues: Array
    U: Array
    ratios: Array

    @property
    def relative(self) -> Array:
        """These are the relative changes, from which ``barrier`` computes all that a line search needs."""
        return np.concatenate([self.eigenvalues, self.ratios.ravel()])


class Newton:
    """The paper's damped Newton steps on one problem."""

    def __init__(self, problem: SpelledOut, settings: NewtonSettings) -> None:
        self._face, self._settings = problem.face, settings
        self._cost, self._A, self._free = problem.cost(np.float64), problem.equalities(), ~problem.zeros()
        p, q = problem.interior_size()
        start = starting_point(len(self._cost), settings.p or p, settings.q or q)
        values, vectors = eigendecompose(self._face.compress(start))
        self._G = self._face.lift(vectors)[self._face.nullity :].T * np.sqrt(values)
        self.W = np.where(self._free, start, 0)
        absent = ~self._free.any(axis=0) & (self.Y.diagonal() < ABSENT * self.Y.max())
        self._absent = absent | absent[:, None]
        """Both copies lack these entries. Without a weight there, the system would fit rounding errors."""
        terms = self._face.dimension + int(self._free.sum())
        self.mu = settings.mu0 or norm(self._scaled(self._cost)) / math.sqrt(terms) or 1.0
        self._hessian_mu, self._cut = self.mu, FIRST_CUT
        self._S, self._y = np.zeros_like(self.W), np.zeros_like(self._A.b)
        self._system = NewtonSystem(self._A, len(self.W))
        self.steps, self.length = 0, 0.0
        self._objective_change = math.inf

    @property
    def Y(self) -> Array:
        return matmul(self._G, self._G.T)

    def residual(self) -> Array:
        """Return the paper's r, followed by the difference of the two copies."""
        return np.concatenate([self._A.b - self._A(self.W), (self.Y - self.W).ravel()])

    @property
    def settled(self) -> bool:
        """This is true if the stopping tests (10) and (11) hold."""
        small_residual = float(np.linalg.norm(self.residual())) < self._settings.eps_f
        return self._objective_change < self._settings.eps_o and small_residual

    def step(self, measure: bool) -> Iterate:
        """Take one step. Its iterate costs little beside it, so it is always returned."""
        before = inner(self._cost, self.Y)
        direction = self.direction()
        relative = direction.relative
        self.length = self.armijo_length(relative)
        self._G = matmul(self._G, direction.U) * np.sqrt(1 + self.length * direction.eigenvalues)
        self.W = self.W * (1 + self.length * direction.ratios)
        self._objective_change = abs(inner(self._cost, self.Y) - before) / max(1, abs(before))
        # Growth counts half, since it leads away from the boundary.
        self._lower_mu(max(-relative.min(), 0.5 * relative.max()))
        self.steps += 1
        return self._iterate()

    def _lower_mu(self, size: float) -> None:
        """Cut μ by as much as keeps the next step's size near STEP_SIZE.

        Larger steps rotate the small eigenvalues into the boundary, and the iterates then crawl along it.
        The Hessian keeps the μ that the iterate has reached, which makes the step follow the path's tangent.
        """
        self._hessian_mu += self.length * (self.mu - self._hessian_mu)
        room = STEP_SIZE / (size + 1e-9)  # the size may be 0
        factor = np.clip(room, FASTEST_BRAKING, FASTEST_SPEEDUP)
        self._cut = float(np.clip(self._cut * factor, LEAST_CUT, MOST_CUT))
        self.mu = self._hessian_mu * (1 - self._cut)

    def direction(self) -> Direction:
        """Solve equation (7) for the change in its multipliers, which is far smaller than they are."""
        Y, W, mu, hessian_mu = self.Y, self.W, self.mu, self._hessian_mu
        # First comes the direction for the old multipliers, and how far it misses the two equations.
        scaled = (mu * np.eye(self._face.dimension) - self._scaled(self._cost - self._S)) / hessian_mu
        scaled = (scaled + scaled.T) / 2
        ratios = np.where(self._free, (mu - W * (self._S - self._A.adjoint(self._y))) / hessian_mu, 0)
        mismatch = W * (1 + ratios) - Y - matmul(matmul(self._G, scaled), self._G.T)
        shortfall = self._A.b - self._A(W * (1 + ratios))
        still_moves = self._objective_change > self._settings.eps_o
        accuracy = ROUGH_ACCURACY if still_moves else self._settings.eps_f / FINE_ACCURACY
        S, y = self._system.solve(Y, W * W + self._absent, mismatch, shortfall, accuracy)
        self._S, self._y = self._S + hessian_mu * S, self._y + hessian_mu * y
        # Recomputed from the new multipliers, these would carry rounding errors of size 1/μ.
        scaled += self._scaled(S)
        ratios -= W * (S - self._A.adjoint(y))
        if not np.isfinite(ratios).all():
            raise Breakdown("the Newton direction is not finite")
        return Direction(*eigendecompose(scaled), ratios)

    def armijo_length(self, relative: Array) -> float:
        """Return the length by equation (8) for the Lagrangian, since f may have to rise to get feasible."""
        descent = self._hessian_mu * barrier.curvature(relative)
        linear = -self.mu * barrier.slope(relative) - descent
        length = min(1.0, TO_BOUNDARY / max(-relative.min(), 1e-30))

        def gains_too_little(length: float) -> bool:
            change = length * linear + self.mu * barrier.change(relative, length)
            return change > ARMIJO_NOISE * self.mu - self._settings.xi * length * descent

        while gains_too_little(length):
            length /= 2
        if length < SHORTEST_STEP:
            raise Breakdown("the Newton step is too short")
        return length

    def learn(self, error: float, spread: float, lag: float) -> None:
        """Learn nothing, since μ follows the sizes of the steps alone."""

    def limit_memory(self, memory: Memory) -> None:
        """Newton steps keep no history that could be shortened."""

    def recover(self) -> bool:
        """Return False, since the method has no other way to go on."""
        return False

    def _scaled(self, matrix: Array) -> Array:
        """Return ``Gᵀ M G``, the matrix in the basis in which Y is the identity."""
        return matmul(self._G.T, matmul(matrix, self._G))

    def _iterate(self) -> Iterate:
        Z = self._S - self._cost
        values, vectors = eigendecompose(self._face.compress(Z))
        excess = max(values[-1], 0)  # away from the path the multiplier is not quite semidefinite
        diagonal(Z)[:] -= excess
        factor = np.sqrt(excess - values)[:, None] * self._face.lift(vectors)[self._face.nullity :]
        return Iterate(self.Y, self.W, Z, [factor], self._y)


def starting_point(order: int, p: float, q: float) -> Array:
    """Return ``pI + qeeᵀ``, equation (6)."""
    return p * np.eye(order) + q
