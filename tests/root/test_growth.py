"""A run without a limit, a run on many threads, and what a run says of why it ended."""

import numpy as np
import pytest
from hierarchy_cases import machine, sparse_flows
from support import grid_instance, random_instance

import dnnqap
from dnnqap.relaxation.size import Size

GRID = grid_instance(4, 5)


def test_a_run_that_grows_ends_with_the_whole_relaxation_and_repeats(monkeypatch):
    direct, widths = dnnqap.solve(*GRID), []
    memory_plan = Size.memory_plan
    monkeypatch.setattr(
        Size, "memory_plan", lambda size, free: widths.append(size.width) or memory_plan(size, free)
    )
    monkeypatch.setattr("dnnqap.root.general.CHEAP_WIDEST", 0)
    first, second = dnnqap.solve(*GRID), dnnqap.solve(*GRID)
    assert widths[0] < widths[1] < widths[-1] == 19
    assert first.status == "converged" and "its full width" in first.message
    assert first.relaxation_bound == pytest.approx(direct.relaxation_bound, rel=1e-4)
    assert (first.relaxation_bound, first.iterations) == (second.relaxation_bound, second.iterations)


def notes_of(data, **options):
    """The notes up to the first report that has none, at which the run is stopped."""
    notes = []
    dnnqap.solve(*data, callback=lambda at: not at.note or notes.append(at.note), **options)
    return notes


def test_only_a_long_run_without_a_limit_says_how_long_it_will_take():
    large = random_instance("symmetric", 50, 0)
    (note,) = notes_of(large)
    assert "min and up to" in note and "GB; Ctrl-C or --time-limit gives the best result so far" in note
    assert notes_of(large, time_limit=1000) == notes_of(GRID) == []


@pytest.mark.parametrize("case", ["whole", "thin", "asymmetric", "hierarchy"])
def test_any_number_of_threads_takes_the_same_steps(case, monkeypatch):
    data = {"asymmetric": random_instance("asymmetric", 12, 0)}.get(case, GRID)
    if case == "hierarchy":
        data = sparse_flows(24, 0), machine((4, 3, 2), (1, 10, 100))
    if case == "thin":
        monkeypatch.setattr("dnnqap.root.general.is_in_time", lambda run, size: False)
    alone = dnnqap.solve(*data, max_iter=45, cuts=True, threads=1)

    monkeypatch.setattr("dnnqap.state.budget.Budget.threads", lambda budget, useful: 5)
    monkeypatch.setattr("dnnqap.symmetry.stacking.PIECE", 2000)
    for name in "threads.LEAST_ENTRIES", "threads.LEAST_ITEM", "linalg.SMALL_ARRAY":
        monkeypatch.setattr(f"dnnqap.system.{name}", 500)
    shared = dnnqap.solve(*data, max_iter=45, cuts=True)
    assert shared.relaxation_bound > shared.gilmore_lawler_bound
    assert shared.relaxation_bound == pytest.approx(alone.relaxation_bound, rel=5e-3)
    assert np.allclose(shared.X, alone.X, atol=0.02)


def test_a_thin_cone_with_cuts_has_not_converged(monkeypatch):
    monkeypatch.setattr("dnnqap.relaxation.size.LARGEST_ORDER", 60)
    result = dnnqap.solve(*GRID, cuts=True, tol=1e-2)
    assert result.status == "too_large" and "the limits hold no wider one" in result.message


def test_cuts_that_a_limit_has_ended_have_not_converged():
    result = dnnqap.solve(*GRID, cuts=True, tol=1e-2, max_iter=200)
    assert result.status == "iteration_limit" and result.iterations < 200
    assert "the cuts were still gaining" in result.message
