"""A general doubly nonnegative program, from the form in which its caller gives it::

    minimise <C, X>  subject to  <A[i], X> = b[i],  X ⪰ 0,  X ≥ 0

C and X are n × n, and b has length m. The constraints are held as a sparse matrix of shape (m, n²) that acts
on ``X.ravel()``.
"""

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
    cost = symmetric_matrix(C, "C")
    rhs = real_array(b, "b", 1)
    order = len(cost)
    rows = constraint_rows(A, order, len(rhs))

    def in_units(units: Array) -> Scaled:
        products = np.outer(units, units)
        scaled = sparse.csr_array(rows.multiply(products.reshape(1, -1)))
        return Scaled(cost * products, Constraints.reduced(scaled, rhs, np.zeros((order, 0))))

    return solve_general(in_units, _first_units(cost, rows, rhs), settings, callback)


def _first_units(cost: Array, rows: sparse.csr_array, rhs: Array) -> Array:
    """Fit units to the entries of the cost, of the constraints and of their right sides."""
    order = len(cost)
    entries = sparse.coo_array(sparse.vstack([sparse.csr_array(cost.reshape(1, -1)), rows]))
    first, second = np.divmod(entries.col, order)
    no_variable = np.full(len(rhs), FIXED)
    return equilibrate(
        row=np.append(entries.row - 1, np.arange(len(rhs))),  # the cost's row becomes FIXED
        first=np.append(first, no_variable),
        second=np.append(second, no_variable),
        values=np.append(entries.data, rhs),
        count=order,
    )
