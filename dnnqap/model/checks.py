"""From what a caller passes to a sound instance."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.model.instance import MAX_INTEGER, MAX_SIZE, Instance, Labels, Pairs

MAX_FLOAT = 1e60
EMPTY = "(empty)"
"""The label of a facility added as padding."""


def checked_instance(A: ArrayLike, B: ArrayLike, C: ArrayLike | None = None) -> Instance:
    flow, distance = _checked_matrix(A, "A"), _checked_matrix(B, "B")
    linear = np.zeros_like(flow) if C is None else _checked_matrix(C, "C")
    for name, matrix in ("B", distance), ("C", linear):
        if matrix.shape != flow.shape:
            raise InputError(f"A has {len(flow)} rows but {name} has {len(matrix)}")
    return Instance(flow, distance, linear)


def checked_pairs(pairs: Iterable[tuple[int, int]], n: int) -> Pairs:
    try:
        unique = sorted({(facility, location) for facility, location in pairs})
    except (TypeError, ValueError):
        raise InputError("fixed assignments must be (facility, location) pairs") from None
    for role, indices in zip(("facility", "location"), zip(*unique)):
        if not all(isinstance(index, int | np.integer) and 0 <= index < n for index in indices):
            raise InputError(f"a fixed {role} is not one of the {n} there are")
        if len(set(indices)) < len(indices):
            raise InputError(f"one {role} is fixed in two different ways")
    return tuple((int(facility), int(location)) for facility, location in unique)


def padded(
    A: Array, B: Array, C: Array, name: str = "", facilities: Labels = (), locations: Labels = ()
) -> Instance:
    """Fill the spare locations with facilities that have no flows and no costs."""
    spare = len(B) - len(A)
    if spare:
        facilities = (facilities or tuple(str(i + 1) for i in range(len(A)))) + (EMPTY,) * spare
    return Instance(
        np.pad(A, (0, spare)), B, np.pad(C, ((0, spare), (0, 0))), name, facilities, locations, spare
    )


def _checked_matrix(values: ArrayLike, name: str) -> Array:
    try:
        given = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
        if given.dtype.kind not in "biufO":
            raise TypeError
        matrix = np.array(given, dtype=float, order="C")
    except OverflowError:
        raise InputError(f"{name} holds an integer too large to handle exactly (above 2^53)") from None
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a matrix of real numbers") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if len(matrix) > MAX_SIZE:
        raise InputError(f"{name} has {len(matrix)} rows, and the limit is {MAX_SIZE}")
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} holds {'NaN' if np.isnan(matrix).any() else 'an infinity'}")
    large = np.abs(matrix) >= MAX_INTEGER
    if large.any() and any(
        isinstance(x, int | np.integer) and abs(int(x)) > MAX_INTEGER
        for x in np.array(values, dtype=object)[large]
    ):
        raise InputError(f"{name} holds an integer too large to handle exactly (above 2^53)")
    if np.abs(matrix).max() > MAX_FLOAT:
        raise InputError(f"{name} holds a number too large to handle (above {MAX_FLOAT:g})")
    return matrix
