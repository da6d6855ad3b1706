"""Decimals as they were typed: 0.1 is one tenth, and not the float that is nearest to it."""

from dataclasses import replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance

LARGEST = 1e15
"""A decimal of 15 digits is the only one that gives its float."""
MOST_PLACES = 22
"""Floats hold the powers of ten up to this one."""


def decimal_places(values: Array) -> int | None:
    """The fewest places after the point that write every value, if 15 digits then hold the largest."""
    finite = values[np.isfinite(values)]
    for places in range(MOST_PLACES + 1):
        whole = np.rint(finite * 10.0**places)
        if places and np.abs(whole).max() >= LARGEST:
            break
        if (whole / 10.0**places == finite).all():
            return places
    return None


def in_whole_numbers(instance: Instance) -> tuple[Instance, int]:
    """The instance with its costs multiplied by a power of ten that clears its decimals, and that factor.

    Where no such power exists, the floats stand for themselves.
    """
    a, b, c = (decimal_places(M) for M in (instance.A, instance.B, instance.linear))
    if a is None or b is None or c is None or not a + b + c:
        return instance, 1
    a = max(a, c - b)
    A, B, C = (np.rint(M * 10.0**k) for M, k in ((instance.A, a), (instance.B, b), (instance.C, a + b)))
    if any(k and np.abs(M[np.isfinite(M)]).max(initial=0) >= LARGEST for M, k in ((A, a), (C, a + b))):
        return instance, 1
    return replace(instance, A=A, B=B, C=C), 10 ** (a + b)


def as_typed(result: Array, terms: Array) -> Array:
    """Sums or differences of ``terms``, rid of the error of binary arithmetic."""
    places = decimal_places(terms)
    return result if not places else np.rint(result * 10.0**places) / 10.0**places
