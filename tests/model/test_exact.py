"""The exact operations on floats agree with fractions."""

from fractions import Fraction

import numpy as np

from dnnqap.model.exact import float_below, floats_below, over_one_denominator, subtracts_exactly


def test_integers_over_a_power_of_two_are_rounded_down_even_among_subnormal_floats():
    rng = np.random.default_rng(0)
    for power in 0, 70, 1100, 1200:
        numerators = [
            (int(rng.integers(-(2**62), 2**62)) << 90 | 1) >> int(rng.integers(160)) for _ in range(200)
        ]
        expected = [float_below(Fraction(numerator, 2**power)) for numerator in numerators]
        assert floats_below(np.array(numerators, object), 2**power).tolist() == expected


def test_floats_of_any_range_are_integers_over_one_denominator():
    rng = np.random.default_rng(1)
    for spread in 0, 4, 5, 6, 150:
        values = np.append(rng.normal(size=50) * 2.0 ** rng.integers(-spread, spread + 1, 50), 0)
        numerators, denominator = over_one_denominator(values)
        assert [Fraction(x, denominator) for x in numerators] == list(map(Fraction, values))


def test_a_subtraction_is_called_exact_just_if_it_is():
    rng = np.random.default_rng(2)
    pairs = rng.integers(-(2**40), 2**40, (2000, 2)) * 2.0 ** rng.integers(-20, 20, (2000, 2))
    verdicts = [subtracts_exactly(np.array([x]), np.array([y])) for x, y in pairs]
    assert verdicts == [Fraction(x - y) == Fraction(x) - Fraction(y) for x, y in pairs]
    assert 200 < sum(verdicts) < 1800
