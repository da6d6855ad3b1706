"""The offsets and units of a claim, as the keys of a file. Certificates, proofs and checkpoints share them.

Each number is a row ``[m, e]`` that stands for ``m·2ᵉ``, so that a checker needs no float to read it exactly.
"""

import math
from collections.abc import Mapping
from typing import Any

from dnnqap.model.exact import LEAST_EXPONENT, MANTISSA_BITS
from dnnqap.model.instance import MAX_INTEGER
from dnnqap.model.normalisation import Normalisation

NORMALISATION_KEYS = "flow_offsets", "distance_offsets", "facility_offsets", "location_offsets", "units"


def normalisation_fields(normalisation: Normalisation) -> dict[str, list[list[int]]]:
    """Return the keys, each with its rows."""
    return {
        "flow_offsets": _rows(normalisation.flow_offsets),
        "distance_offsets": _rows(normalisation.distance_offsets),
        "facility_offsets": _rows(normalisation.facility_offsets),
        "location_offsets": _rows(normalisation.location_offsets),
        "units": _rows(normalisation.units),
    }


def normalisation_from(fields: Mapping[str, Any]) -> Normalisation:
    """Undo ``normalisation_fields``. Damage raises TypeError, ValueError, LookupError or OverflowError."""
    return Normalisation(
        flow_offsets=_numbers(fields["flow_offsets"]),
        distance_offsets=_numbers(fields["distance_offsets"]),
        facility_offsets=_numbers(fields["facility_offsets"]),
        location_offsets=_numbers(fields["location_offsets"]),
        units=_numbers(fields["units"]),
    )


def _rows(numbers: tuple[float, ...]) -> list[list[int]]:
    """Return a row for each number. A whole number of up to 53 bits stands as it is, with e = 0."""
    rows = []
    for number in numbers:
        numerator, denominator = number.as_integer_ratio()
        excess_bits = max(0, numerator.bit_length() - MANTISSA_BITS)
        rows.append([numerator >> excess_bits, excess_bits - (denominator.bit_length() - 1)])
    return rows


def _numbers(rows: Any) -> tuple[float, ...]:
    if type(rows) is not list:
        raise TypeError
    numbers = []
    for mantissa, exponent in rows:
        if type(mantissa) is not int or type(exponent) is not int:
            raise TypeError
        if abs(mantissa) > MAX_INTEGER or exponent < LEAST_EXPONENT:  # a float would not hold it exactly
            raise ValueError
        numbers.append(math.ldexp(mantissa, exponent))
    return tuple(numbers)
