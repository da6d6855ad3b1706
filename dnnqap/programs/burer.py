"""Burer's reformulation: from a mixed 0-1 quadratic program (P) to the doubly nonnegative relaxation of (C).

The program has n variables and m rows::

    minimise xᵀQx + 2cᵀx  subject to  Ax = b,  x ≥ 0,  x[j] in {0, 1} for the binary j

Its relaxation is over the matrix ``[[1, xᵀ], [x, X]]`` of order n + 1, so variable j has the index j + 1
there. The cost is ``[[0, cᵀ], [c, Q]]``, and a binary has ``X[j, j] = x[j]``.

Burer's two equalities for each row ``aᵀx = b`` say that this matrix annihilates ``(-b, a)``. So they become a
face, on which the relaxation can have an interior.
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
    n = len(quadratic)
    cost = np.block([[0, linear], [linear[:, None], quadratic]])
    units = _units(cost, rows, rhs, binaries)

    # The paper's assumption (4) is that the rows keep each binary within 1. The others get a slack.
    ceilings, _ = Polyhedron(rows * units, rhs).ceilings(binaries)
    loose = binaries[ceilings[binaries] > 1 + 1e-9]
    if len(loose):
        rows = np.block([[rows, np.zeros((len(rows), len(loose)))], [np.eye(n)[loose], np.eye(len(loose))]])
        rhs = np.append(rhs, np.ones(len(loose)))
        units = np.append(units, np.ones(len(loose)))
        cost = np.pad(cost, (0, len(loose)))

    polyhedron = Polyhedron(rows * units, rhs)
    if polyhedron.is_empty():
        return DNNResult(status=Status.INFEASIBLE)
    zeros = _forced_zeros(polyhedron, binaries)

    # The ceilings of the variables limit the trace, and make better units than the fit does.
    ceilings, proved = polyhedron.ceilings(np.arange(len(units)))
    ceilings = np.where(zeros.diagonal(), 0, np.append(1, ceilings * units))
    has_ceiling = np.isfinite(ceilings) & (ceilings > 0)

    def in_units(units: Array) -> Scaled:
        trace = float(np.square(ceilings / units).sum()) * (1 + 1e-12) if proved else None
        return Scaled(cost * np.outer(units, units), _lifted(rows, rhs, binaries, zeros, units), trace)

    first_units = power_of_two(np.where(has_ceiling, ceilings, np.append(1, units)))
    result = solve_general(in_units, first_units, settings, callback)
    if result.X is None:
        return result
    return replace(result, x=result.X[0, 1 : n + 1], X=result.X[1 : n + 1, 1 : n + 1])


def _checked(
    Q: ArrayLike, c: ArrayLike, A: ArrayLike | None, b: ArrayLike | None, binary: Iterable[int]
) -> tuple[Array, Array, Array, Array, Array]:
    """Return the caller's data as arrays, in the same order, or raise InputError."""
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
    """Fit a unit to each variable. A binary keeps the unit 1."""
    n = len(cost) - 1
    # For each index of the matrix, its variable. The constant 1 and the binaries are not scaled.
    variable = np.arange(-1, n)
    variable[[0, *(binaries + 1)]] = FIXED
    # An entry of a row multiplies one variable and the constant 1.
    constraints = np.column_stack([rhs, rows])
    row, column = np.nonzero(constraints)
    first, second = np.nonzero(cost)
    units = equilibrate(
        row=np.append(row, np.full(len(first), FIXED)),
        first=variable[np.append(column, first)],
        second=variable[np.append(np.zeros_like(column), second)],
        values=np.append(constraints[row, column], cost[first, second]),
        count=n,
    )
    units[binaries] = 1
    return units


def _forced_zeros(polyhedron: Polyhedron, binaries: Array) -> Array:
    """Return a mask of the entries of the matrix that (C) holds at zero. A barrier must be told of them.

    The row of a binary is a multiple of a point of the polyhedron at which that binary is 1. The row of its
    slack is a multiple of a point at which the binary is 0.
    """
    A, b = polyhedron.A, polyhedron.b
    n = A.shape[1]

    def zeros_given(j: int, value: int) -> Array:
        return Polyhedron(np.vstack([A, np.eye(1, n, j)]), np.append(b, value)).zeros()

    zeros = np.diag(np.append(False, polyhedron.zeros()))
    for j in binaries:
        zeros[j + 1, 1:] |= zeros_given(j, 1)
        for slack in _slacks_of(j, A, b):
            zeros[slack + 1, 1:] |= zeros_given(j, 0)
    return zeros | zeros.T


def _slacks_of(j: int, A: Array, b: Array) -> list[int]:
    """Return each variable k for which some row says that ``x[j]`` and a multiple of ``x[k]`` add up to 1."""
    has_two_entries = np.count_nonzero(A, axis=1) == 2
    rows = A[has_two_entries & (A[:, j] == b) & (b != 0)]
    return [k for row in rows for k in np.flatnonzero(row).tolist() if k != j]


def _lifted(rows: Array, rhs: Array, binaries: Array, zeros: Array, units: Array) -> Constraints:
    """Return the constraints of the relaxation, for a matrix that is measured in these units."""
    corner_is_one = sparse.coo_array(([units[0] ** 2], ([0], [0])), zeros.shape)
    zeros_add_to_zero = sparse.coo_array(zeros.astype(float))
    binary_equals_its_square = [
        sparse.coo_array(([units[0], -units[j]], ([0, j], [j, j])), zeros.shape) for j in binaries + 1
    ]
    matrices = [corner_is_one, zeros_add_to_zero, *binary_equals_its_square]
    b = np.zeros(len(matrices))
    b[0] = 1
    null_vectors = np.column_stack([-rhs, rows]) * units
    null_vectors /= np.maximum(np.abs(null_vectors).max(axis=1), 1e-300)[:, None]
    return Constraints.reduced(constraint_rows(matrices, len(units), len(b)), b, null_vectors.T)
