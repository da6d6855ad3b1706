"""Exact arithmetic on floats. Every float is an integer over a power of two, so nothing need be rounded."""

import math
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array

MANTISSA_BITS = 53
LEAST_EXPONENT = -1074
"""The smallest positive float is 2 to this power."""
DIGIT_BITS = 20
"""Float64 adds up 2¹³ products of two such digits exactly, which is more than any instance needs."""
GCD_BATCH = 10_000
"""A gcd takes so many entries at a time, so that it can stop early once it is 1."""

_bit_lengths = np.frompyfunc(int.bit_length, 1, 1)


def float_below(value: Fraction) -> float:
    """Return the largest float that is at most ``value``."""
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def floats_below(numerators: Array, denominator: int) -> Array:
    """Return ``float_below`` of each of these Python integers over ``denominator``, a power of two."""
    power = denominator.bit_length() - 1
    lengths = np.asarray(_bit_lengths(numerators), np.int64)
    # A right shift rounds down. It drops the bits that a mantissa, or a subnormal float, cannot hold.
    dropped = np.maximum(lengths - MANTISSA_BITS, max(0, power + LEAST_EXPONENT))
    mantissas = np.right_shift(numerators, dropped).astype(float)
    return np.ldexp(mantissas, (dropped - power).astype(np.int32))


def over_one_denominator(values: Array) -> tuple[Array, int]:
    """Return Python integers, and the least power of two by which they divide to give these floats."""
    fractions, exponents = np.frexp(values)
    mantissas = np.ldexp(fractions, MANTISSA_BITS).astype(np.int64)
    lowest_bits = mantissas & -mantissas
    trailing_zeros = np.maximum(np.frexp(lowest_bits)[1] - 1, 0)
    exponents = np.where(mantissas == 0, 0, exponents - MANTISSA_BITS + trailing_zeros)
    least = min(0, int(exponents.min()))
    odd_parts, shifts = mantissas >> trailing_zeros, exponents - least
    if np.ldexp(np.abs(values).max(), -64) < 2.0 ** (least - 1):  # then int64 holds them, which is quicker
        return (odd_parts << shifts).astype(object), 2**-least
    return odd_parts.astype(object) << shifts.astype(object), 2**-least


def integer_product(left: Array, right: Array) -> Array:
    """Return ``left @ right`` for matrices of int64, or of Python integers of any size."""
    if left.dtype != object:
        return left @ right
    left_count, right_count = _digit_count(left), _digit_count(right)
    if len(right) <= left_count + right_count:
        return left @ right
    # Python integers are slow, so long sums are left to the BLAS, one pair of digits at a time.
    left_digits, right_digits = _digits(left, left_count), _digits(right, right_count)
    product = np.zeros((len(left), right.shape[1]), object)
    for place in reversed(range(left_count + right_count - 1)):
        pairs = [(i, place - i) for i in range(left_count) if 0 <= place - i < right_count]
        digit = sum((left_digits[i] @ right_digits[j]).astype(np.int64) for i, j in pairs)
        product = (product << DIGIT_BITS) + digit
    return product


def _digit_count(integers: Array) -> int:
    return int(np.abs(integers).max()).bit_length() // DIGIT_BITS + 1


def _digits(integers: Array, count: int) -> list[Array]:
    """Return the digits of each integer as floats, the lowest first. They carry the integer's sign."""
    signs, sizes = np.sign(integers).astype(float), np.abs(integers)
    return [signs * ((sizes >> place * DIGIT_BITS) % 2**DIGIT_BITS).astype(float) for place in range(count)]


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


def gcd_of_differences(integers: Array) -> int:
    """Return the largest number that divides the difference of any two entries, or 0 if all are equal."""
    flat, divisor = integers.ravel(), 0
    for start in range(0, len(flat), GCD_BATCH):
        divisor = math.gcd(divisor, *(flat[start : start + GCD_BATCH] - flat[0]).tolist())
        if divisor == 1:
            break
    return divisor
