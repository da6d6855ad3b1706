from fractions import Fraction

import numpy as np
import pytest

from dnnqap.wording import numbers


@pytest.mark.parametrize(
    "value, shown",
    [
        (-1780.04577357622, "-1780.046"),
        (1092131234.56789, "1092131235"),
        (1234567.89, "1234567.89"),
        (0.1 + 0.2, "0.3"),
        (20.0, "20"),
        (-0.0, "0"),
        (10**17 + 1, "100000000000000001"),
        (3.18323145621e-12, "3.183231e-12"),
    ],
)
def test_a_number_has_a_sensible_count_of_digits(value, shown):
    assert numbers.number(value) == shown


def test_a_large_gap_has_no_exponent():
    assert numbers.gap(-5.0, -1092130.1234567) == "1092126"


def test_a_shortened_bound_is_still_a_bound():
    rng = np.random.default_rng(0)
    for value in (rng.normal(size=300) * 10.0 ** rng.integers(-20, 20, 300)).tolist():
        lower, upper = (Fraction(numbers.bound(value, maximize)) for maximize in (False, True))
        assert lower <= Fraction(repr(value)) <= upper and upper - lower <= 1e-6 * abs(value)
