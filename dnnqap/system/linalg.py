"""Matrix arithmetic that stays on one BLAS.

numpy and SciPy each ship their own BLAS, whose idle threads spin. Alternating between the two makes two
threads slower than one, and only SciPy has a float32 eigensolver, so large products go through SciPy.
"""

import numpy as np
from scipy.linalg import blas

from dnnqap.arrays import Array


def matmul(left: Array, right: Array, factor: float = 1.0) -> Array:
    """Return ``factor * left @ right`` in C order, with no copy of a transposed operand."""
    if not (left.size and right.size):
        return np.zeros((left.shape[0], right.shape[1]), left.dtype)
    return _gemm(factor, left, right).T


def add_product(target: Array, factor: float, left: Array, right: Array) -> None:
    """Add ``factor * left @ right`` to ``target``, which must be in C order and of the same type."""
    if left.size and right.size:
        _gemm(factor, left, right, beta=1.0, c=target.T, overwrite_c=True)


def _gemm(factor: float, left: Array, right: Array, **more: object) -> Array:
    """Return the transpose of the product. BLAS works in Fortran order, so it computes ``rightᵀ leftᵀ``."""
    gemm = blas.sgemm if left.dtype == np.float32 else blas.dgemm
    # The transpose of an array in C order is in Fortran order. Any other array is transposed by BLAS.
    flip_a = not right.flags.c_contiguous
    flip_b = not left.flags.c_contiguous
    a = right if flip_a else right.T
    b = left if flip_b else left.T
    return gemm(factor, a, b, trans_a=flip_a, trans_b=flip_b, **more)


def times_vector(matrix: Array, vector: Array) -> Array:
    """Return ``matrix @ vector``, for a matrix in C order."""
    gemv = blas.sgemv if matrix.dtype == np.float32 else blas.dgemv
    return gemv(1.0, matrix.T, vector, trans=1)


def half_gram(rows: Array, factor: float = 1.0) -> Array:
    """Return a triangle H with ``H + Hᵀ = factor * rowsᵀ rows``, for half the work of the product."""
    half = np.zeros((rows.shape[1],) * 2, rows.dtype)
    if rows.size:
        syrk = blas.ssyrk if rows.dtype == np.float32 else blas.dsyrk
        syrk(factor, rows.T, c=half.T, overwrite_c=True)
        diagonal(half)[:] /= 2
    return half


def add_scaled(target: Array, factor: float, term: Array) -> None:
    """Add ``factor * term`` to ``target`` in one pass. ``target`` must be in C order."""
    axpy = blas.saxpy if target.dtype == np.float32 else blas.daxpy
    if target.size:
        axpy(term.reshape(-1), target.reshape(-1), a=factor)


def inner(left: Array, right: Array) -> float:
    """Return the Frobenius inner product, with row sums added in float64."""
    return float(np.einsum("ij,ij->i", left, right).sum(dtype=np.float64))


def norm(matrix: Array) -> float:
    """Return the Frobenius norm."""
    return inner(matrix, matrix) ** 0.5


def weighted_norm(matrix: Array, weights: Array | float) -> float:
    """Return the Frobenius norm with each square times its weight."""
    weights = np.broadcast_to(np.asarray(weights, matrix.dtype), matrix.shape)
    return float(np.einsum("ij,ij,ij->i", matrix, matrix, weights).sum(dtype=np.float64)) ** 0.5


def diagonal(matrix: Array) -> Array:
    """Return a writable view of the diagonal."""
    return np.einsum("ii->i", matrix)
