"""Decimals as they were typed: 0.1 is one tenth, and not the float that is nearest to it."""

from dataclasses import replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance

LARGEST = 1e15
"""Decimals with fewer digits than this number has are told apart by their floats."""
MOST_PLACES = 22
"""Floats hold the powers of ten up to this one."""
SAMPLE = 64
"""So many values are tried first, which spares a large matrix most passes. It changes no result."""


def decimal_places(values: Array) -> int | None:
    """Return the fewest places after the point that write every value, if 15 digits then hold the largest."""
    finite = values[np.isfinite(values)]
    largest = np.abs(finite).max(initial=0)
    for places in range(MOST_PLACES + 1):
        if places and np.rint(largest * 10.0**places) >= LARGEST:
            return None
        if _has_places(finite[:SAMPLE], places) and _has_places(finite, places):
            return places
    return None


def _has_places(values: Array, places: int) -> bool:
    return bool((_rounded(values, places) == values).all())


def _rounded(values: Array, places: int) -> Array:
    return np.rint(values * 10.0**places) / 10.0**places


def in_whole_numbers(instance: Instance) -> tuple[Instance, int]:
    """Return the instance times a power of ten that clears its decimals, and that factor.

    Where no such power exists, the floats stand for themselves.
    """
    flow_places = decimal_places(instance.A)
    distance_places = decimal_places(instance.B)
    linear_places = decimal_places(instance.linear)
    if flow_places is None or distance_places is None or linear_places is None:
        return instance, 1
    if flow_places == distance_places == linear_places == 0:
        return instance, 1
    # C is scaled as the products of A and B are, so A makes up for any places that C needs beyond those.
    flow_places = max(flow_places, linear_places - distance_places)
    linear_places = flow_places + distance_places
    A = np.rint(instance.A * 10.0**flow_places)
    B = np.rint(instance.B * 10.0**distance_places)
    C = np.rint(instance.C * 10.0**linear_places)
    if (flow_places and _has_too_many_digits(A)) or _has_too_many_digits(C):
        return instance, 1
    return replace(instance, A=A, B=B, C=C), 10**linear_places


def _has_too_many_digits(matrix: Array) -> bool:
    return bool(np.abs(matrix[np.isfinite(matrix)]).max(initial=0) >= LARGEST)


def as_typed(result: Array, terms: Array) -> Array:
    """Return sums or differences of ``terms``, rid of the error of binary arithmetic."""
    places = decimal_places(terms)
    return _rounded(result, places) if places else result
