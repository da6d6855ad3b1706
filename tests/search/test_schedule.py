"""The search inside whole runs."""

import math
import time
from fractions import Fraction

import numpy as np
import pytest
from search_cases import mesh, planted, renumbered
from support import exact_cost, grid_instance, optimum, random_instance, wait_until

import dnnqap
from dnnqap.model.checks import checked_instance
from dnnqap.search import schedule
from dnnqap.search.incumbent import Search, Solution
from dnnqap.search.schedule import RelaxedSolution, RunView, SearchSchedule
from dnnqap.search.second_core import SecondCore
from dnnqap.state.budget import Budget


def scheduled(data, seconds=math.inf, cores=1, has_tree=False, seed=0, bound=lambda: Fraction(0)):
    search = Search.starting_at(checked_instance(*data).restrict([]), np.arange(len(data[0])), seed)
    now = time.monotonic()
    budget = Budget(began=now, deadline=now + seconds, cores=cores)
    view = RunView(clock=budget, has_tree=has_tree, bound=bound, interrupted=bool)
    return search, SearchSchedule(search, view, enabled=True)


@pytest.mark.parametrize("kind", ["negative", "float", "huge", "linear", "tiny"])
def test_the_search_alone_finds_a_small_optimum(kind):
    data = random_instance(kind, 8, 0)
    search, plan = scheduled(data, bound=lambda: -math.inf)
    plan.first()
    plan.after_root()
    assert search.best.cost == optimum(*data)


def test_a_planted_layout_is_found_without_a_step():
    A, B = planted(6, 7)
    assert dnnqap.solve(A, B, max_iter=0).cost == A.sum()


def test_a_run_without_a_limit_repeats_however_it_is_cut_up():
    data = random_instance("asymmetric", 40, 0)
    whole, pieces = scheduled(data)[0], scheduled(data)[0]
    whole.run(until=lambda: whole.work > 0.2)
    for end in np.linspace(0.01, 0.2, 7):
        pieces.run(until=lambda: pieces.work > end)  # noqa: B023
        time.sleep(0.01)
    assert pieces.work == whole.work and (pieces.best.permutation == whole.best.permutation).all()


def test_a_second_core_is_used_only_under_a_time_limit(monkeypatch):
    def refuse(*arguments):
        raise RuntimeError("a second search began")

    monkeypatch.setattr(schedule, "SecondCore", refuse)
    monkeypatch.setattr(schedule, "PROCESS_SECONDS", 0)
    data = grid_instance(4, 4)
    scheduled(data, cores=2)[1].first()
    scheduled(data, seconds=60, cores=1)[1].first()
    with pytest.raises(RuntimeError, match="second search"):
        scheduled(data, seconds=60, cores=2)[1].first()


def test_the_second_core_returns_a_solution_of_the_whole_instance():
    data = random_instance("negative", 8, 0)
    second, costs = SecondCore(checked_instance(*data).restrict([(2, 5)]), seed=1, cores=2), []

    def has_the_optimum():
        if found := second.news():
            costs.append(found.cost)
        return optimum(*data, fixed=[(2, 5)]) in costs

    try:
        wait_until(has_the_optimum)
    finally:
        second.close()


def test_the_numbering_as_given_is_a_candidate_even_with_no_time(monkeypatch):
    monkeypatch.setattr(schedule, "GRACE_SECONDS", -1)
    flows = (mesh(9, 9) == 1) * 1
    assert dnnqap.solve(flows, mesh(9, 9), time_limit=0).cost == flows.sum()
    assert dnnqap.solve(renumbered(flows), mesh(9, 9), time_limit=0).cost > flows.sum()


def test_a_start_joins_the_population_even_if_it_is_not_the_best():
    search = scheduled(grid_instance(3, 4))[0]
    tries = [Solution.of(search.restriction, np.roll(np.arange(12), shift)) for shift in range(12)]
    worst = max(tries, key=lambda solution: solution.cost)
    search.begin_with(worst)
    assert search.best.cost < worst.cost and worst.cost in [member.cost for member in search.members()]


def test_mirror_images_of_the_best_layout_are_kept_as_ties():
    data = (*grid_instance(2, 3), np.zeros((6, 6)))
    search = scheduled(data)[0]
    search.run(until=lambda: search.work > 0.05)
    ties = {tuple(solution.permutation) for solution in search.equally_good()}
    assert len(ties) > 1 and {exact_cost(*data, tie) for tie in ties} == {optimum(*data)}


def test_a_best_cost_that_is_found_again_and_again_ends_the_search_sooner(monkeypatch):
    def work_until_settled():
        search, plan = scheduled(grid_instance(4, 4), seconds=600)
        plan.until_settled()
        return search.work

    monkeypatch.setattr(schedule, "CONFIRMATIONS", 1)
    confirmed = work_until_settled()
    monkeypatch.setattr(schedule, "CONFIRMATIONS", math.inf)
    assert confirmed < work_until_settled()


def test_a_tree_gives_the_search_a_small_share():
    search, plan = scheduled(grid_instance(4, 4), has_tree=True)
    plan.first()
    before = search.work
    for _ in range(100):
        plan.beside_tree(operations=4e9)  # about 5 seconds in all
    assert 0.05 < search.work - before < 0.25


def test_under_a_limit_the_search_gets_more_when_the_bound_gains_nothing(monkeypatch):
    monkeypatch.setattr(schedule, "MOST_FIRST_WORK", 0)
    monkeypatch.setattr(schedule, "FIRST_WORK", 0)
    monkeypatch.setattr(schedule, "WARM_UP_STEPS", 2)

    def work_beside(dual_values):
        search, plan = scheduled(random_instance("symmetric", 60, 0), seconds=600)
        plan.first()
        before = search.work
        for step, value in enumerate(dual_values):
            relaxed = RelaxedSolution(
                steps=step,
                relative_gap=1.0,
                dual_value=Fraction(value),
                has_cuts=False,
                roundings=lambda many: np.arange(60)[None],
            )
            plan.beside_root(2e9, relaxed)
        return search.work - before

    assert work_beside([0] * 8) > 2 * work_beside(10**9 * step for step in range(8))


def test_every_turn_is_short_on_a_large_instance():
    flows = renumbered((mesh(20, 20) == 1) * 1)
    search, works = scheduled((flows, mesh(16, 25), 0 * flows))[0], [0.0]
    search.run(until=lambda: works.append(search.work) or search.work > 1.5)
    assert search.has_tried_all_starts and np.diff(works).max() < 0.05


def test_a_large_layout_keeps_its_rules_and_its_spare_places():
    flows, forbidden = (mesh(7, 8) == 1) * 1, [(0, a) for a in range(40)]
    result = dnnqap.solve(flows, mesh(8, 8), fixed={5: 9}, forbidden=forbidden, max_iter=0, time_limit=1)
    assert result.permutation[5] == 9 and result.permutation[0] >= 40 and len(set(result.permutation)) == 64
