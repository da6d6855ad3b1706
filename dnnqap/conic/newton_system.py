"""The linear system of a Newton step, equation (7), in its multipliers S and y::

    Y S Y + W² ∘ (S - A*y) = first,        -A(W² ∘ (S - A*y)) = second

For matrices of order N and m equalities, the unknowns are the N (N + 1) / 2 entries of S's upper triangle,
and then y. The matrix is assembled a block of rows at a time and factored in place. A factorisation then
preconditions conjugate gradients for as long as that is cheaper than a new one.
"""

import numpy as np
from scipy.linalg import blas, lapack

from dnnqap.arrays import Array
from dnnqap.conic.equalities import Equalities
from dnnqap.conic.problem import Breakdown
from dnnqap.system.linalg import diagonal, matmul

ROWS_AN_ITERATION = 130
"""A factorisation costs about one conjugate-gradient iteration for every this many rows."""
LEAST_ROWS_TO_REUSE = 2000
"""A smaller system is factored anew at every step, which is quicker than any iterations."""
SHIFTS = 1e-13, 1e-11, 1e-9, 1e-7
"""The diagonal is raised by each of these shares in turn, until the matrix can be factored."""
WORKING_ROWS_PER_ORDER, WORKING_ROWS_PER_EQUALITY = 6, 3
"""Beside the matrix, a step needs about so many more of its rows, for each unit of N and of m."""


def system_rows(order: int, equalities: int = 1) -> int:
    """Return the number of unknowns."""
    return order * (order + 1) // 2 + equalities


def system_bytes(order: int, equalities: int = 1) -> float:
    """Return the memory that a step needs."""
    rows = system_rows(order, equalities)
    working_rows = WORKING_ROWS_PER_ORDER * order + WORKING_ROWS_PER_EQUALITY * equalities
    return 8.0 * rows * (rows + working_rows)


class NewtonSystem:
    """The system's matrix, which keeps its last factorisation from step to step."""

    def __init__(self, equalities: Equalities, order: int) -> None:
        self._A, self._order = equalities, order
        self._upper = np.triu_indices(order)
        self._entries, self._count = len(self._upper[0]), len(equalities.b)
        self._matrix = np.zeros((self._entries + self._count,) * 2)
        self._budget = 0
        """So many conjugate-gradient iterations cost as much as a factorisation."""
        if len(self._matrix) >= LEAST_ROWS_TO_REUSE:
            self._budget = len(self._matrix) // ROWS_AN_ITERATION
        self._reusable = False
        self.factorisations = 0

    def solve(
        self, Y: Array, squares: Array, first: Array, second: Array, accuracy: float
    ) -> tuple[Array, Array]:
        """Return S and y to within ``accuracy`` in the norm of the system. ``squares`` is W²."""
        self._Y, self._squares = Y, squares
        rhs = np.concatenate([first[self._upper], second])
        if self._reusable:
            solution, iterations = self._conjugate_gradients(rhs, accuracy, self._budget)
            # The factorisation only gets staler, so the next step would need more iterations still.
            self._reusable = 2 * iterations < self._budget
            if iterations < self._budget:
                return self._unpack(solution)
        self._factor()
        self._reusable = self._budget > 0
        solution = self._precondition(rhs)
        correction = self._precondition(rhs - self._apply(solution))  # this makes up for the shift
        return self._unpack(solution + correction)

    def _unpack(self, vector: Array) -> tuple[Array, Array]:
        half = np.zeros((self._order, self._order))
        half[self._upper] = vector[: self._entries] / 2
        return half + half.T, vector[self._entries :]

    def _apply(self, vector: Array) -> Array:
        S, y = self._unpack(vector)
        weighted = self._squares * (S - self._A.adjoint(y))
        first = matmul(matmul(self._Y, S), self._Y) + weighted
        return np.concatenate([first[self._upper], -self._A(weighted)])

    def _precondition(self, vector: Array) -> Array:
        lower = self._matrix.T
        return blas.dtrsv(lower, blas.dtrsv(lower, vector, lower=True), lower=True, trans=1)

    def _conjugate_gradients(self, rhs: Array, accuracy: float, most: int) -> tuple[Array, int]:
        """Return a solution and the iterations that it took, which are ``most`` if they failed."""
        solution, residual = np.zeros_like(rhs), rhs.copy()
        direction = self._precondition(residual)
        size = (residual * direction).sum()
        for iteration in range(most):
            image = self._apply(direction)
            curvature = (direction * image).sum()
            if curvature <= 0:
                return solution, most
            solution += size / curvature * direction
            residual -= size / curvature * image
            improved = self._precondition(residual)
            size, previous = (residual * improved).sum(), size
            if size <= accuracy**2:
                return solution, iteration
            direction = improved + size / previous * direction
        return solution, most

    def _factor(self) -> None:
        # Forced zeros are partly redundant on a face, so the matrix is singular without a small shift.
        for shift in SHIFTS:
            self._assemble()
            diagonal(self._matrix)[:] = diagonal(self._matrix) * (1 + shift) + 1e-100  # a row may be 0
            self.factorisations += 1
            _, failed = lapack.dpotrf(self._matrix.T, lower=True, clean=False, overwrite_a=True)
            if not failed:
                return
        raise Breakdown("the Newton system is not positive definite")

    def _assemble(self) -> None:
        """Fill the upper triangle."""
        rows, columns = self._upper
        entries = self._entries
        # The entry for the pairs (i, j) and (k, l) is (Y[i, k] Y[j, l] + Y[i, l] Y[j, k]) / 2.
        left, right = self._Y[:, rows], self._Y[:, columns]
        start = 0
        for i in range(self._order):
            block = self._matrix[start : start + self._order - i, start:entries]
            np.multiply(left[i, start:] / 2, right[i:, start:], out=block)
            block += right[i, start:] / 2 * left[i:, start:]
            start += self._order - i
        diagonal(self._matrix)[:entries] += self._squares[self._upper] * np.where(rows == columns, 1, 0.5)
        for index, unit in enumerate(np.eye(self._count), start=entries):
            weighted = self._squares * self._A.adjoint(unit)
            self._matrix[:entries, index] = -weighted[self._upper]
            self._matrix[entries:, index] = self._A(weighted)
