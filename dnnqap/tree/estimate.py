"""The price of a tree, from random dives (Knuth, 1975).

A dive picks each child with a chance that follows its share of the expected work. Each node that it meets
stands for as many as one over the chance of meeting it, so the mean over dives is unbiased. A node is solved
only once. For k dives whose relative variance is v, the range is the mean times or over::

    exp(DEVIATIONS √((v + UNSEEN_VARIANCE) / k + CLOCK_DOUBT²))

Costs are arrays of three entries: nodes, seconds, and bytes of proof.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnnqap.arrays import Array
from dnnqap.tree.node import Node
from dnnqap.tree.task import Outcome

EVEN_SHARE = 0.3
"""This share of the chances is spread evenly, since a child that promises no work still costs some."""
DEVIATIONS = 1.64
"""A range of this many standard deviations each way holds the truth nine times in ten."""
UNSEEN_VARIANCE = 1.0
"""The relative variance of a dive that is added for rare large subtrees, which no dive has met."""
CLOCK_DOUBT = 0.1
"""The relative standard deviation of a machine's speed."""
SKEW = 1.6
"""The factor on the upper end. Rare dives carry much of the mean, so most samples fall short of it."""
MOST_DIVES = 20_000
"""More dives than these no longer narrow the range."""
SECONDS_PER_HOUR = 3600


class Range(NamedTuple):
    low: float
    expected: float
    high: float


@dataclass(frozen=True)
class Estimate:
    """Each range is meant to hold the truth nine times in ten. The root is included."""

    nodes: Range
    core_hours: Range
    proof_bytes: Range
    dives: int


@dataclass(frozen=True)
class _Dive:
    node: Node
    multiplicity: float
    """One over the chance of meeting this node."""
    costs: Array
    """The weighted costs of the nodes above it."""


class Dives:
    """Says which nodes the dives need next, and hears their outcomes. It solves none itself."""

    def __init__(self, children: list[Node], seed: int) -> None:
        """``children`` are those of the root, or the open nodes of a tree that is under way."""
        self._children, self._rng = children, np.random.default_rng(seed)
        self._solved: dict[Node, tuple[list[Node], Array]] = {}
        self._under_way: list[_Dive] = []
        self._ended: list[Array] = []
        self.unseen = len(children)
        """How many children of solved nodes are not solved themselves."""

    @property
    def solved(self) -> int:
        return len(self._solved)

    @property
    def ended(self) -> int:
        return len(self._ended)

    @property
    def exhausted(self) -> bool:
        return not self.unseen or len(self._ended) >= MOST_DIVES

    def wanted(self, count: int) -> list[Node]:
        """Return the nodes that dives wait for, after starting new dives until there are that many."""
        waiting, self._under_way = self._under_way, []
        for dive in waiting:
            self._descend(dive)
        # Dives that meet in one node need only one worker, so there may be more dives than nodes.
        while len(self._waited_for()) < count and len(self._under_way) < count**2 and not self.exhausted:
            node, multiplicity = self._picked(self._children)
            self._descend(_Dive(node, multiplicity, _costs(0, 0, 0)))
        return self._waited_for()

    def add(self, node: Node, outcome: Outcome, seconds: float) -> None:
        """Hear that a node is solved, and would take that long in the whole tree."""
        size = 0 if outcome.children else len(outcome.evidence)
        self._solved[node] = outcome.children, _costs(1, seconds, size)
        self.unseen += len(outcome.children) - 1

    def estimate(self, root_seconds: float) -> Estimate | None:
        """Return None if no dive has ended."""
        self.wanted(0)
        root = _costs(1, root_seconds, 0)
        known = sum((costs for _, costs in self._solved.values()), _costs(0, 0, 0))
        if not self.unseen:
            nodes, seconds, size = root + known
            return of_whole_tree(nodes, seconds, size, len(self._ended))
        if not self._ended:
            return None
        dives = np.array(self._ended)
        mean = np.maximum(dives.mean(axis=0), known)
        variance = dives.var(axis=0) / np.where(mean > 0, mean, 1) ** 2 + UNSEEN_VARIANCE
        factor = np.exp(DEVIATIONS * np.sqrt(variance / len(dives) + CLOCK_DOUBT**2))
        low, high = np.maximum(mean / factor, known), SKEW * factor * mean
        return _estimate(root + low, root + mean, root + high, len(dives))

    def _waited_for(self) -> list[Node]:
        return list(dict.fromkeys(dive.node for dive in self._under_way))

    def _descend(self, dive: _Dive) -> None:
        """Take a dive down as far as nodes are solved. There it ends, or waits."""
        while dive.node in self._solved:
            children, own_costs = self._solved[dive.node]
            costs = dive.costs + dive.multiplicity * own_costs
            if not children:
                self._ended.append(costs)
                return
            child, multiplicity = self._picked(children)
            dive = _Dive(child, dive.multiplicity * multiplicity, costs)
        self._under_way.append(dive)

    def _picked(self, children: list[Node]) -> tuple[Node, float]:
        """Return a random child, and one over its chance."""
        shares = np.array([child.share for child in children]) + np.finfo(float).tiny
        chances = (1 - EVEN_SHARE) * shares / shares.sum() + EVEN_SHARE / len(children)
        index = self._rng.choice(len(children), p=chances)
        return children[index], 1 / chances[index]


def of_whole_tree(nodes: float, seconds: float, proof_bytes: float, dives: int = 0) -> Estimate:
    """Return the estimate of a tree that was seen whole. Only its time is in doubt."""
    costs, factor = _costs(nodes, seconds, proof_bytes), _costs(1, math.exp(DEVIATIONS * CLOCK_DOUBT), 1)
    return _estimate(costs / factor, costs, costs * factor, dives)


def _costs(nodes: float, seconds: float, proof_bytes: float) -> Array:
    return np.array([nodes, seconds, proof_bytes], dtype=float)


def _estimate(low: Array, expected: Array, high: Array, dives: int) -> Estimate:
    table = np.array([low, expected, high]) / _costs(1, SECONDS_PER_HOUR, 1)
    nodes, hours, size = (Range(*column) for column in table.T.tolist())
    return Estimate(nodes, hours, size, dives)
