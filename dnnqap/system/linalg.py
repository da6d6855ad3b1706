"""Matrix arithmetic that stays on one BLAS, and shares large operations among the threads.

numpy and SciPy each ship their own BLAS, whose idle threads spin. Alternating between the two makes two
threads slower than one, and only SciPy has a float32 eigensolver, so large products go through SciPy.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import blas

from dnnqap.arrays import Array
from dnnqap.system import routines
from dnnqap.system.threads import LEAST_ENTRIES, available, by_rows, each, has_company, slices

SMALL_PRODUCT, SMALL_ARRAY = 1e6, 60_000
"""Up to this many multiplications or entries, a quick call matters more than the interpreter's lock."""
LEAST_SHARED_PRODUCT = 1.2e7
"""A thread gets at least this many multiplications."""
BAND = 64
"""A transpose is read in bands of this many columns, which stay in the cache."""


def matmul(left: Array, right: Array, factor: float = 1.0) -> Array:
    """Return ``factor * left @ right`` in C order, with no copy of a transposed operand."""
    if not (left.size and right.size):
        return np.zeros((left.shape[0], right.shape[1]), left.dtype)
    if _is_small(left, right):
        return _small_product(factor, left, right).T
    product = np.empty((left.shape[0], right.shape[1]), np.float32 if left.dtype == np.float32 else float)
    _large_product(factor, left, right, 0.0, product)
    return product


def add_product(target: Array, factor: float, left: Array, right: Array) -> None:
    """Add ``factor * left @ right`` to ``target``, which must be in C order and of the same type."""
    if not (left.size and right.size):
        return
    if _is_small(left, right):
        _small_product(factor, left, right, beta=1.0, c=target.T, overwrite_c=True)
    else:
        _large_product(factor, left, right, 1.0, target)


def _is_small(left: Array, right: Array) -> bool:
    """Say whether a product is too small to share, and would keep no other thread waiting for long."""
    if has_company():
        return left.size * right.shape[1] < SMALL_PRODUCT
    return _useful_threads(left, right) < 2


def _useful_threads(left: Array, right: Array) -> float:
    return right.shape[1] * (left.size / LEAST_SHARED_PRODUCT + len(left) / LEAST_ENTRIES)


def _small_product(factor: float, left: Array, right: Array, **more: object) -> Array:
    """Return the transpose of the product. BLAS works in Fortran order, so it computes ``rightᵀ leftᵀ``."""
    gemm = blas.sgemm if left.dtype == np.float32 else blas.dgemm
    # The transpose of an array in C order is in Fortran order. Any other array is transposed by BLAS.
    flip_a = not right.flags.c_contiguous
    flip_b = not left.flags.c_contiguous
    a = right if flip_a else right.T
    b = left if flip_b else left.T
    return gemm(factor, a, b, trans_a=flip_a, trans_b=flip_b, **more)


def _large_product(factor: float, left: Array, right: Array, kept: float, target: Array) -> None:
    """Give each thread a band of the target, across its longer side."""
    if not (
        target.flags.c_contiguous
        and target.shape == (len(left), right.shape[1])
        and left.shape[1] == len(right)
    ):
        raise ValueError("the matrices do not fit")  # The routine would write past an array's end.
    left, right = left.astype(target.dtype, copy=False), right.astype(target.dtype, copy=False)
    factor, (rows, columns) = float(factor), target.shape
    count = min(available(), int(_useful_threads(left, right)))
    if rows >= columns:
        each(lambda band: routines.gemm(factor, left[band], right, kept, target[band]), slices(rows, count))
    else:
        bands = slices(columns, count)
        each(lambda band: routines.gemm(factor, left, right[:, band], kept, target[:, band]), bands)


def half_gram(rows: Array, factor: float = 1.0) -> Array:
    """Return a triangle H with ``H + Hᵀ = factor * rowsᵀ rows``, for half the work of the product."""
    order, factor = rows.shape[1], float(factor)
    half = np.zeros((order, order), rows.dtype)

    def fill(ends: tuple[int, int]) -> None:
        band, before = slice(*ends), slice(ends[0])
        routines.syrk(factor, rows[:, band], half[band, band])
        if band.start:
            routines.gemm(factor, rows[:, band].T, rows[:, before], 0.0, half[band, before])

    if rows.size:
        count = max(1, min(available(), int(rows.size * order / (2 * LEAST_SHARED_PRODUCT))))
        # These bands of the triangle have equal areas.
        each(fill, pairwise(round(order * (index / count) ** 0.5) for index in range(count + 1)))
        diagonal(half)[:] /= 2
    return half


def plus_transpose(half: Array) -> Array:
    """Return ``half + halfᵀ``."""
    if half.size < LEAST_ENTRIES:
        return half + half.T
    whole = np.empty_like(half)

    def fill(rows: slice) -> None:
        for start in range(0, len(half), BAND):
            band = slice(start, start + BAND)
            whole[rows, band] = half[band, rows].T
        whole[rows] += half[rows]

    by_rows(fill, half, passes=4)
    return whole


def add_scaled(target: Array, factor: float, term: Array) -> None:
    """Add ``factor * term`` to ``target`` in one pass. ``target`` must be in C order."""
    if target.size >= SMALL_ARRAY:
        flat, terms = target.reshape(-1), np.ascontiguousarray(term, target.dtype).reshape(target.size)
        by_rows(lambda part: routines.axpy(float(factor), terms[part], flat[part]), flat)
    elif target.size:
        axpy = blas.saxpy if target.dtype == np.float32 else blas.daxpy
        axpy(term.reshape(-1), target.reshape(-1), a=factor)


def entrywise(operation: np.ufunc, left: Array, right: Array | float, out: Array | None = None) -> Array:
    """Apply an operation of numpy to an array and to a number, or to another array of the same shape."""
    result = np.empty_like(left) if out is None else out
    by_rows(lambda rows: operation(left[rows], rows_of(right, rows), out=result[rows]), left)
    return result


def copied(array: Array) -> Array:
    copy = np.empty_like(array)
    by_rows(lambda rows: np.copyto(copy[rows], array[rows]), array)
    return copy


def rows_of(values: Array | float, rows: slice) -> Array | float:
    """Return these rows of an array. A number stands for an array that is full of it."""
    return values[rows] if isinstance(values, np.ndarray) else values


def inner(left: Array, right: Array) -> float:
    """Return the Frobenius inner product, with row sums added in float64."""
    row_sums = by_rows(lambda rows: np.einsum("ij,ij->i", left[rows], right[rows]), left)
    return float(np.concatenate(row_sums).sum(dtype=np.float64))


def norm(matrix: Array) -> float:
    """Return the Frobenius norm."""
    return inner(matrix, matrix) ** 0.5


def weighted_norm(matrix: Array, weights: Array | float) -> float:
    """Return the Frobenius norm with each square times its weight."""
    full = np.broadcast_to(np.asarray(weights, matrix.dtype), matrix.shape)
    row_sums = by_rows(lambda rows: np.einsum("ij,ij,ij->i", matrix[rows], matrix[rows], full[rows]), matrix)
    return float(np.concatenate(row_sums).sum(dtype=np.float64)) ** 0.5


def diagonal(matrix: Array) -> Array:
    """Return a writable view of the diagonal."""
    return np.einsum("ii->i", matrix)
