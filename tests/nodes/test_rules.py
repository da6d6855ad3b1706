"""Each rule of a tree has a test that it acts. What it saves is measured by ``benchmarks.ablation``.

Roots are cut short, so that there is a tree however good the solver gets, and the counts are only capped.
"""

import math
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from support import grid_instance, qaplib, random_instance, with_rules

import dnnqap
from dnnqap.nodes import branching, penalty, process, start
from dnnqap.nodes.rules import NODE, PATIENT_NODE, ROOT, TreeRules
from dnnqap.relaxation import widths
from dnnqap.root import general
from dnnqap.state.aim import Aim

SHORT_ROOT = replace(
    ROOT, tolerance=np.inf, steps_before_cuts=0, cut_window=1, least_cut_gain=np.inf, may_widen=False
)
ROOT_WITH_CUTS = replace(ROOT, tolerance=1e-2, least_cut_gain=0.5, cut_window=30, may_widen=False)
"""It leaves a tree with cuts on a small grid."""


def tree(A, B, node_limit=None, **rules):
    """The best permutation is given, so that only the bound's work counts."""
    best = dnnqap.solve(A, B, max_iter=0, threads=1).permutation
    with with_rules(**rules):
        return dnnqap.prove(A, B, start=best, search=False, threads=1, node_limit=node_limit)


def spy(module, name):
    return mock.patch.object(module, name, wraps=getattr(module, name))


def test_trees_take_no_more_than_their_usual_nodes_and_steps():
    results = [tree(*random_instance("asymmetric", 13, seed)[:2]) for seed in range(3)]
    assert all(result.status == "optimal" for result in results)
    assert (
        sum(result.nodes for result in results) < 130 and sum(result.iterations for result in results) < 1600
    )


def test_a_tree_with_twins_takes_no_more_than_its_usual_nodes_and_steps():
    instance = dnnqap.read_instance(qaplib("esc32d"))
    result = tree(instance.A, instance.B)
    assert result.status == "optimal" and result.nodes < 110 and result.iterations < 3300


@pytest.mark.parametrize("is_on", [True, False])
def test_children_start_from_their_parent(is_on):
    with spy(process, "NodeSetup") as setups:
        tree(*random_instance("asymmetric", 12, 0)[:2], node_limit=4, root=SHORT_ROOT, parent_starts=is_on)
    assert {call.args[-1] is not None for call in setups.call_args_list} == {is_on}


@pytest.mark.parametrize(
    "spare, rules, by_gain",
    [
        (0, {}, True),
        (0, {"branching_by_gain": False}, False),
        (3, {}, False),
        (3, {"assignment_with_twins": False}, True),
    ],
)
def test_branching_follows_the_gains_unless_there_are_twins(spare, rules, by_gain):
    A, B, _ = random_instance("asymmetric", 12, 0)
    with spy(branching, "scores_by_gain") as gains, spy(branching, "scores_by_assignment") as assignments:
        tree(A[spare:, spare:], B, node_limit=1, root=SHORT_ROOT, **rules)
    assert (gains.called, assignments.called) == (by_gain, not by_gain)


def test_nodes_that_tail_off_are_branched_on_sooner():
    def steps_of_one_child(halving_steps):
        """With no slack, a child does not give up for a target that is out of its reach."""
        node = replace(NODE, slack=0, halving_steps=halving_steps, most_steps=100)
        with with_rules(root=SHORT_ROOT, node=node), mock.patch.object(Aim, "cutoff", lambda _: 10**6):
            root, both = (dnnqap.prove(A, B, node_limit=limit) for limit in (1, 2))
        return both.iterations - root.iterations

    A, B, _ = random_instance("asymmetric", 14, 0)
    assert 0 < steps_of_one_child(1) < steps_of_one_child(math.inf)


def test_children_on_a_grid_start_from_their_siblings():
    """That such a start is better than the parent's is tested in test_siblings.py."""
    counts = []
    for is_on in True, False:
        with spy(start, "start_from_siblings") as mixed:
            tree(*grid_instance(3, 6, 2), root=ROOT_WITH_CUTS, sibling_starts=is_on)
        counts.append(mixed.call_count)
    assert counts[0] > 0 == counts[1]


@pytest.mark.parametrize("is_on", [True, False])
def test_the_second_node_in_a_row_that_tails_off_is_solved_again_from_cold(is_on):
    patient = replace(PATIENT_NODE, halving_steps=0.1, slack=0)
    rules = {"root": ROOT_WITH_CUTS, "patient_node": patient, "most_open_nodes": 0}
    with spy(process, "NodeSetup") as setups:
        tree(*grid_instance(3, 5, 2), node_limit=30, restart_when_stale=is_on, **rules)
    cold = [call.args[0].node for call in setups.call_args_list if call.kwargs == {"parent": None}]
    assert bool(cold) == is_on and all(len(node.fixed) > 1 for node in cold)


@pytest.mark.parametrize("is_on", [True, False])
def test_a_child_of_a_badly_scaled_parent_keeps_near_its_penalty(is_on):
    parent = SimpleNamespace(penalty=1e-3, cuts=[])
    schedule = penalty.from_siblings(parent, TreeRules(penalty_by_scaling=is_on))
    assert (schedule.penalty < 10 * parent.penalty) == is_on


@pytest.mark.parametrize("is_on", [True, False])
def test_a_dear_root_begins_thin(is_on, monkeypatch):
    monkeypatch.setattr(widths, "SMALLEST_THIN", 5)
    monkeypatch.setattr(general, "MODERATE_CANDIDATE", 0)
    monkeypatch.setattr(general, "THIN_START_SAVING", 1)
    with with_rules(thin_root=is_on):
        result = dnnqap.prove(*grid_instance(3, 5), callback=lambda progress: progress.iteration > 5)
    assert ("the cone had width" in result.message) == is_on


@pytest.mark.parametrize("is_on", [True, False])
def test_nodes_are_thinner_than_the_root_where_the_tree_would_hardly_grow(is_on):
    with with_rules(root=replace(ROOT_WITH_CUTS, tree_growth=0), thin_nodes=is_on):
        result = dnnqap.prove(*grid_instance(4, 5), node_limit=2, threads=1)
    assert ("the nodes had width" in result.message) == is_on


def test_a_root_within_the_tolerance_of_the_best_cost_is_solved_on_to_a_proof():
    A, B = np.random.default_rng(0).integers(0, 3000, (2, 10, 10))
    assert dnnqap.solve(A, B, tol=0.01).status == "optimal"
