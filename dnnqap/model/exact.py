"""Exact arithmetic on floats. Every float is an integer over a power of two, so nothing need be rounded.

Python's integers are slow, and a matrix whose entries range from 1e-300 to 1 needs a thousand bits for each.
So large sums are taken a digit at a time, and a gcd looks only at the rows that can change it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array

MANTISSA_BITS = 53
LEAST_EXPONENT, GREATEST_EXPONENT = -1074, 1023
"""The smallest positive float is 2 to the first power, and the largest power of two has the second."""
DIGIT_BITS = 20
"""Float64 adds up 2¹³ products of two such digits exactly, and int64 2²³. No instance needs as many."""
GCD_ROWS = 32
"""A gcd takes so many rows at a time, so that it can stop early."""

_bit_lengths = np.frompyfunc(int.bit_length, 1, 1)


@dataclass(frozen=True, eq=False)
class ExactArray:
    """An array of Python integers, which stands for them over a power of two."""

    numerators: Array
    denominator: int

    @staticmethod
    def of(values: Array) -> "ExactArray":
        """Return these floats over the least power of two that makes them whole."""
        odd_parts, exponents = _odd_parts_and_exponents(values)
        least = min(0, int(exponents.min()))
        shifts = np.where(odd_parts == 0, 0, exponents - least)
        if np.ldexp(np.abs(values).max(), -64) < 2.0 ** (least - 1):  # Then int64 holds them, and is quicker.
            return ExactArray((odd_parts << shifts).astype(object), 2**-least)
        return ExactArray(odd_parts.astype(object) << shifts.astype(object), 2**-least)

    def over(self, denominator: int) -> Array:
        """Return the numerators for a multiple of the denominator."""
        shift = denominator.bit_length() - self.denominator.bit_length()
        return self.numerators << shift if shift else self.numerators

    def __add__(self, other: "ExactArray") -> "ExactArray":
        denominator = max(self.denominator, other.denominator)
        return ExactArray(self.over(denominator) + other.over(denominator), denominator)

    def floats_below(self) -> Array:
        """Return ``float_below`` of each entry."""
        power = self.denominator.bit_length() - 1
        lengths = np.asarray(_bit_lengths(self.numerators), np.int64)
        # A right shift rounds down. It drops the bits that a mantissa, or a subnormal float, cannot hold.
        dropped = np.maximum(lengths - MANTISSA_BITS, max(0, power + LEAST_EXPONENT))
        mantissas = np.right_shift(self.numerators, dropped).astype(float)
        return np.ldexp(mantissas, (dropped - power).astype(np.int32))


def float_below(value: Fraction) -> float:
    """Return the largest float that is at most ``value``."""
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def _mantissas_and_exponents(values: Array) -> tuple[Array, Array]:
    """Return integers m and e with ``values = m·2ᵉ``."""
    fractions, exponents = np.frexp(values)
    return np.ldexp(fractions, MANTISSA_BITS).astype(np.int64), exponents - MANTISSA_BITS


def _odd_parts_and_exponents(values: Array) -> tuple[Array, Array]:
    """Return odd m and e with ``values = m·2ᵉ``. A zero is a multiple of any power, and gets the greatest."""
    mantissas, exponents = _mantissas_and_exponents(values)
    lowest_bits = mantissas & -mantissas
    trailing_zeros = np.maximum(np.frexp(lowest_bits)[1] - 1, 0)
    exponents = np.where(mantissas == 0, GREATEST_EXPONENT, exponents + trailing_zeros)
    return mantissas >> trailing_zeros, exponents


def lowest_bits(values: Array) -> Array:
    """Return for each float the largest e such that it is a whole multiple of 2ᵉ."""
    return _odd_parts_and_exponents(values)[1]


def exact_dot(left: Array, right: Array) -> Fraction:
    """Return the sum of the products of two vectors of floats."""
    left_mantissas, left_exponents = _mantissas_and_exponents(left)
    right_mantissas, right_exponents = _mantissas_and_exponents(right)
    exponents = left_exponents + right_exponents
    least = int(exponents.min())
    # Entry k of the sums gathers the products of digits that are worth 2 to the power of least + k.
    positions = (exponents - least).astype(np.intp)
    sums = np.zeros(positions.max() + 2 * MANTISSA_BITS, np.int64)
    right_digits = _mantissa_digits(right_mantissas)
    for left_shift, left_digit in _mantissa_digits(left_mantissas).items():
        for right_shift, right_digit in right_digits.items():
            np.add.at(sums[left_shift + right_shift :], positions, left_digit * right_digit)
    total = sum(value << position for position, value in enumerate(sums.tolist()) if value)
    return total * Fraction(2) ** least


def _mantissa_digits(mantissas: Array) -> dict[int, Array]:
    """Return three digits by the number of bits that lie below them. The highest carries the sign."""
    mask = 2**DIGIT_BITS - 1
    return {
        0: mantissas & mask,
        DIGIT_BITS: (mantissas >> DIGIT_BITS) & mask,
        2 * DIGIT_BITS: mantissas >> 2 * DIGIT_BITS,
    }


def exact_product(left: Array, right: Array) -> ExactArray:
    """Return ``left @ right`` for two matrices of floats."""
    left_places, right_places = _digit_places(left), _digit_places(right)
    if len(right) <= len(left_places) + len(right_places):
        first, second = ExactArray.of(left), ExactArray.of(right)
        return ExactArray(first.numerators @ second.numerators, first.denominator * second.denominator)
    # Long sums are left to the BLAS, one pair of digits at a time.
    left_digits, right_digits = _digits(left, left_places), _digits(right, right_places)
    lowest = left_places[0] + right_places[0]
    product = np.zeros((len(left), right.shape[1]), object)
    for place in reversed(range(lowest, left_places[-1] + right_places[-1] + 1)):
        pairs = [(i, place - i) for i in left_places if place - i in right_places]
        digit = sum((left_digits[i] @ right_digits[j]).astype(np.int64) for i, j in pairs)
        product = (product << DIGIT_BITS) + digit
    return ExactArray(product, 2 ** (-lowest * DIGIT_BITS))


def _digit_places(values: Array) -> range:
    """Return the places that the digits of these floats take. The digit at place 0 counts ones."""
    lowest = min(0, int(lowest_bits(values).min()))
    highest = max(lowest, math.frexp(np.abs(values).max())[1])
    return range(lowest // DIGIT_BITS, highest // DIGIT_BITS + 1)


def _digits(values: Array, places: range) -> dict[int, Array]:
    """Return the digits by their place, as floats that carry the value's sign."""
    digits = {}
    for place in reversed(places):
        digits[place] = np.trunc(np.ldexp(values, -place * DIGIT_BITS))
        values = values - np.ldexp(digits[place], place * DIGIT_BITS)
    return digits


