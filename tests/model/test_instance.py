import math
from fractions import Fraction
from itertools import permutations, product

import numpy as np
import pytest
from support import KINDS, STORED, exact_cost, random_instance, refusal, run_json

import dnnqap
from dnnqap.model.checks import checked_instance


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [1, 2, 4])
def test_costs_are_exact_and_lie_on_the_granularity(kind, n):
    data = random_instance(kind, n, 1)
    instance = checked_instance(*data)
    for p in permutations(range(n)):
        cost = exact_cost(*data, p)
        assert instance.cost(p) == cost
        assert instance.round_up(cost) == cost
        assert instance.round_up(cost - instance.granularity * 99 / 100) == cost


def test_symmetric_data_has_even_costs_unless_a_linear_term_breaks_that():
    A = np.array([[0, 1, 2], [1, 0, 4], [2, 4, 0]])
    assert checked_instance(A, 3 * A).granularity == 6
    assert checked_instance(A, A, np.eye(3)).granularity == 1


@pytest.mark.parametrize("kind", KINDS)
def test_fixing_never_raises_a_cost(kind):
    data = random_instance(kind, 5, 2)
    instance = checked_instance(*data)
    restriction = instance.restrict([(3, 0), (1, 4)])
    for p in map(np.array, permutations(range(3))):
        whole = restriction.expand(p)
        assert (whole[3], whole[1]) == (0, 4)
        lost = exact_cost(*data, whole) - restriction.rest.cost(p) - restriction.constant
        assert 0 <= lost <= (0 if instance.exact_in_float64 else 1e-14 * instance.largest_term)


@pytest.mark.parametrize(
    "A, cause",
    [
        ([[0, np.nan], [1, 0]], "NaN"),
        ([[0, np.inf], [1, 0]], "infinity"),
        ([[0, 2**53 + 1], [1, 0]], "too large"),
        ([[0.5, 2**53 + 1], [1, 0]], "too large"),
        ([[0, 10**400], [1, 0]], "too large"),
        ([[0, 1j], [1, 0]], "real numbers"),
        ([[0, 1], [1]], "real numbers"),
        ([[0, 1, 2], [1, 0, 2]], "square"),
        (np.eye(3), "rows"),
    ],
)
def test_bad_matrices_are_refused_by_name(A, cause):
    with pytest.raises(dnnqap.InputError, match=cause):
        dnnqap.solve(A, np.eye(2))


@pytest.mark.parametrize(
    "options",
    [
        {"tol": 0},
        {"tol": np.nan},
        {"max_iter": -1},
        {"method": "x"},
        {"fixed": {0: 2}},
        {"fixed": {0: 1, 1: 1}},
    ],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(dnnqap.InputError):
        dnnqap.solve(np.eye(2), np.eye(2), **options)


@pytest.mark.parametrize("kind", ["float", "huge", "tiny"])
@pytest.mark.parametrize("count", [1, 14])
def test_fixing_rounds_each_linear_cost_down_to_the_next_float(kind, count):
    A, B, C = (M.tolist() for M in random_instance(kind, 18, 3))
    fixed = [(i, 17 - i) for i in range(count)]
    restriction = checked_instance(A, B, C).restrict(fixed)
    for (row, j), (column, b) in product(enumerate(restriction.facilities), enumerate(restriction.locations)):
        exact = Fraction(C[j][b]) + sum(
            Fraction(A[i][j]) * Fraction(B[a][b]) + Fraction(A[j][i]) * Fraction(B[b][a]) for i, a in fixed
        )
        rounded = restriction.rest.C[row, column]
        assert Fraction(rounded) <= exact < Fraction(math.nextafter(rounded, math.inf))
    afresh = restriction.whole.exchanged().restrict((a, i) for i, a in fixed)
    exchanged = restriction.exchanged()
    assert (exchanged.fixed, exchanged.constant) == (afresh.fixed, afresh.constant)
    assert exchanged.rest.fingerprint == afresh.rest.fingerprint


def test_linear_costs_that_differ_only_before_rounding_keep_different_colours():
    A, B = np.zeros((2, 3, 3))
    A[0, 1], B[0, 1] = 2.0**-80, 1
    restriction = checked_instance(A, B, np.ones((3, 3))).restrict([(0, 0)])
    assert (restriction.rest.C == 1).all()
    for colours in restriction.colours, restriction.exchanged().colours:
        assert colours[0, 0] != colours[0, 1] == colours[1, 0] == colours[1, 1]


@pytest.mark.parametrize("value", ["inf", "-inf", "nan"])
@pytest.mark.parametrize("option", ["--target", "--tol", "--gap", "--time-limit"])
def test_a_numeric_option_that_is_not_finite_is_refused_in_one_line(option, value):
    if (option, value) == ("--time-limit", "inf"):
        assert run_json("prove", STORED / "grid.dat", option, value)["status"] == "optimal"
    else:
        assert value in refusal("prove", STORED / "grid.dat", option, value)
