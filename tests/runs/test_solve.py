"""The library's promise: bound ≤ optimum ≤ cost, however a run ends."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support import KINDS, exact_cost, grid_instance, optimum, qaplib, random_instance, run_json, write_dat

import dnnqap
from dnnqap.conic.memory import Memory
from dnnqap.relaxation.size import Size
from dnnqap.system import machine


def check(result, data, best):
    assert Fraction(result.relaxation_bound) <= Fraction(result.lower_bound) <= best
    cost = exact_cost(*data, result.permutation)
    assert result.cost in (cost, float(cost))
    rounded = exact_cost(*data, result.rounded_permutation)
    assert result.rounded_cost in (rounded, float(rounded))
    assert best <= cost <= rounded
    assert result.status != "optimal" or cost == best


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", range(1, 8))
def test_the_bound_is_true_after_any_number_of_steps(kind, n):
    for seed, steps in enumerate([0, 1, 2, 5, 17, 60, None]):
        data = random_instance(kind, n, seed)
        result = dnnqap.solve(*data, max_iter=steps, early_stop=seed % 2 == 0, cuts=seed > 4)
        check(result, data, optimum(*data))
        if steps is None:
            assert result.status in ("optimal", "converged")
            assert result.cost == pytest.approx(optimum(*data), rel=1e-12, abs=0)
        else:
            assert result.iterations <= steps


@pytest.mark.parametrize("kind", KINDS)
def test_maximising_under_fixed_assignments(kind):
    A, B, C = random_instance(kind, 6, 3)
    fixed = [(4, 1), (0, 2)]
    result = dnnqap.solve(A, B, C, maximize=True, fixed=fixed)
    best = -optimum(-A, B, -C, fixed)
    assert best <= Fraction(result.upper_bound) <= Fraction(result.relaxation_bound)
    assert result.cost == pytest.approx(best) and result.upper_bound == pytest.approx(best, rel=1e-3)
    for i, a in fixed:
        assert result.permutation[i] == a
        assert result.X is None or result.X[i, a] == 1


def test_the_bound_is_never_below_gilmore_lawler():
    A, B, C = random_instance("negative", 7, 0)
    off = ~np.eye(7, dtype=bool)
    costs = C + np.outer(A.diagonal(), B.diagonal())
    for i, a in np.ndindex(7, 7):
        products = np.outer(A[i][off[i]], B[a][off[a]])
        costs[i, a] += products[linear_sum_assignment(products)].sum()
    expected = costs[linear_sum_assignment(costs)].sum()
    assert dnnqap.solve(A, B, C, max_iter=0).relaxation_bound == expected
    assert all(dnnqap.solve(A, B, C, max_iter=steps).relaxation_bound >= expected for steps in (1, 4, 9))


def test_each_way_to_stop_has_its_status():
    A, B = grid_instance(3, 4)
    full = dnnqap.solve(A, B)
    assert full.status == "converged" and full.lower_bound < full.cost
    assert (full.fun, full.nit) == (full.cost, full.iterations) and full.col_ind is full.permutation
    early = dnnqap.solve(A, B, target=full.lower_bound - 10)
    assert early.status == "target_reached" and full.lower_bound - 10 <= early.lower_bound
    assert early.iterations < full.iterations
    assert dnnqap.solve(A, B, max_iter=7).status == "iteration_limit"
    stopped = dnnqap.solve(A, B, callback=lambda progress: progress.iteration >= 30)
    assert (stopped.status, stopped.iterations) == ("interrupted", 30)
    hurried = dnnqap.solve(A, B, time_limit=0)
    assert (hurried.status, hurried.iterations) == ("time_limit", 0) and "Gilmore-Lawler" in hurried.message


def test_an_interrupted_run_still_improves_its_rounding():
    result = dnnqap.solve(*grid_instance(3, 4), callback=lambda progress: progress.iteration >= 1)
    assert result.status == "interrupted" and result.cost < 0.95 * result.rounded_cost


def test_a_tolerance_beyond_float64_stalls():
    data = random_instance("float", 5, 0)
    result = dnnqap.solve(*data, tol=1e-18)
    assert result.status == "stalled"
    check(result, data, optimum(*data))


def test_an_instance_too_large_for_memory_still_gets_a_bound(monkeypatch):
    monkeypatch.setattr(machine, "free_memory", lambda: 1000)
    A, B = grid_instance(2, 4)
    result = dnnqap.solve(A, B)
    assert (result.status, result.iterations) == ("too_large", 0) and "Gilmore-Lawler" in result.message
    check(result, (A, B, 0 * A), optimum(A, B))


def test_short_memory_costs_the_anderson_history_and_not_the_result(monkeypatch):
    A, B = grid_instance(3, 4)
    expected = dnnqap.solve(A, B).relaxation_bound
    size = Size(4, 12, 4, 11)  # four reflections leave four orbits
    least = size.least_bytes
    assert size.memory_plan(1.1 * least) == Memory(0, None)
    monkeypatch.setattr(machine, "free_memory", lambda: 1.1 * least)
    assert dnnqap.solve(A, B).relaxation_bound == pytest.approx(expected, rel=5e-5)


def test_watching_is_silent_and_changes_nothing(capfd):
    A, B = grid_instance(3, 4)
    seen = []
    watched, plain = dnnqap.solve(A, B, callback=seen.append), dnnqap.solve(A, B)
    assert (watched.iterations, watched.cost, watched.bound) == (plain.iterations, plain.cost, plain.bound)
    assert (watched.X == plain.X).all()
    bounds = [progress.bound for progress in seen]
    assert bounds == sorted(bounds) and bounds[0] < bounds[-1] == watched.bound
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "name", ["chr12a", "chr12b", "chr12c", "had12", "had14", "scr12", "tai12a", "tai12b", "tai15b", "els19"]
)
def test_tight_qaplib_instances_are_proved(name):
    result = dnnqap.solve(dnnqap.read_instance(qaplib(name)))
    assert (result.status, result.lower_bound) == ("optimal", result.best_known)


# Published by Brixius and Goux (2026).
@pytest.mark.parametrize("name, published", [("nug12", 567.990), ("tai15a", 377100.210), ("esc16a", 63.285)])
def test_published_bounds_are_met(name, published):
    result = dnnqap.solve(dnnqap.read_instance(qaplib(name)))
    assert result.status == "converged" and result.cost == result.best_known
    assert result.relaxation_bound == pytest.approx(published, rel=3e-5)


def test_the_papers_example():
    instance = dnnqap.read_instance(qaplib("rou12"))
    result = dnnqap.solve(instance)
    assert (result.status, result.lower_bound) == ("optimal", 235528) and result.iterations <= 500
    assert (result.permutation + 1).tolist() == [6, 5, 11, 9, 2, 8, 3, 1, 12, 7, 4, 10]
    relaxed = dnnqap.solve(instance, early_stop=False).X
    assert relaxed == pytest.approx(np.eye(12)[result.permutation], abs=1e-3)


@pytest.mark.parametrize("name", ["esc16a", "esc16h", "esc16i"])
def test_rounding_errors_leave_no_floor_under_the_gap(name):
    instance, rng = dnnqap.read_instance(qaplib(name)), np.random.default_rng(1)
    for p, q in (np.arange(16),) * 2, (rng.permutation(16), rng.permutation(16)):
        assert dnnqap.solve(instance.A[p][:, p], instance.B[q][:, q], max_iter=2000).status == "converged"


def test_solve_is_never_worse_than_its_start():
    A, B = grid_instance(5, 6)
    good = dnnqap.solve(A, B, max_iter=0)
    assert dnnqap.solve(A, B, time_limit=0, start=good.permutation).cost <= good.cost
    file = write_dat(Path("a.dat"), A, B)
    Path("start.txt").write_text(" ".join(map(str, good.permutation + 1)))
    assert run_json("solve", file, "--time-limit", 0, "--start", "start.txt")["cost"] <= good.cost
    with pytest.raises(dnnqap.InputError, match="not a permutation"):
        dnnqap.solve(A, B, start=[0] * 30)
