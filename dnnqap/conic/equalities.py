"""Linear equalities ``A(X) = b`` on symmetric matrices, however they were given.

For m equalities on matrices of order N, ``rows`` has shape (m, N²) and holds one flattened symmetric matrix a
row. With its rows scaled to length 1, let ``rows = U Σ Vᵀ``. The solvers see the orthonormal rows
``Σ⁻¹ Uᵀ rows``, without those whose singular value is next to 0.
"""

from copy import copy
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from dnnqap.arrays import Array
from dnnqap.errors import InputError

DENSE_SHARE, FEW_ENTRIES = 0.2, 40_000
"""Dense products are quicker if more than this share of the entries is nonzero, or if there are so few."""
LEAST_SINGULAR_VALUE = 1e-10
"""A combination of rows that is shorter than this is left out, since scaling it up would amplify rounding."""
ROUNDING_LEVEL = 1e-14
"""One that is shorter than this is surely redundant. Between the two it may have meant something."""
CONTRADICTION = 1e-10
"""Redundant rows contradict if their right-hand sides miss by this share, over the least singular value."""
DOUBTFUL_MISMATCH = 1e-11
"""If they miss by more than this share, leaving them out may have changed the problem."""
BLURRED = 1e-6
"""An eigenvalue of the Gram matrix below this has too few right digits to give a singular value."""


def real_array(values: Any, name: str, dimensions: int) -> Array:
    """Return the values as a finite float64 array, or raise InputError with that name."""
    try:
        given = np.asarray(values.toarray() if sparse.issparse(values) else values)
        if np.iscomplexobj(given):
            raise TypeError
        array = given.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of real numbers") from None
    if array.ndim != dimensions:
        raise InputError(f"{name} must have {dimensions} dimensions, but has shape {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or an infinity")
    return array


def symmetric_matrix(values: Any, name: str) -> Array:
    """Return the symmetric part of a square matrix, which is all that a symmetric X sees of it."""
    matrix = real_array(values, name, 2)
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    return (matrix + matrix.T) / 2


def constraint_rows(A: Any, order: int, count: int) -> sparse.csr_array:
    """Return ``count`` constraints on matrices of this order, one flattened symmetric matrix a row."""
    if isinstance(A, LinearOperator):
        rows = _rows_of_operator(A)
    elif sparse.issparse(A):
        rows = sparse.csr_array(A)
    elif not np.iterable(A):
        raise InputError(
            "A must be matrices, a matrix with one flattened constraint a row, or a LinearOperator"
        )
    else:
        flat = [_flattened(matrix) for matrix in A]
        if any(row.shape[1] != order**2 for row in flat):
            raise InputError(f"each constraint of A must have {order} × {order} entries, as C has")
        rows = sparse.csr_array(sparse.vstack(flat) if flat else (0, order**2))
    if rows.shape != (count, order**2):
        raise InputError(f"for C and b as given, A must have shape {(count, order**2)}, not {rows.shape}")
    real_array(rows.data, "A", 1)
    transposed = np.arange(order**2).reshape(order, order).T.ravel()
    rows = (rows.astype(float) + rows[:, transposed]) / 2
    rows.eliminate_zeros()
    return rows


def _flattened(matrix: Any) -> sparse.coo_array:
    return sparse.coo_array(matrix if sparse.issparse(matrix) else np.atleast_2d(matrix)).reshape((1, -1))


def _rows_of_operator(A: LinearOperator) -> sparse.csr_array:
    """Return the operator's matrix, from its adjoint if it has one, since that takes far fewer products."""

    def images(apply: Any, size: int) -> sparse.csr_array:
        unit_vectors = (np.eye(1, size, index)[0] for index in range(size))
        return sparse.csr_array(sparse.vstack([_flattened(apply(vector)) for vector in unit_vectors]))

    try:
        return images(A.rmatvec, A.shape[0])
    except NotImplementedError:
        return sparse.csr_array(images(A.matvec, A.shape[1]).T)


