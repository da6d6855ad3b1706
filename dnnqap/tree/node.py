"""Processing one node. This runs in a worker, so all that goes in and out can be pickled."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from itertools import permutations

import numpy as np

from dnnqap.arrays import Array
from dnnqap.bounding import budget
from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.cutting import WithoutWaiting
from dnnqap.bounding.loop import Policy, raise_bound
from dnnqap.certificate.claim import Bound
from dnnqap.conic.path import Limits, Path, Reading
from dnnqap.conic.splitting import Splitting
from dnnqap.conic.status import Status
from dnnqap.cuts.pool import CutSet
from dnnqap.cuts.regions import choose_regions
from dnnqap.model.instance import Instance, Pairs, Restriction
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.warm import WarmStart
from dnnqap.search.incumbent import Solution
from dnnqap.search.rounding import float_costs, roundings
from dnnqap.system import machine
from dnnqap.tree.branching import branch

ENUMERATED_SIZE = 5
MOST_STEPS = 1200
FIRST_ROUND = 6


@dataclass(frozen=True, eq=False)
class Node:
    fixed: Pairs
    bound: Fraction
    """Exact, and on the cost granularity."""
    parent: WarmStart | None = None
    placement: tuple[int, int] = (0, 0)
    """The last fixed pair, in the parent's indices."""


@dataclass(frozen=True, eq=False)
class Brief:
    """What the tree asks of a node."""

    instance: Instance
    cutoff: Fraction
    """A bound from here up prunes the node."""
    seconds: float
    cuts: bool
    search: bool
    memory: Callable[[], float] | None


@dataclass(frozen=True, eq=False)
class Outcome:
    bound: Fraction
    children: list[Node] = field(default_factory=list)
    """What is left open. An unfinished node comes back as its own child."""
    solution: Solution | None = None
    steps: int = 0


def process(brief: Brief, node: Node, stop: Callable[[], bool]) -> Outcome:
    restriction, round_up = brief.instance.restrict(node.fixed), brief.instance.round_up
    if restriction.rest.n <= ENUMERATED_SIZE:
        best = _enumerate(restriction)
        return Outcome(best.cost, solution=best)
    cheap = Bound.proved(restriction, None)
    if round_up(cheap.value) >= brief.cutoff:
        return Outcome(round_up(cheap.value))
    with machine.limit_threads(1):
        ascent = _open(brief, node, restriction, cheap)
        status = raise_bound(ascent, _policy(brief), [lambda *_: stop()])
        bound, steps = max(node.bound, round_up(ascent.bound.value)), ascent.path.steps
        if bound >= brief.cutoff:
            return Outcome(bound, steps=steps)
        if status in (Status.TIME_LIMIT, Status.INTERRUPTED):
            return Outcome(bound, [Node(node.fixed, bound)], steps=steps)
        return Outcome(bound, children_of(ascent, bound), _rounded(ascent) if brief.search else None, steps)


def children_of(ascent: Ascent, bound: Fraction) -> list[Node]:
    restriction, relaxation, reading = ascent.restriction, ascent.relaxation, ascent.path.reading
    warm = WarmStart.of(relaxation, reading.iterate) if reading else None
    X = reading.iterate.X if reading else relaxation.start().T
    children = []
    for i, a in branch(restriction, relaxation.cost(X.dtype), X):
        pair = int(restriction.facilities[i]), int(restriction.locations[a])
        children.append(Node((*restriction.fixed, pair), bound, warm, (i, a)))
    return children


def _open(brief: Brief, node: Node, restriction: Restriction, bound: Bound) -> Ascent:
    rest = restriction.rest
    free = brief.memory() if brief.memory else math.inf
    if not budget.fits(rest.n, free):
        raise MemoryError
    relaxation = Relaxation(rest)
    start = node.parent.start(relaxation, *node.placement) if node.parent else relaxation.start()
    if brief.cuts and not node.parent:
        relaxation.use_cuts(CutSet.empty(*choose_regions(rest)))
    method = Splitting(relaxation, start, budget.memory_plan(rest.n, free), FIRST_ROUND)
    return Ascent(restriction, relaxation, Path(relaxation, method), bound)


def _policy(brief: Brief) -> Policy:
    def pruned(value: Fraction) -> Status | None:
        return Status.TARGET_REACHED if brief.instance.round_up(value) >= brief.cutoff else None

    def hopeless(ascent: Ascent, reading: Reading) -> bool:
        """Whether the relaxation's value, as far as it is known by now, is too low to prune."""
        latest = reading.latest
        doubt = latest.error + 2 * reading.spread + 0.3 * abs(latest.objective - reading.best.bound)
        too_low = latest.objective + doubt < ascent.on_path(brief.cutoff - brief.instance.granularity)
        return (len(reading.recent) == 3 and too_low) or reading.within(1e-9)

    return Policy(Limits(MOST_STEPS, time.monotonic() + brief.seconds), pruned, WithoutWaiting(), hopeless)


def _rounded(ascent: Ascent) -> Solution | None:
    if not (reading := ascent.path.reading):
        return None
    rest = ascent.restriction.rest
    candidates = roundings(reading.iterate.X, rest, rows=True)
    return Solution.of(ascent.restriction, candidates[float_costs(rest, candidates).argmin()])


def _enumerate(restriction: Restriction) -> Solution:
    """The best completion. Floats only shortlist, with a margin far above their rounding error."""
    rest = restriction.rest
    every = _permutations(rest.n)
    costs = float_costs(rest, every)
    shortlist = every[costs <= costs.min() + 1e-9 * rest.largest_term + 1e-290]
    return min((Solution.of(restriction, p) for p in shortlist), key=lambda solution: solution.cost)


@cache
def _permutations(n: int) -> Array:
    return np.array(list(permutations(range(n))))
