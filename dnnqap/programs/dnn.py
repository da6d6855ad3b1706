"""A general doubly nonnegative program, from the form in which its caller gives it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dnnqap.arrays import Array
from dnnqap.conic.equalities import constraint_rows, real_array, symmetric_matrix
from dnnqap.conic.settings import NewtonSettings, RunSettings
from dnnqap.conic.status import Callback
from dnnqap.programs.attempts import GENERAL_TOLERANCE, DNNResult, Scaled, solve_general
from dnnqap.programs.general import Constraints
from dnnqap.programs.scaling import FIXED, equilibrate


def solve_dnn(
    C: ArrayLike,
    A: Any,
    b: ArrayLike,
    *,
    method: str = "splitting",
    tol: float = GENERAL_TOLERANCE,
    time_limit: float | None = None,
    max_iter: int | None = None,
    newton: NewtonSettings | None = None,
    callback: Callback | None = None,
) -> DNNResult:
    """Minimise ``<C, X>`` subject to ``<A[i], X> = b[i]``, with X positive semidefinite and nonnegative.

    ``A`` is a sequence of dense or sparse matrices, or else a dense matrix, sparse matrix or
    ``LinearOperator`` that acts on ``X.ravel()``. Only the symmetric part of each matrix counts.
    """
    settings = RunSettings(
        method=method, tol=tol, time_limit=time_limit, max_iter=max_iter, newton=newton or NewtonSettings()
    )
    cost, rhs = symmetric_matrix(C, "C"), real_array(b, "b", 1)
    order, rows = len(cost), constraint_rows(A, len(cost), len(rhs))

    def in_units(units: Array) -> Scaled:
        products = np.outer(units, units)
        scaled = sparse.csr_array(rows.multiply(products.reshape(1, -1)))
        return Scaled(cost * products, Constraints.reduced(scaled, rhs, np.zeros((order, 0))))

    entries = sparse.coo_array(sparse.vstack([sparse.csr_array(cost.reshape(1, -1)), rows]))
    first, second = (np.append(index, np.full(len(rhs), FIXED)) for index in np.divmod(entries.col, order))
    row = np.append(entries.row - 1, np.arange(len(rhs)))
    units = equilibrate(row, first, second, np.append(entries.data, rhs), order)
    return solve_general(in_units, units, settings, callback)
