"""Offsets and units change no cost, and lift no bound past one."""

from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
from support import exact_cost, grid_instance, qaplib, random_instance

import dnnqap
from dnnqap.model.checks import checked_instance
from dnnqap.model.normalisation import Normalisation
from dnnqap.model.problem import Problem
from dnnqap.preparation.distances import likeness_to_distances
from dnnqap.preparation.normal_form import chosen_normalisation
from dnnqap.preparation.request import Request


def problem_of(*matrices, normalisation=None, **options):
    normalise = (lambda _: normalisation) if normalisation else chosen_normalisation
    return Problem.of(checked_instance(*matrices), normalise=normalise, **options)


def off_diagonal(n):
    return 1 - np.eye(n, dtype=int)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("kind", ["asymmetric", "negative", "linear", "float", "zero"])
def test_every_cost_comes_back_as_the_user_has_it(kind, maximize):
    A, B, C = random_instance(kind, 5, 0)
    rows, columns = np.random.default_rng(0).integers(10**9, 2 * 10**9, (2, 5))
    data = A + 1000 * off_diagonal(5), B - 500 + 9000 * np.eye(5), C + rows[:, None] + columns
    forbidden = [(0, 0), (0, int(columns.argmin())), (3, 1)]
    for exchanged in False, True:
        problem = problem_of(*data, maximize=maximize, forbidden=forbidden).with_exchange(exchanged)
        assert problem.root.whole.largest_term < 2000
        for p in permutations(range(5)):
            if not any(p[i] == a for i, a in forbidden):
                value, expected = (
                    problem.root.whole.cost(problem.apply_exchange(np.array(p))),
                    exact_cost(*data, p),
                )
                assert value == problem.from_user(expected)
                assert (problem.cost(value), problem.magnitude(value)) == (float(expected), abs(expected))


@pytest.mark.parametrize("constant", [100, 10**6, -100, -(10**6)])
def test_flows_and_distances_on_a_grid_come_back_as_they_were(constant):
    A, B = grid_instance(3, 4)
    plain = problem_of(A + constant * off_diagonal(12), B + constant).root.whole
    assert (plain.A == A).all() and (plain.B == B).all()


def test_a_small_constant_hides_neither_flows_nor_distances():
    A, B = grid_instance(3, 4)
    A[A < 5] = 0
    plain = problem_of(A + 2 * off_diagonal(12), B - 5 * off_diagonal(12)).root.whole
    assert (plain.A == A).all() and (plain.B == B).all()


def test_a_constant_less_sparse_flows_is_sparse_again():
    A, B = grid_instance(3, 4)
    A[A < 5] = 0
    assert (problem_of(1000 - A, B).root.whole.A == -A).all()


def test_euclidean_distances_stay_like_distances():
    points = np.random.default_rng(0).random((12, 2))
    B = np.linalg.norm(points[:, None] - points, axis=2) + 1000 * off_diagonal(12)
    plain = problem_of(grid_instance(3, 4)[0], B).root.whole
    assert plain.B.max() < 2 and likeness_to_distances(plain.B) > 0.97


@pytest.mark.parametrize("shape", [(2, 3), (2, 4), (3, 3), (1, 6), (4, 5)])
def test_a_small_grid_stays_as_it_is(shape):
    assert problem_of(*grid_instance(*shape)).normalisation == Normalisation()


@pytest.mark.parametrize("name", ["nug12", "had12", "bur26a", "esc16a", "lipa20a", "tai12b", "tai64c"])
def test_ordinary_data_stays_as_it_is(name):
    assert Request(dnnqap.read_instance(qaplib(name))).problem().normalisation == Normalisation()


@pytest.mark.parametrize(
    "fields",
    [
        {"flow_offsets": (2.0**-60, 0)},
        {"distance_offsets": (0, 2.0**60)},
        {"facility_offsets": (0.1, 0, 0, 0)},
        {"location_offsets": (1, 2, 3)},
        {"flow_offsets": (np.inf, 0)},
        {"flow_offsets": (np.nan, 0)},
        {"units": (1, 0)},
        {"units": (1, -1)},
        {"units": (1e-300, 1)},
        {"units": (1,)},
    ],
)
def test_inexact_or_malformed_numbers_are_refused(fields):
    A, B, C = random_instance("linear", 4, 0)
    with pytest.raises(dnnqap.InputError):
        problem_of(A, B + 1, C, normalisation=Normalisation(**fields))


def rescaled_instance(seed):
    A, B, C = random_instance(["symmetric", "asymmetric", "linear"][seed % 3], 5, seed)
    return A / 7, B * np.pi, C * np.pi / 21


@pytest.mark.parametrize("seed", range(6))
def test_rescaled_data_rounds_up_almost_as_whole_numbers_do(seed):
    whole = problem_of(*rescaled_instance(seed)).root.whole
    for p in permutations(range(5)):
        cost = whole.cost(p)
        assert cost - Fraction(1, 10**10) < whole.round_up(cost - Fraction(np.pi / 22)) <= cost


@pytest.mark.parametrize("seed", range(12))
def test_rounding_up_is_true_monotone_and_idempotent_whatever_the_units(seed):
    rng = np.random.default_rng(seed)
    noise = 10.0 ** -rng.integers(2, 17)
    data = [M + noise * rng.normal(size=M.shape) for M in rescaled_instance(seed)]
    if seed % 4 == 0:  # these are whole numbers, so the exact granularity is coarse too
        data = [np.rint(7000 * data[0]), np.rint(1000 / np.pi * data[1]), 0 * data[2]]
    units = (1000.001, 1000.0) if seed % 4 == 0 else (1 / 21 * (1 + noise), np.pi)
    problem = problem_of(*data, maximize=seed % 2 == 1, normalisation=Normalisation(units=units))
    whole = problem.with_exchange(seed % 3 == 0).root.whole
    costs = [whole.cost(p) for p in permutations(range(5))]
    assert all(whole.round_up(cost) == cost for cost in costs)
    spread = max(costs) - min(costs)
    bounds = sorted(cost - spread * Fraction(10.0 ** -rng.uniform(1, 18)) for cost in costs)
    rounded = [whole.round_up(bound) for bound in bounds]
    assert rounded == sorted(rounded) == [whole.round_up(value) for value in rounded]
    for bound, cutoff in zip(bounds, rounded):
        threshold = whole.threshold(cutoff)
        assert threshold == whole.threshold(bound) < bound <= cutoff
        assert whole.round_up(threshold) < cutoff == whole.round_up(threshold + whole.granularity / 9)
