"""The driver of a tree, with a knapsack in place of a QAP."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from dnnqap.conic.status import Status
from dnnqap.storage.journal import Journal
from dnnqap.storage.proof_assembly import nodes_of_proof
from dnnqap.system.workers import InlineExecutor, Workers
from dnnqap.tree.diving import dive
from dnnqap.tree.exploration import explore
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node import Node, Parent
from dnnqap.tree.store import WarmStartStore
from dnnqap.tree.task import Allowance, Outcome

WORKERS = Workers(InlineExecutor(), lambda: 1)


@dataclass(frozen=True)
class Knapsack:
    """Items are decided in their order, and the cost is the value that is left behind."""

    values: list
    sizes: list
    room: int
    sibling_speedup = 1.0

    def bound(self, fixed):
        if sum(self.sizes[item] for item, is_taken in fixed if is_taken) > self.room:
            return Fraction(sum(self.values) + 1)
        return Fraction(sum(self.values[item] for item, is_taken in fixed if not is_taken))

    def solve(self, task, stop):
        node = task.node
        bound, evidence = self.bound(node.fixed), repr(node.fixed).encode()
        if bound >= task.allowance.cutoff:
            return Outcome(bound=bound, evidence=evidence)
        if len(node.fixed) == len(self.values):
            return Outcome(bound=bound, evidence=evidence, solution=bound)
        branch, parent = {"item": len(node.fixed)}, Parent(fixed=node.fixed)
        children = [
            Node(fixed, bound, node.share / 2, parent) for fixed in self.children_of(node.fixed, branch)
        ]
        return Outcome(bound=bound, evidence=evidence, branch=branch, children=children)

    def children_of(self, fixed, branch):
        return [(*fixed, (branch["item"], is_taken)) for is_taken in (1, 0)]

    def least_cost(self):
        return min(self.bound(list(enumerate(taken))) for taken in product((0, 1), repeat=len(self.values)))


class Packer:
    def __init__(self, cost, journal=None):
        self.cost, self.journal, self.bounds = Fraction(cost), journal or Journal(print), []

    def best_cost(self):
        return self.cost

    def allowance(self):
        return Allowance(cutoff=self.cost)

    def take_in(self, node, outcome):
        self.journal.add(node, outcome)
        if outcome.solution is not None:
            self.cost = min(self.cost, outcome.solution)

    def hear(self, standing):
        self.bounds.append(standing.bound)


def knapsack(seed):
    values, sizes = np.random.default_rng(seed).integers(1, 30, (2, 9)).tolist()
    return Knapsack(values, sizes, sum(sizes) // 2)


def frontier_of(packer):
    return Frontier(packer.cost, [Node((), Fraction(0), 1.0)], WarmStartStore(), done=0)


@pytest.mark.parametrize("seed", range(4))
def test_a_knapsack_is_solved_in_two_stretches_and_its_journal_covers_every_choice(seed):
    problem = knapsack(seed)
    packer = Packer(sum(problem.values), Journal(print, Path("journal"), file=Path("journal")))
    frontier = frontier_of(packer)
    assert explore(problem, frontier, WORKERS, packer, 10, most_open_nodes=5).status is Status.NODE_LIMIT
    assert explore(problem, frontier, WORKERS, packer, np.inf, most_open_nodes=5).status is Status.CONVERGED
    assert packer.bounds == sorted(packer.bounds) and packer.bounds[-1] == packer.cost == problem.least_cost()

    # Nodes that the inherited bound has closed were never solved, so a leaf of the proof may be their parent.
    packer.journal.secure()
    leaves = [
        node for node in nodes_of_proof(problem, (), packer.cost, packer.journal) if type(node) is not dict
    ]
    choices = [eval(packer.journal.evidence(leaf)) for leaf in leaves]
    assert sum(Fraction(1, 2 ** len(fixed)) for fixed in choices) == 1
    assert min(map(problem.bound, choices)) == packer.cost
    packer.journal.close()


def test_dives_that_see_a_whole_knapsack_count_its_nodes():
    problem = knapsack(0)
    packer = Packer(problem.least_cost())
    whole = frontier_of(packer)
    explore(problem, whole, WORKERS, packer, np.inf, most_open_nodes=5)
    dives, halt = dive(problem, frontier_of(packer), WORKERS, packer, seed=0)
    assert halt.status is Status.ESTIMATED and dives.solved == whole.done > 50
