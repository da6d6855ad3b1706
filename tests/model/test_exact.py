"""The exact operations on floats agree with fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest

from dnnqap.model.exact import ExactArray, exact_dot, exact_product, float_below, subtracts_exactly
from dnnqap.model.granularity import granularity


def test_integers_over_a_power_of_two_are_rounded_down_even_among_subnormal_floats():
    rng = np.random.default_rng(0)
    for power in 0, 70, 1100, 1200:
        numerators = [
            (int(rng.integers(-(2**62), 2**62)) << 90 | 1) >> int(rng.integers(160)) for _ in range(200)
        ]
        expected = [float_below(Fraction(numerator, 2**power)) for numerator in numerators]
        assert ExactArray(np.array(numerators, object), 2**power).floats_below().tolist() == expected


def test_floats_of_any_range_are_integers_over_one_denominator():
    rng = np.random.default_rng(1)
    for spread in 0, 4, 5, 6, 150:
        values = np.append(rng.normal(size=50) * 2.0 ** rng.integers(-spread, spread + 1, 50), 0)
        exact = ExactArray.of(values)
        assert [Fraction(x, exact.denominator) for x in exact.numerators] == list(map(Fraction, values))


def test_a_subtraction_is_called_exact_just_if_it_is():
    rng = np.random.default_rng(2)
    pairs = rng.integers(-(2**40), 2**40, (2000, 2)) * 2.0 ** rng.integers(-20, 20, (2000, 2))
    verdicts = [subtracts_exactly(np.array([x]), np.array([y])) for x, y in pairs]
    assert verdicts == [Fraction(x - y) == Fraction(x) - Fraction(y) for x, y in pairs]
    assert 200 < sum(verdicts) < 1800


as_fractions = np.frompyfunc(Fraction, 1, 1)


def wide_floats(rng, shape, least, greatest):
    """A fifth are 0, and the others have either sign and these binary exponents."""
    return np.ldexp(rng.normal(size=shape), rng.integers(least, greatest, shape)) * (rng.random(shape) < 0.8)


@pytest.mark.parametrize("least, greatest", [(0, 1), (-30, 30), (60, 200), (-1080, 200)])
def test_sums_of_products_are_exact_for_floats_of_any_range(least, greatest):
    rng = np.random.default_rng(3)
    for length in 1, 3, 200:
        left, right = wide_floats(rng, (2, 3, length), least, greatest)
        expected, product = as_fractions(left) @ as_fractions(right).T, exact_product(left, right.T)
        assert (product.numerators == expected * product.denominator).all()
        assert exact_dot(left[0], right[1]) == expected[0, 1]


def gcd_of_differences(fractions):
    denominator = max(fraction.denominator for fraction in fractions)
    return Fraction(math.gcd(*(int((x - fractions[0]) * denominator) for x in fractions)), denominator)


@pytest.mark.parametrize("seed", range(24))
def test_the_granularity_is_that_of_its_formula_whichever_row_decides_it(seed):
    rng, n = np.random.default_rng(seed), 40
    matrices = rng.integers(9, size=(3, n, n)) * rng.choice([6.0, 60.0, 0.75, 3 * 2.0**-70], (3, 1, 1))
    for matrix in matrices:
        matrix[rng.integers(n), rng.integers(n)] = rng.choice([0, 1, 2, 0.1, 2.0**-90])
    A, B = (np.maximum(M, M.T) if rng.random() < 0.5 else M for M in matrices[:2])
    C = matrices[2] * (seed % 3 > 0)
    found, (A, B, C) = granularity(A, B, C), map(as_fractions, (A, B, C))

    D, apart = C + np.outer(A.diagonal(), B.diagonal()), ~np.eye(n, dtype=bool)
    if (B == B.T).all():
        A = A + A.T
    elif (A == A.T).all():
        B = B + B.T
    quadratic = gcd_of_differences(A[apart]) * gcd_of_differences(B[apart])
    assert found == gcd_of_differences([*(D - D[:, :1] - D[:1] + D[0, 0]).ravel(), quadratic])
