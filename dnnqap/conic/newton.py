"""The algorithm of Matsukawa and Yoshise, equations (5) to (11), on a face.

The iterate is a pair: Y is positive definite on the face, and W is positive on the entries that are not
forced to zero. Newton's equations ask for ``Y = W`` along with ``A(W) = b``. With no face and no forced
zeros the two are equal from the start, and this is the paper's iteration on one matrix X.
"""

import math
from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic import barrier
from dnnqap.conic.newton_system import NewtonSystem
from dnnqap.conic.problem import Breakdown, Iterate, SpelledOut
from dnnqap.conic.projection import eigendecompose
from dnnqap.conic.settings import NewtonSettings
from dnnqap.system.linalg import diagonal, inner, matmul, norm

TO_BOUNDARY = 0.7
"""The share of the way to the boundary that a step may go."""
STEP_SIZE = 0.5
PATIENCE = 60
"""Steps without progress that make a stall."""


@dataclass(frozen=True, eq=False)
class Direction:
    """``ΔY = G U diag(eigenvalues) Uᵀ Gᵀ`` where ``Y = G Gᵀ``, and ``ΔW = W ∘ ratios``."""

    eigenvalues: Array
    U: Array
    ratios: Array

    @property
    def relative(self) -> Array:
        return np.concatenate([self.eigenvalues, self.ratios.ravel()])


class Newton:
    def __init__(self, problem: SpelledOut, settings: NewtonSettings) -> None:
        self._face, self._settings = problem.face, settings
        self._cost, self._A, self._free = problem.cost(np.float64), problem.equalities(), ~problem.zeros()
        p, q = problem.interior_size()
        start = starting_point(len(self._cost), settings.p or p, settings.q or q)
        values, vectors = eigendecompose(self._face.compress(start))
        self._G = self._face.lift(vectors)[self._face.nullity :].T * np.sqrt(values)
        self.W = start * self._free
        absent = ~self._free.any(axis=0) & (self.Y.diagonal() < 1e-20 * self.Y.max())
        self._absent = absent | absent[:, None]
        """Entries that both copies lack. Without a weight there, the system would fit rounding errors."""
        terms = self._face.dimension + int(self._free.sum())
        self.mu = settings.mu0 or norm(self._scaled(self._cost)) / math.sqrt(terms) or 1.0
        self._hessian_mu, self._cut = self.mu, 0.3
        self._S, self._y = np.zeros_like(self.W), np.zeros_like(self._A.b)
        self._system = NewtonSystem(self._A, len(self.W))
        self.steps, self.length = 0, 0.0
        self._objective_change = math.inf

    @property
    def Y(self) -> Array:
        return matmul(self._G, self._G.T)

    def residual(self) -> Array:
        """The paper's r, followed by the difference of the two copies."""
        return np.concatenate([self._A.b - self._A(self.W), (self.Y - self.W).ravel()])

    @property
    def settled(self) -> bool:
        """The stopping tests (10) and (11)."""
        small_residual = float(np.linalg.norm(self.residual())) < self._settings.eps_f
        return self._objective_change < self._settings.eps_o and small_residual

    def step(self, measure: bool) -> Iterate:
        before = inner(self._cost, self.Y)
        direction = self.direction()
        relative = direction.relative
        self.length = self.armijo_length(relative)
        self._G = matmul(self._G, direction.U) * np.sqrt(1 + self.length * direction.eigenvalues)
        self.W = self.W * (1 + self.length * direction.ratios)
        self._objective_change = abs(inner(self._cost, self.Y) - before) / max(1, abs(before))
        self._lower_mu(max(-relative.min(), 0.5 * relative.max()))
        self.steps += 1
        return self._iterate()

    def _lower_mu(self, size: float) -> None:
        """Cut μ by as much as keeps the next step's size near STEP_SIZE.

        Larger steps rotate the small eigenvalues into the boundary, and the iterates then crawl along it.
        The Hessian keeps the μ that the iterate has reached, which makes the step follow the path's tangent.
        """
        self._hessian_mu += self.length * (self.mu - self._hessian_mu)
        self._cut = float(np.clip(self._cut * np.clip(STEP_SIZE / (size + 1e-9), 0.3, 1.5), 1e-3, 0.6))
        self.mu = self._hessian_mu * (1 - self._cut)

    def direction(self) -> Direction:
        """Equation (7), solved for the change in its multipliers, which is far smaller than they are."""
        Y, W, mu, hessian_mu = self.Y, self.W, self.mu, self._hessian_mu
        scaled = (mu * np.eye(self._face.dimension) - self._scaled(self._cost - self._S)) / hessian_mu
        scaled = (scaled + scaled.T) / 2
        ratios = self._free * (mu - W * (self._S - self._A.adjoint(self._y))) / hessian_mu
        mismatch = W * (1 + ratios) - Y - matmul(matmul(self._G, scaled), self._G.T)
        shortfall = self._A.b - self._A(W * (1 + ratios))
        accuracy = 1e-2 if self._objective_change > self._settings.eps_o else self._settings.eps_f / 10
        S, y = self._system.solve(Y, W * W + self._absent, mismatch, shortfall, accuracy)
        self._S, self._y = self._S + hessian_mu * S, self._y + hessian_mu * y
        # Recomputed from the new multipliers, these would carry rounding errors of size 1/μ.
        scaled += self._scaled(S)
        ratios -= W * (S - self._A.adjoint(y))
        if not np.isfinite(ratios).all():
            raise Breakdown("the Newton direction is not finite")
        return Direction(*eigendecompose(scaled), ratios)

    def armijo_length(self, relative: Array) -> float:
        """Equation (8) on the Lagrangian, since f itself may have to rise while the residual is not zero."""
        descent = self._hessian_mu * barrier.curvature(relative)
        linear = -self.mu * barrier.slope(relative) - descent
        length = min(1.0, TO_BOUNDARY / max(-relative.min(), 1e-30))
        while (
            length * linear + self.mu * barrier.change(relative, length)
            > 1e-12 * self.mu - self._settings.xi * length * descent
        ):
            length /= 2
        if length < 1e-12:
            raise Breakdown("the Newton step is too short")
        return length

    def learn(self, error: float, spread: float, lag: float) -> None:
        """μ follows the steps alone."""

    def recover(self) -> bool:
        return False

    def _scaled(self, matrix: Array) -> Array:
        return matmul(self._G.T, matmul(matrix, self._G))

    def _iterate(self) -> Iterate:
        Z = self._S - self._cost
        values, vectors = eigendecompose(self._face.compress(Z))
        excess = max(values[-1], 0)  # away from the path the multiplier is not quite semidefinite
        diagonal(Z)[:] -= excess
        factor = np.sqrt(excess - values)[:, None] * self._face.lift(vectors)[self._face.nullity :]
        return Iterate(self.Y, self.W, Z, [factor], self._y)


def starting_point(order: int, p: float, q: float) -> Array:
    """Equation (6)."""
    return p * np.eye(order) + q