class Equalities:
    """The same solutions, written with orthonormal rows. Redundant rows vanish on the way."""

    def __init__(self, rows: sparse.csr_array, b: Array, order: int, rescale: bool = False) -> None:
        rows, weights = _of_length_one(rows)
        entries = np.prod(rows.shape)
        is_dense = rows.nnz > DENSE_SHARE * entries or entries < FEW_ENTRIES
        self._rows = rows.toarray() if is_dense else rows
        self._columns, self._order, self._b = self._rows.T, order, b * weights
        vectors, sizes = _singular(rows)
        kept, redundant = sizes > LEAST_SINGULAR_VALUE, sizes < ROUNDING_LEVEL
        self._whitening = (vectors[:, kept] / sizes[kept]).T
        largest_b = np.abs(self._b).max(initial=0) or 1
        mismatch = float(np.abs(self._b @ vectors[:, redundant]).max(initial=0)) / largest_b
        is_empty = np.diff(rows.indptr) == 0
        self.contradictory = bool(mismatch > CONTRADICTION / sizes[kept].min(initial=1) or b[is_empty].any())
        """This is true if some rows add up to nothing, and their right-hand sides do not."""
        self.doubtful = bool((~kept & ~redundant).any() or mismatch > DOUBTFUL_MISMATCH)
        """This is true if a row was left out that may not be redundant."""
        self.unit = 1.0
        """These equalities are on ``X / unit``. With ``rescale`` it is the norm of the smallest solution."""
        if rescale:
            self.unit = float(np.linalg.norm(self._whitening @ self._b)) or 1.0
        self._b /= self.unit
        self.b = self._whitening @ self._b

    def homogeneous(self) -> "Equalities":
        """Return the same rows with a right-hand side of 0."""
        other = copy(self)
        other.b, other._b = np.zeros_like(self.b), np.zeros_like(self._b)
        return other

    def __call__(self, X: Array) -> Array:
        return self._whitening @ (self._rows @ X.ravel())

    def adjoint(self, y: Array) -> Array:
        return (self._columns @ (y @ self._whitening)).reshape(self._order, self._order)

    def residual(self, X: Array) -> float:
        """Return the norm of the residual of the rows as they were given, each scaled to length 1."""
        return float(np.linalg.norm(self._rows @ X.ravel() - self._b))

    def weight(self, y: Array) -> float:
        """Return the size of these multipliers on the given rows. Their rounding is proportional to it."""
        return float(np.linalg.norm(y @ self._whitening))


def _of_length_one(rows: sparse.csr_array) -> tuple[sparse.csr_array, Array]:
    """Return the rows scaled to length 1, and the factors. Sums go first, as squares could overflow."""
    sums = abs(rows).sum(axis=1)
    sums = np.where(sums > 0, sums, 1)
    rows = sparse.csr_array(rows.multiply(1 / sums[:, None]))
    lengths = np.sqrt(rows.multiply(rows).sum(axis=1))
    lengths = np.where(lengths > 0, lengths, 1)
    return sparse.csr_array(rows.multiply(1 / lengths[:, None])), 1 / sums / lengths


def _singular(rows: sparse.csr_array) -> tuple[Array, Array]:
    """Return the left singular vectors, as columns, and the singular values."""
    used = rows[:, np.unique(rows.indices)]
    values, vectors = np.linalg.eigh((used @ used.T).toarray())
    sizes, small = np.sqrt(np.abs(values)), values < BLURRED
    if small.any():
        # The Gram matrix blurs the small values. So clear their vectors of the others, and decompose again.
        large = vectors[:, ~small] / sizes[~small]
        faint = vectors[:, small]
        faint = faint - large @ (large.T @ (used @ (used.T @ faint)))
        count = faint.shape[1]
        padded = np.vstack([used.T @ faint, np.zeros((count, count))])  # so that every value comes back
        _, sizes[small], rotation = np.linalg.svd(padded, full_matrices=False)
        vectors[:, small] = faint @ rotation.T
    return vectors, sizes
