"""From what a caller passes to a sound instance."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from dnnqap.arrays import Array
from dnnqap.errors import InputError, UnsuitableInstance
from dnnqap.model.instance import MAX_INTEGER, MAX_SIZE, Instance, Labels, Pairs
from dnnqap.model.placements import crowded

MAX_FLOAT = 1e60
EMPTY = "(empty)"
"""The label of a facility added as padding."""


def checked_instance(A: ArrayLike, B: ArrayLike, C: ArrayLike | None = None) -> Instance:
    flow, distance = checked_matrix(A, "A"), checked_matrix(B, "B")
    shape = len(flow), len(distance)
    if shape[0] > shape[1]:
        raise InputError(f"A has {shape[0]} rows but B has {shape[1]}, so the facilities do not fit")
    linear = np.zeros(shape) if C is None else checked_matrix(C, "C")
    if linear.shape != shape:
        raise InputError(f"C must have {shape[0]} rows and {shape[1]} columns, but has shape {linear.shape}")
    return padded(flow, distance, linear)


def checked_pairs(pairs: Iterable[tuple[int, int]], n: int, kind: str = "fixed") -> Pairs:
    try:
        unique = sorted({(facility, location) for facility, location in pairs})
    except (TypeError, ValueError):
        raise InputError(f"{kind} assignments must be (facility, location) pairs") from None
    for role, indices in zip(("facility", "location"), zip(*unique)):
        if not all(isinstance(index, int | np.integer) and 0 <= index < n for index in indices):
            raise InputError(f"a {kind} {role} is not one of the {n} there are")
        if kind == "fixed" and len(set(indices)) < len(indices):
            raise InputError(f"one {role} is fixed in two different ways")
    return tuple((int(facility), int(location)) for facility, location in unique)


def check_feasible(instance: Instance, fixed: Pairs) -> None:
    permitted = np.isfinite(instance.C)
    if permitted.all():
        return
    for facility, location in fixed:
        permitted[facility] &= np.arange(instance.n) == location
    facilities, locations = crowded(permitted)
    if len(facilities):
        who = ", ".join(labels_or_numbers(instance.facilities, instance.n)[i] for i in facilities)
        where = ", ".join(dict.fromkeys(seat_labels(instance)[a] for a in locations))
        raise UnsuitableInstance(
            f"no layout is feasible: {'facility' if len(facilities) == 1 else 'facilities'} {who} cannot be "
            + (
                f"placed, with only location{'s' * (len(locations) > 1)} {where}"
                if where
                else "placed anywhere"
            )
        )


def check_permitted(instance: Instance, permutation: Array, what: str, fixed: Pairs = ()) -> None:
    if any(permutation[facility] != location for facility, location in fixed):
        raise UnsuitableInstance(f"{what} disagrees with a fixed assignment")
    for facility in np.flatnonzero(np.isinf(instance.C[np.arange(instance.n), permutation])):
        who = labels_or_numbers(instance.facilities, instance.n)[facility]
        where = seat_labels(instance)[permutation[facility]]
        raise UnsuitableInstance(f"{what} puts facility {who} at location {where}, which is forbidden")


def labels_or_numbers(labels: Labels, count: int) -> Labels:
    return labels or tuple(str(index + 1) for index in range(count))


def seat_labels(instance: Instance) -> Labels:
    """The label of the location that each row of B belongs to."""
    labels = labels_or_numbers(instance.locations, instance.n)
    return labels if instance.sites is None else tuple(labels[site] for site in instance.sites)


def padded(
    A: Array, B: Array, C: Array, name: str = "", facilities: Labels = (), locations: Labels = ()
) -> Instance:
    """Fill the spare locations with facilities that have no flows and no costs."""
    spare = len(B) - len(A)
    if spare:
        facilities = labels_or_numbers(facilities, len(A)) + (EMPTY,) * spare
    return Instance(
        np.pad(A, (0, spare)), B, np.pad(C, ((0, spare), (0, 0))), name, facilities, locations, spare
    )


def checked_matrix(values: ArrayLike, name: str, square: bool = True) -> Array:
    try:
        given = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
        if given.dtype.kind not in "biufO":
            raise TypeError
        matrix = np.array(given, dtype=float, order="C")
    except OverflowError:
        raise InputError(f"{name} holds an integer too large to handle exactly (above 2^53)") from None
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a matrix of real numbers") from None
    if matrix.ndim != 2 or (square and name != "C" and matrix.shape[0] != matrix.shape[1]) or not matrix.size:
        raise InputError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if len(matrix) > MAX_SIZE:
        raise InputError(f"{name} has {len(matrix)} rows, and the limit is {MAX_SIZE}")
    forbidden = (matrix == np.inf) & (name == "C")
    if not (np.isfinite(matrix) | forbidden).all():
        raise InputError(f"{name} holds {'NaN' if np.isnan(matrix).any() else 'an infinity'}")
    large = np.abs(matrix) >= MAX_INTEGER
    if large.any() and any(
        isinstance(x, int | np.integer) and abs(int(x)) > MAX_INTEGER
        for x in np.array(values, dtype=object)[large]
    ):
        raise InputError(f"{name} holds an integer too large to handle exactly (above 2^53)")
    if np.abs(matrix[~forbidden]).max(initial=0) > MAX_FLOAT:
        raise InputError(f"{name} holds a number too large to handle (above {MAX_FLOAT:g})")
    return matrix
