from itertools import permutations

import numpy as np
import pytest
from support import KINDS, exact_cost, random_instance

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
