"""The checks that turn what a caller passes into a sound instance, or into one clear refusal."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from dnnqap.arrays import Array
from dnnqap.errors import InputError, UnsuitableInstance
from dnnqap.model.instance import MAX_INTEGER, MAX_SIZE, Instance, Labels, Pairs
from dnnqap.model.placements import crowded

MAX_FLOAT = 1e60
"""Larger entries are refused, so that the squares of their products still fit a float."""
EMPTY = "(empty)"
"""This labels a facility that was added as padding."""


def checked_instance(A: ArrayLike, B: ArrayLike, C: ArrayLike | None = None) -> Instance:
    """Return the instance of these matrices, padded if there are more locations than facilities."""
    flow, distance = checked_matrix(A, "A"), checked_matrix(B, "B")
    shape = len(flow), len(distance)
    if shape[0] > shape[1]:
        raise InputError(f"A has {shape[0]} rows but B has {shape[1]}, so the facilities do not fit")
    linear = np.zeros(shape) if C is None else checked_matrix(C, "C")
    if linear.shape != shape:
        raise InputError(f"C must have {shape[0]} rows and {shape[1]} columns, but has shape {linear.shape}")
    return padded(flow, distance, linear)


def checked_pairs(pairs: Iterable[tuple[int, int]], n: int, kind: str = "fixed") -> Pairs:
    """Return these fixed or forbidden (facility, location) pairs in order, each once."""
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
    """Raise UnsuitableInstance, naming who has no room, unless some permutation obeys all the rules."""
    permitted = np.isfinite(instance.C)
    if permitted.all():
        return
    for facility, location in fixed:
        permitted[facility] &= np.arange(instance.n) == location
    facilities, locations = crowded(permitted)
    if not len(facilities):
        return
    facility_labels, location_labels = (
        labels_or_numbers(instance.facilities, instance.n),
        seat_labels(instance),
    )
    who = "facility " if len(facilities) == 1 else "facilities "
    who += ", ".join(facility_labels[i] for i in facilities)
    if not len(locations):
        raise UnsuitableInstance(f"no layout is feasible: {who} cannot be placed anywhere")
    where = "location " if len(locations) == 1 else "locations "
    where += ", ".join(dict.fromkeys(location_labels[a] for a in locations))
    raise UnsuitableInstance(f"no layout is feasible: {who} cannot be placed, with only {where}")


def check_permitted(instance: Instance, permutation: Array, what: str, fixed: Pairs = ()) -> None:
    """Raise UnsuitableInstance if the permutation breaks a rule. The message calls it ``what``."""
    if any(permutation[facility] != location for facility, location in fixed):
        raise UnsuitableInstance(f"{what} disagrees with a fixed assignment")
    for facility in np.flatnonzero(np.isinf(instance.C[np.arange(instance.n), permutation])):
        who = labels_or_numbers(instance.facilities, instance.n)[facility]
        where = seat_labels(instance)[permutation[facility]]
        raise UnsuitableInstance(f"{what} puts facility {who} at location {where}, which is forbidden")


def labels_or_numbers(labels: Labels, count: int) -> Labels:
    """Return the labels, or the numbers from 1 if there are none."""
    return labels or tuple(str(index + 1) for index in range(count))


def seat_labels(instance: Instance) -> Labels:
    """Return the label of the location that each row of B belongs to."""
    labels = labels_or_numbers(instance.locations, instance.n)
    return labels if instance.sites is None else tuple(labels[site] for site in instance.sites)


def padded(
    A: Array, B: Array, C: Array, name: str = "", facilities: Labels = (), locations: Labels = ()
) -> Instance:
    """Fill the spare locations with facilities that have no flows and no costs."""
    spare = len(B) - len(A)
    if spare:
        facilities = labels_or_numbers(facilities, len(A)) + (EMPTY,) * spare
    A, C = np.pad(A, (0, spare)), np.pad(C, ((0, spare), (0, 0)))
    return Instance(A, B, C, name, facilities, locations, spare)


def checked_matrix(values: ArrayLike, name: str, square: bool = True) -> Array:
    """Return the values as a float64 matrix that holds them exactly.

    Only the matrix named C may have any shape, and may hold ``inf``, which forbids a placement.
    """
    matrix, is_linear = _as_floats(values, name), name == "C"
    must_be_square = square and not is_linear
    if matrix.ndim != 2 or not matrix.size or (must_be_square and matrix.shape[0] != matrix.shape[1]):
        raise InputError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if len(matrix) > MAX_SIZE:
        raise InputError(f"{name} has {len(matrix)} rows, and the limit is {MAX_SIZE}")
    numbers = matrix[matrix != np.inf] if is_linear else matrix
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} holds {'NaN' if np.isnan(numbers).any() else 'an infinity'}")
    if _rounds_an_integer(values, matrix):
        raise _integer_too_large(name)
    if np.abs(numbers).max(initial=0) > MAX_FLOAT:
        raise InputError(f"{name} holds a number too large to handle (above {MAX_FLOAT:g})")
    return matrix


def _as_floats(values: ArrayLike, name: str) -> Array:
    try:
        given = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
        if given.dtype.kind not in "biufO":  # booleans, integers, floats, or objects that may be numbers
            raise TypeError
        return np.array(given, dtype=float, order="C")
    except OverflowError:
        raise _integer_too_large(name) from None
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a matrix of real numbers") from None


def _rounds_an_integer(values: ArrayLike, matrix: Array) -> bool:
    """Return whether some value is an integer so large that its float may differ from it."""
    large = np.abs(matrix) >= MAX_INTEGER
    if not large.any():
        return False
    given = np.array(values.toarray() if hasattr(values, "toarray") else values, dtype=object)[large]
    return any(isinstance(value, int | np.integer) and abs(int(value)) > MAX_INTEGER for value in given)


def _integer_too_large(name: str) -> InputError:
    return InputError(f"{name} holds an integer too large to handle exactly (above 2^53)")
