"""The price of a tree, from random dives (Knuth, 1975).

A dive picks each child with a chance that follows its share. Each node that it meets stands for as many as
one over the chance of meeting it, so the mean over dives is unbiased. A node is solved only once.
"""

import math
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dnnqap.arrays import Array
from dnnqap.system.workers import Workers
from dnnqap.tree.frontier import MOST_WARM_BYTES
from dnnqap.tree.node import process
from dnnqap.tree.siblings import SAVED_BY_LESSONS
from dnnqap.tree.tasks import Brief, Family, Node, Outcome

EVEN_SHARE = 0.3
"""Of the chances, spread evenly, since a child that promises no work still costs some."""
DEVIATIONS = 1.64
UNSEEN_VARIANCE, CLOCK_DOUBT = 1.0, 0.1
"""Relative: of a dive, for rare large subtrees that none has met; and of the whole, for a machine's speed."""
SKEW = 1.6
"""On the upper end. Rare dives carry much of the mean, so most samples fall short of it, often by half."""
MOST_DIVES = 20_000
LEAF_BYTES = 110
"""What a proof's archive adds to each leaf."""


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


@dataclass
class _Dive:
    node: Node
    weight: float
    totals: Array = field(default_factory=lambda: np.zeros(3))
    """Nodes, seconds and bytes."""


class Dives:
    def __init__(self, children: list[Node], workers: Workers, seed: int) -> None:
        self._children, self._workers, self._rng = children, workers, np.random.default_rng(seed)
        self._solved: dict[Node, tuple[list[Node], Array]] = {}
        self._futures: dict[Future[Outcome], Node] = {}
        self._families: list[Family] = []
        self._under_way: list[_Dive] = []
        self._ended: list[Array] = []
        self.unseen = len(children)
        """Children of solved nodes that are not solved themselves."""

    @property
    def solved(self) -> int:
        return len(self._solved)

    @property
    def exhausted(self) -> bool:
        return not self.unseen or len(self._ended) >= MOST_DIVES

    def advance(self, brief: Brief) -> list[Outcome]:
        """Keep every worker on a dive, and wait a moment for nodes to end."""
        self._under_way = [dive for dive in self._under_way if self._waits(dive, brief)]
        while len(self._futures) < self._workers.slots() > len(self._under_way) / 4 and not self.exhausted:
            if self._waits(dive := _Dive(*self._picked(self._children)), brief):
                self._under_way.append(dive)
        self._workers.want(self.unseen)
        if not self._futures:
            time.sleep(0.1)
        done = wait(self._futures, timeout=0.1, return_when=FIRST_COMPLETED).done
        return [self._keep(self._futures.pop(future), future.result()) for future in done]

    def _picked(self, children: list[Node]) -> tuple[Node, float]:
        shares = np.array([child.share for child in children]) + 1e-300
        chances = (1 - EVEN_SHARE) * shares / shares.sum() + EVEN_SHARE / len(children)
        index = self._rng.choice(len(children), p=chances)
        return children[index], 1 / chances[index]

    def _waits(self, dive: _Dive, brief: Brief) -> bool:
        """Take it down as far as nodes are solved. False once it has ended."""
        while dive.node in self._solved:
            children, costs = self._solved[dive.node]
            dive.totals += dive.weight * costs
            if not children:
                self._ended.append(dive.totals)
                return False
            dive.node, weight = self._picked(children)
            dive.weight *= weight
        if dive.node not in self._futures.values():
            self._futures[self._workers.executor.submit(process, brief, dive.node, self._workers.stop)] = (
                dive.node
            )
        return True

    def _keep(self, node: Node, outcome: Outcome) -> Outcome:
        if outcome.finished:
            size = (len(outcome.evidence) + LEAF_BYTES) * (not outcome.children)
            self._solved[node] = outcome.children, np.array([1, _seconds_in_tree(node, outcome), size])
            self.unseen += len(outcome.children) - 1
        if outcome.children and (family := outcome.children[0].family):
            family.open_nodes = len(outcome.children)
            self._families = sorted([*self._families, family], key=lambda other: len(other.fixed))
            while sum(other.nbytes for other in self._families) > 2 * MOST_WARM_BYTES:
                self._families.pop().warm = None  # the deepest is the least likely to be met again
        return replace(outcome, evidence=b"")

    def estimate(self, root_seconds: float) -> Estimate | None:
        known, root = (
            sum((costs for _, costs in self._solved.values()), np.zeros(3)),
            np.array([1, root_seconds, 0]),
        )
        if not self.unseen:
            return exactly(root + known, len(self._ended))
        if not self._ended:
            return None
        dives = np.array(self._ended)
        mean = np.maximum(dives.mean(axis=0), known)
        variance = dives.var(axis=0) / np.maximum(mean, 1e-300) ** 2 + UNSEEN_VARIANCE
        factor = np.exp(DEVIATIONS * np.sqrt(variance / len(dives) + CLOCK_DOUBT**2))
        low, high = np.maximum(mean / factor, known), SKEW * factor * mean
        return _of(root + low, root + mean, root + high, len(dives))


def _seconds_in_tree(node: Node, outcome: Outcome) -> float:
    """A dive passes no siblings, which would have given a leaf a better start."""
    taught = node.family and node.family.teaches and not outcome.children
    return outcome.seconds / (SAVED_BY_LESSONS if taught else 1)


def exactly(totals: Array, dives: int = 0) -> Estimate:
    """Of a tree that was seen whole."""
    factor = np.array([1, math.exp(DEVIATIONS * CLOCK_DOUBT), 1])
    return _of(totals / factor, totals, totals * factor, dives)


def _of(low: Array, expected: Array, high: Array, dives: int) -> Estimate:
    nodes, hours, size = (Range(*row) for row in (np.array([low, expected, high]) / (1, 3600, 1)).T.tolist())
    return Estimate(nodes, hours, size, dives)
