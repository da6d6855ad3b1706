"""Burer's reformulation: from a mixed 0-1 quadratic program (P) to the doubly nonnegative relaxation of (C).

The matrix is ``[[1, xᵀ], [x, X]]``. Burer's two equalities for each row ``aᵀx = b`` say that it annihilates
``(-b, a)``, so they become a face, on which the relaxation can have an interior.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dnnqap.arrays import Array
from dnnqap.conic.equalities import constraint_rows, real_array, symmetric_matrix
from dnnqap.conic.settings import NewtonSettings, RunSettings
from dnnqap.conic.status import Callback, Status
from dnnqap.errors import InputError
from dnnqap.programs.attempts import GENERAL_TOLERANCE, DNNResult, Scaled, solve_general
from dnnqap.programs.general import Constraints
from dnnqap.programs.polyhedron import Polyhedron
from dnnqap.programs.scaling import FIXED, equilibrate, power_of_two


def solve_burer(
    Q: ArrayLike,
    c: ArrayLike,
    A: ArrayLike | None = None,
    b: ArrayLike | None = None,
    binary: Iterable[int] = (),
    *,
    method: str = "splitting",
    tol: float = GENERAL_TOLERANCE,
    time_limit: float | None = None,
    max_iter: int | None = None,
    newton: NewtonSettings | None = None,
    callback: Callback | None = None,
) -> DNNResult:
    """Bound ``min xᵀQx + 2cᵀx`` subject to ``Ax = b``, ``x ≥ 0`` and ``x[j]`` in {0, 1} for j in ``binary``.

    Q need not be convex. The result's ``x`` is the relaxed solution, and its ``X`` stands for ``x xᵀ``.
    """
    settings = RunSettings(
        method=method, tol=tol, time_limit=time_limit, max_iter=max_iter, newton=newton or NewtonSettings()
    )
    quadratic, linear, rows, rhs, binaries = _checked(Q, c, A, b, binary)
    n, cost = len(quadratic), np.block([[0, linear], [linear[:, None], quadratic]])
    units = _units(cost, rows, rhs, binaries)
    ceilings = Polyhedron(rows * units, rhs).ceilings(binaries)[0]
    if len(loose := binaries[ceilings[binaries] > 1 + 1e-9]):  # assumption (4) fails for these
        rows = np.block([[rows, np.zeros((len(rows), len(loose)))], [np.eye(n)[loose], np.eye(len(loose))]])
        rhs, units = (np.append(vector, np.ones(len(loose))) for vector in (rhs, units))
        cost = np.pad(cost, (0, len(loose)))
    polyhedron = Polyhedron(rows * units, rhs)
    if polyhedron.is_empty():
        return DNNResult(status=Status.INFEASIBLE)
    zeros = _forced_zeros(polyhedron, binaries)
    ceilings, proved = polyhedron.ceilings(np.arange(len(units)))
    ceilings = np.where(zeros.diagonal(), 0, np.append(1, ceilings * units))
    measured = np.isfinite(ceilings) & (ceilings > 0)

    def in_units(units: Array) -> Scaled:
        trace = float(np.square(ceilings / units).sum()) * (1 + 1e-12) if proved else None
        return Scaled(cost * np.outer(units, units), _lifted(rows, rhs, binaries, zeros, units), trace)

    first_units = power_of_two(np.where(measured, ceilings, np.append(1, units)))
    result = solve_general(in_units, first_units, settings, callback)
    if result.X is None:
        return result
    return replace(result, x=result.X[0, 1 : n + 1], X=result.X[1 : n + 1, 1 : n + 1])


def _checked(
    Q: ArrayLike, c: ArrayLike, A: ArrayLike | None, b: ArrayLike | None, binary: Iterable[int]
) -> tuple[Array, Array, Array, Array, Array]:
    quadratic, linear = symmetric_matrix(Q, "Q"), real_array(c, "c", 1)
    n = len(quadratic)
    rhs = real_array([] if b is None else b, "b", 1)
    rows = np.zeros((0, n)) if A is None or np.shape(A) == (0,) else real_array(A, "A", 2)
    if linear.shape != (n,) or rows.shape != (len(rhs), n):
        raise InputError(
            f"Q has {n} rows, so c needs {n} entries, and A {n} columns and a row for each entry of b"
        )
    indices = list(binary)
    if not all(isinstance(j, int | np.integer) and not isinstance(j, bool) and 0 <= j < n for j in indices):
        raise InputError(f"binary must list indices from 0 to {n - 1}")
    return quadratic, linear, rows, rhs, np.unique(np.array(indices, dtype=int))


def _units(cost: Array, rows: Array, rhs: Array, binaries: Array) -> Array:
    n = len(cost) - 1
    variable = np.arange(-1, n)
    variable[[0, *(binaries + 1)]] = FIXED
    whole = np.column_stack([rhs, rows])
    (row, column), (first, second) = np.nonzero(whole), np.nonzero(cost)
    units = equilibrate(
        np.append(row, np.full(len(first), FIXED)),
        variable[np.append(column, first)],
        variable[np.append(0 * column, second)],
        np.append(whole[row, column], cost[first, second]),
        n,
    )
    units[binaries] = 1
    return units


def _forced_zeros(polyhedron: Polyhedron, binaries: Array) -> Array:
    """The entries of the matrix that (C) holds at zero. A barrier must be told of them.

    The row of a binary, or of its slack, is a multiple of a point at which the binary is 1, or 0.
    """
    A, b = polyhedron.A, polyhedron.b
    n = len(A.T)
    zeros = np.diag(np.append(False, polyhedron.zeros()))
    pairs = np.count_nonzero(A, axis=1) == 2
    for j in binaries:
        slacks = [k for row in A[pairs & (A[:, j] == b) & (b != 0)] for k in np.flatnonzero(row) if k != j]
        for k, value in (j, 1), *((slack, 0) for slack in slacks):
            zeros[k + 1, 1:] |= Polyhedron(np.vstack([A, np.eye(1, n, j)]), np.append(b, value)).zeros()
    return zeros | zeros.T


def _lifted(rows: Array, rhs: Array, binaries: Array, zeros: Array, units: Array) -> Constraints:
    order = len(units)
    matrices = [sparse.coo_array(([units[0] ** 2], ([0], [0])), zeros.shape), sparse.coo_array(1.0 * zeros)]
    matrices += [
        sparse.coo_array(([units[0], -units[j]], ([0, j], [j, j])), zeros.shape) for j in binaries + 1
    ]
    null_vectors = np.column_stack([-rhs, rows]) * units
    null_vectors /= np.maximum(np.abs(null_vectors).max(axis=1), 1e-300)[:, None]
    b = np.eye(1, len(matrices))[0]
    return Constraints.reduced(constraint_rows(matrices, order, len(b)), b, null_vectors.T)
