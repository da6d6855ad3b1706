"""SciPy's BLAS and LAPACK routines, called so that they release the interpreter's lock.

Its Python wrappers hold the lock, which would keep other threads waiting, and Ctrl-C too. So large arrays go
to the same routines through the pointers that SciPy exports for Cython. Such a call takes some microseconds
longer. Fortran reads a matrix in C order as its transpose.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from dnnqap.arrays import Array

_name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
LONGEST_VECTOR = 2**30
"""The routines count in 32 bits."""


def gemm(factor: float, left: Array, right: Array, kept: float, target: Array) -> None:
    """Set ``target`` to ``factor * left @ right + kept * target``. Its rows must be contiguous."""
    (rows, columns), depth = target.shape, left.shape[1]
    (flip_a, a, lda), (flip_b, b, ldb) = _operand(right), _operand(left)
    arguments = factor, a, lda, b, ldb, kept, target, _row_length(target)
    _call("gemm", target.dtype, flip_a, flip_b, columns, rows, depth, *arguments)


def syrk(factor: float, rows: Array, target: Array) -> None:
    """Set the lower triangle of ``target`` to that of ``factor * rowsᵀ rows``."""
    flip, a, lda = _operand(rows)
    arguments = factor, a, lda, 0.0, target, _row_length(target)
    _call("syrk", target.dtype, b"U", flip, len(target), len(rows), *arguments)


def axpy(factor: float, term: Array, target: Array) -> None:
    """Add ``factor * term`` to ``target``. Both are contiguous vectors."""
    for start in range(0, len(target), LONGEST_VECTOR):
        part = slice(start, start + LONGEST_VECTOR)
        _call("axpy", target.dtype, len(target[part]), factor, term[part], 1, target[part], 1)


def syevd(matrix: Array) -> tuple[Array, Array, bool]:
    """Return the ascending eigenvalues, their vectors and whether that failed. The matrix is lost."""
    vectors, order = np.asfortranarray(matrix), len(matrix)
    values, failure = np.empty(order, matrix.dtype), np.zeros(1, np.intc)
    floats = np.empty(1 + 6 * order + 2 * order**2, matrix.dtype)
    integers = np.empty(3 + 5 * order, np.intc)
    workspace = floats, len(floats), integers, len(integers)
    _call("syevd", matrix.dtype, b"V", b"U", order, vectors, order, values, *workspace, failure)
    return values, vectors, bool(failure[0])


def _operand(matrix: Array) -> tuple[bytes, Array, int]:
    """Return the flag, the array and the leading dimension with which Fortran sees the transpose."""
    if _has_contiguous_rows(matrix):
        return b"N", matrix, _row_length(matrix)
    if _has_contiguous_rows(matrix.T):
        return b"T", matrix, _row_length(matrix.T)
    return b"N", matrix.copy(), matrix.shape[1]


def _has_contiguous_rows(matrix: Array) -> bool:
    return matrix.strides[1] == matrix.itemsize and matrix.strides[0] >= matrix.shape[1] * matrix.itemsize


def _row_length(matrix: Array) -> int:
    return max(matrix.strides[0] // matrix.itemsize, matrix.shape[1])


def _call(name: str, dtype: np.dtype, *arguments: bytes | int | float | Array) -> None:
    """Fortran takes every argument by its address."""
    prefix, real = ("s", ctypes.c_float) if dtype == np.float32 else ("d", ctypes.c_double)
    addresses: list[object] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            addresses.append(ctypes.c_void_p(argument.ctypes.data))
        elif isinstance(argument, bytes):
            addresses.append(argument)
        else:
            addresses.append(
                ctypes.byref(ctypes.c_int(argument) if isinstance(argument, int) else real(argument))
            )
    _routine(prefix + name, len(arguments))(*addresses)


@cache
def _routine(name: str, argument_count: int) -> Callable[..., None]:
    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * argument_count)(
        _pointer_of(capsule, _name_of(capsule))
    )
