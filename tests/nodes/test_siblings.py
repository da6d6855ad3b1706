from fractions import Fraction

import numpy as np
import pytest
from support import grid_instance

from dnnqap.bounding.rules import Cutting, Purpose, SolveRules
from dnnqap.bounding.solver import Goal
from dnnqap.certificate import limits
from dnnqap.certificate.claim import Bound
from dnnqap.model.checks import checked_instance
from dnnqap.nodes import siblings
from dnnqap.nodes.start import NodeSetup
from dnnqap.nodes.tree import Tree, TreeParameters
from dnnqap.relaxation.warm import WarmStart
from dnnqap.tree.node import Node, Parent
from dnnqap.tree.task import Allowance, Task

TREE = Tree(instance=checked_instance(*grid_instance(4, 5)), parameters=TreeParameters(cuts=True, width=None))
CUTOFF, FIXED = Fraction(10**6), ((19, 19),)


def set_up(node, warm):
    restriction = TREE.instance.restrict(node.fixed)
    task = Task(tree=TREE, node=node, allowance=Allowance(cutoff=CUTOFF))
    return NodeSetup(task, restriction, Bound.proved(restriction, None), warm)


def after(steps, setup, starts=()):
    solver = setup.solver(starts)
    rules = SolveRules(purpose=Purpose.ESTIMATE, most_steps=steps, cutting=Cutting.KNOWN_TO_HELP)
    solver.solve(rules, Goal(cutoff=lambda: CUTOFF))
    return solver


def bound(solver):
    return float(solver.exact(solver.path.record.best.bound))


@pytest.fixture(scope="module")
def parent():
    return after(120, set_up(Node(FIXED, Fraction(0), 1.0), None))


def child(parent, location):
    family = Parent(fixed=FIXED, siblings_share=True)
    node = Node(((0, location), *FIXED), Fraction(0), 1.0, family, (0, location))
    return set_up(node, WarmStart.of(parent.relaxation, parent.path.record.iterate))


def test_a_sibling_start_keeps_its_own_bound_and_raises_those_of_the_neighbours(parent):
    first = child(parent, 1)
    solved = after(90, first)
    start = first.for_siblings(solved.path.record.iterate)
    rise = bound(solved) - bound(parent)
    assert rise > 0 and bound(after(1, child(parent, 1), [(1.0, start)])) > bound(solved) - 0.1 * rise
    for location in 0, 2, 6:
        helped, alone = after(5, child(parent, location), [(0.8, start)]), after(5, child(parent, location))
        assert bound(helped) > bound(alone) + 0.1 * rise


def test_a_child_takes_no_more_cuts_from_parent_or_sibling_than_a_certificate_may_hold(parent, monkeypatch):
    first, second = child(parent, 1), child(parent, 2)
    start = first.for_siblings(after(10, first).path.record.iterate)
    assert min(len(parent.relaxation.cuts.active()), len(start.cuts)) > 200
    monkeypatch.setattr(limits, "most_cuts", lambda n: 100)
    for starts in [], [(0.8, start)]:
        assert len(after(1, second, starts).relaxation.cuts) == 100


def test_siblings_on_either_side_share_the_mixture_and_a_far_one_gets_little():
    rows = siblings.profiles(np.abs(np.subtract.outer(range(20), range(20))))
    left, right, far = siblings.proportions(rows[[4, 6, 19]] - rows[5])
    assert left == pytest.approx(right, abs=0.1) and 0.9 < left + right <= 1 and far < 0.04


def test_the_hardest_child_goes_first_and_every_other_follows_a_neighbour():
    line = np.abs(np.subtract.outer(range(9), range(9)))
    order = siblings.solving_order(line, list(range(9)), 1 + 0.1 * (np.arange(9) == 6))
    assert order[0] == 6 and sorted(order) == list(range(9))
    assert all(line[order[k], order[:k]].min() == 1 for k in range(1, 9))
