"""Each rule of a tree has a test that fails without it. The margins leave room for another BLAS kernel."""

import math
from dataclasses import replace
from functools import cache
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from support import grid_instance, qaplib, random_instance, with_rules

import dnnqap
from dnnqap.relaxation import widths
from dnnqap.runs import root_setup
from dnnqap.tree import penalty, process, start
from dnnqap.tree.rules import NODE, ROOT, TreeRules

SHORT_ROOT = replace(ROOT, tolerance=1e-2, least_cut_gain=0.5, cut_window=30, may_widen=False)
"""It leaves a tree with cuts on a small grid."""


def tree(A, B, **rules):
    """The result, and the steps of each node below the root. The best permutation is given."""
    best, steps_at = dnnqap.solve(A, B, max_iter=0, threads=1).permutation, {}

    def note(progress):
        steps_at.setdefault(progress.nodes, progress.iteration)

    with with_rules(**rules):
        result = dnnqap.prove(A, B, start=best, search=False, threads=1, callback=note)
    assert result.status == "optimal"
    return result, np.diff([steps for nodes, steps in steps_at.items() if nodes])


@cache
def random_trees(**rules):
    return [tree(*random_instance("asymmetric", 13, seed)[:2], **rules) for seed in range(3)]


@cache
def esc32d(**rules):
    instance = dnnqap.read_instance(qaplib("esc32d"))
    return tree(instance.A, instance.B, **rules)[0]


def total(trees, field):
    return sum(getattr(result, field) for result, _ in trees)


def test_random_trees_take_about_their_usual_nodes_and_steps():
    assert 60 < total(random_trees(), "nodes") < 130
    assert 900 < total(random_trees(), "iterations") < 1600


def test_a_tree_with_twins_takes_about_its_usual_nodes_and_steps():
    assert 30 < esc32d().nodes < 110 and 1800 < esc32d().iterations < 3300


def test_starts_from_the_parent_save_steps():
    assert total(random_trees(parent_starts=False), "iterations") > 1.6 * total(random_trees(), "iterations")


def test_with_twins_branching_by_weight_saves_steps():
    assert esc32d(weights_with_twins=False).iterations > 1.3 * esc32d().iterations


def test_branching_by_gain_makes_the_hardest_node_easier():
    def hardest(trees):
        return sum(steps.max() for _, steps in trees)

    assert hardest(random_trees(branching_by_gain=False)) > 1.1 * hardest(random_trees())


def test_nodes_that_tail_off_are_branched_on_sooner():
    instance = dnnqap.read_instance(qaplib("bur26b"))
    _, patient = tree(instance.A, instance.B, node=replace(NODE, halving_steps=math.inf))
    _, usual = tree(instance.A, instance.B)
    assert patient.sum() > 1.2 * usual.sum()


def test_children_on_a_grid_start_from_their_siblings():
    """That such a start is better than the parent's is tested in test_siblings.py."""
    counts = []
    for is_on in True, False:
        with mock.patch.object(start, "start_from_siblings", wraps=start.start_from_siblings) as mixed:
            tree(*grid_instance(3, 6, 2), root=SHORT_ROOT, sibling_starts=is_on)
        counts.append(mixed.call_count)
    assert counts[0] > 0 == counts[1]


@pytest.mark.parametrize("is_on", [True, False])
def test_the_second_node_in_a_row_that_tails_off_is_solved_again_from_cold(is_on):
    root = replace(SHORT_ROOT, halving_steps=2)  # With cuts the nodes have these too.
    rules = {"root": root, "node": replace(NODE, halving_steps=0.1, slack=0), "most_open_nodes": 0}
    with mock.patch.object(process, "NodeSetup", wraps=process.NodeSetup) as setups:
        tree(*grid_instance(3, 5, 2), restart_when_stale=is_on, **rules)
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
    monkeypatch.setattr(root_setup, "MODERATE_CANDIDATE", 0)
    monkeypatch.setattr(root_setup, "THIN_START_SAVING", 1)
    with with_rules(thin_root=is_on):
        result = dnnqap.prove(*grid_instance(3, 5), callback=lambda progress: progress.iteration > 5)
    assert ("the cone had width" in result.message) == is_on


@pytest.mark.parametrize("is_on", [True, False])
def test_nodes_are_thinner_than_the_root_where_the_tree_would_hardly_grow(is_on):
    with with_rules(root=replace(SHORT_ROOT, tree_growth=0), thin_nodes=is_on):
        result = dnnqap.prove(*grid_instance(4, 5), node_limit=2, threads=1)
    assert ("the nodes had width" in result.message) == is_on


def test_a_root_within_the_tolerance_of_the_best_cost_is_solved_on_to_a_proof():
    A, B = np.random.default_rng(0).integers(0, 3000, (2, 10, 10))
    assert dnnqap.solve(A, B, tol=0.01).status == "optimal"