def subtracts_exactly(values: Array, offsets: Array) -> bool:
    """Return whether ``values - offsets`` needs no rounding. Infinite values stay infinite, so they pass."""
    finite = np.isfinite(values)
    values = np.where(finite, values, offsets)
    # Knuth's two-sum gives the rounding error of a float sum, exactly.
    difference = values - offsets
    seen_values = difference + offsets
    seen_offsets = seen_values - difference
    error = (values - seen_values) + (seen_offsets - offsets)
    return not error.any()


def gcd(first: Fraction, second: Fraction) -> Fraction:
    """Return the largest number of which both are whole multiples."""
    numerator = math.gcd(first.numerator * second.denominator, second.numerator * first.denominator)
    return Fraction(numerator, first.denominator * second.denominator)


def gcd_of_differences(rows: Callable[[Array], ExactArray], lowest: Array) -> Fraction:
    """Return the largest number that divides the difference of any two entries of a matrix, or 0.

    ``rows`` returns the rows with the given indices. Row i holds multiples of ``2 ** lowest[i]``.
    """
    finest_first = np.argsort(lowest)
    divisor = Fraction(0)
    for start in range(0, len(lowest), GCD_ROWS):
        batch = finest_first[start : start + GCD_ROWS]
        if divisor and Fraction(2) ** int(lowest[batch[0]]) % divisor == 0:
            break  # It divides every entry that is left, and so every difference among those.
        # The coarsest row is in every batch, so that the differences between the batches count too.
        block = rows(np.append(batch, finest_first[-1]))
        differences = block.numerators.ravel() - block.numerators.flat[0]
        divisor = gcd(divisor, Fraction(math.gcd(*differences.tolist()), block.denominator))
    return divisor
