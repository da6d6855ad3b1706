"""Linear equalities ``A(X) = b`` on symmetric matrices, however they were given."""

from copy import copy
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from dnnqap.arrays import Array
from dnnqap.errors import InputError


def real_array(values: Any, name: str, dimensions: int) -> Array:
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
    matrix = real_array(values, name, 2)
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    return (matrix + matrix.T) / 2


def constraint_rows(A: Any, order: int, count: int) -> sparse.csr_array:
    """One flattened symmetric matrix a row."""
    if isinstance(A, LinearOperator):
        rows = _rows_of_operator(A)
    elif sparse.issparse(A):
        rows = sparse.csr_array(A)
    elif not np.iterable(A):
        raise InputError(
            "A must be matrices, a matrix with one flattened constraint a row, or a LinearOperator"
        )
    else:
        flat = [sparse.coo_array(M if sparse.issparse(M) else np.atleast_2d(M)).reshape((1, -1)) for M in A]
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


def _rows_of_operator(A: LinearOperator) -> sparse.csr_array:
    def images(apply: Any, size: int) -> sparse.csr_array:
        return sparse.csr_array(
            sparse.vstack([sparse.coo_array(apply(np.eye(1, size, i)[0])[None]) for i in range(size)])
        )

    try:
        return images(A.rmatvec, A.shape[0])
    except NotImplementedError:
        return sparse.csr_array(images(A.matvec, A.shape[1]).T)


class Equalities:
    """The same solutions, written with orthonormal rows. Redundant rows vanish on the way."""

    def __init__(self, rows: sparse.csr_array, b: Array, order: int, rescale: bool = False) -> None:
        weights = np.ones(len(b))
        for size in lambda M: abs(M).sum(axis=1), lambda M: np.sqrt(M.multiply(M).sum(axis=1)):
            lengths = size(rows)  # the squares alone could overflow
            lengths = np.where(lengths > 0, lengths, 1)
            rows, weights = sparse.csr_array(rows.multiply(1 / lengths[:, None])), weights / lengths
        dense = rows.nnz > 0.2 * np.prod(rows.shape) or np.prod(rows.shape) < 40_000
        self._rows = rows.toarray() if dense else rows
        self._columns, self._order, self._b = self._rows.T, order, b * weights
        vectors, sizes = _singular(rows)
        kept = sizes > 1e-10
        self._whitening = (vectors[:, kept] / sizes[kept]).T
        redundant = vectors[:, ~kept & (sizes < 1e-14)]
        mismatch = float(np.abs(self._b @ redundant).max(initial=0)) / (np.abs(self._b).max(initial=0) or 1)
        self.contradictory = bool(
            mismatch > 1e-10 / sizes[kept].min(initial=1) or b[np.diff(rows.indptr) == 0].any()
        )
        """Whether some rows add up to nothing, and their right-hand sides do not."""
        self.doubtful = len(redundant.T) < (~kept).sum() or mismatch > 1e-11
        """Whether a row was left out that may not be redundant."""
        self.unit = (float(np.linalg.norm(self._whitening @ self._b)) if rescale else 0) or 1.0
        """These equalities are on ``X / unit``. With ``rescale`` it is the norm of the smallest solution."""
        self._b /= self.unit
        self.b = self._whitening @ self._b

    def homogeneous(self) -> "Equalities":
        other = copy(self)
        other.b, other._b = 0 * self.b, 0 * self._b
        return other

    def __call__(self, X: Array) -> Array:
        return self._whitening @ (self._rows @ X.ravel())

    def adjoint(self, y: Array) -> Array:
        return (self._columns @ (y @ self._whitening)).reshape(self._order, self._order)

    def residual(self, X: Array) -> float:
        """Of the rows as given, each scaled to length 1."""
        return float(np.linalg.norm(self._rows @ X.ravel() - self._b))

    def weight(self, y: Array) -> float:
        """The size of these multipliers on the rows as given, to which their rounding is proportional."""
        return float(np.linalg.norm(y @ self._whitening))


def _singular(rows: sparse.csr_array) -> tuple[Array, Array]:
    """Left singular vectors and values. The Gram matrix blurs the small ones, so those get a second look."""
    used = rows[:, np.unique(rows.indices)]
    values, vectors = np.linalg.eigh((used @ used.T).toarray())
    sizes, small = np.sqrt(np.abs(values)), values < 1e-6
    if small.any():
        large = vectors[:, ~small] / sizes[~small]
        faint = vectors[:, small]
        faint = faint - large @ (large.T @ (used @ (used.T @ faint)))
        padded = np.vstack([used.T @ faint, np.zeros((small.sum(),) * 2)])
        _, sizes[small], rotation = np.linalg.svd(padded, full_matrices=False)
        vectors[:, small] = faint @ rotation.T
    return vectors, sizes
