"""Processing one node. This runs in a worker, so all that goes in and out can be pickled."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction

from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.budget import Size
from dnnqap.bounding.cutting import use_fresh_regions
from dnnqap.bounding.loop import Policy, raise_bound
from dnnqap.certificate.branches import Branch
from dnnqap.certificate.claim import Bound
from dnnqap.certificate.enumeration import ENUMERATED_SIZE, best_completion
from dnnqap.certificate.packing import pack
from dnnqap.conic.path import Limits, Path
from dnnqap.conic.splitting import Splitting
from dnnqap.conic.status import Status
from dnnqap.model.detection import for_cuts, with_reflections
from dnnqap.model.instance import Instance, Pairs, Restriction
from dnnqap.model.orbits import twins
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.warm import WarmStart
from dnnqap.search.incumbent import Solution
from dnnqap.search.rounding import float_costs, roundings
from dnnqap.system import machine
from dnnqap.tree import outlook
from dnnqap.tree.branching import best_branch, expected_work

BLOCK_COST = 4e6
"""What one more block adds to a step, in the units of ``step_cost``."""
LARGEST_WARM_ORDER = 5000


@dataclass(frozen=True, eq=False)
class Node:
    fixed: Pairs
    bound: Fraction
    """Exact, and on the cost granularity."""
    share: float
    """Of the whole tree's work, as far as that can be guessed."""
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
    evidence: bool
    memory: Callable[[], float] | None


@dataclass(frozen=True, eq=False)
class Outcome:
    bound: Fraction
    """What the node's own evidence proves."""
    children: list[Node] = field(default_factory=list)
    """What is left open. An unfinished node comes back as its own child."""
    branch: Branch | None = None
    solution: Solution | None = None
    steps: int = 0
    evidence: bytes = b""
    """Its certificate, if the brief asks for that and the bound needs one."""


def process(brief: Brief, node: Node, stop: Callable[[], bool]) -> Outcome:
    restriction, round_up = brief.instance.restrict(node.fixed), brief.instance.round_up
    if restriction.rest.n <= ENUMERATED_SIZE:
        best = best_completion(restriction)
        return Outcome(cost := brief.instance.cost(best), solution=Solution(best, cost))
    cheap = Bound.proved(restriction, None)
    if round_up(cheap.value) >= brief.cutoff:
        return Outcome(round_up(cheap.value))
    with machine.limit_threads(1):
        ascent = _open(brief, node, restriction, cheap)
        status = raise_bound(ascent, _policy(brief), [lambda *_: stop()])
        certificate = brief.evidence and ascent.bound.certificate
        outcome = Outcome(
            round_up(ascent.bound.value),
            steps=ascent.path.steps,
            evidence=pack(certificate) if certificate else b"",
        )
        node = Node(node.fixed, max(node.bound, outcome.bound), node.share)
        if node.bound >= brief.cutoff:
            return outcome
        if status in (Status.TIME_LIMIT, Status.INTERRUPTED):
            return replace(outcome, children=[node])
        branch, children = branched(ascent, node)
        return replace(
            outcome, children=children, branch=branch, solution=_rounded(ascent) if brief.search else None
        )


def branched(ascent: Ascent, node: Node) -> tuple[Branch, list[Node]]:
    restriction, relaxation, reading = ascent.restriction, ascent.relaxation, ascent.path.reading
    small = relaxation.cone.order <= LARGEST_WARM_ORDER
    warm = WarmStart.of(relaxation, reading.iterate) if reading and small else None
    work = expected_work(relaxation, reading.iterate.X if reading else relaxation.start().T)
    branch = best_branch(restriction, work)
    placements = branch.placements()
    shares = node.share * work[tuple(zip(*placements))] / sum(work[pair] for pair in placements)
    children = zip(branch.fixed_in_children(restriction), shares.tolist(), placements)
    return branch, [Node(fixed, node.bound, share, warm, pair) for fixed, share, pair in children]


def _open(brief: Brief, node: Node, restriction: Restriction, bound: Bound) -> Ascent:
    rest, parent = restriction.rest, node.parent
    twin = parent.twins_after(node.placement[0]) if parent else twins(rest.A, restriction.colours)
    symmetry = with_reflections(restriction, twin, BLOCK_COST)
    if brief.cuts and not parent:
        symmetry = for_cuts(rest, symmetry)
    size, free = Size.of(symmetry), brief.memory() if brief.memory else math.inf
    if not size.fits(free):
        raise MemoryError
    relaxation = Relaxation(rest, symmetry)
    start = parent.start(relaxation, *node.placement) if parent else relaxation.start()
    method = Splitting(relaxation, start, size.memory_plan(free), outlook.FIRST_ROUND)
    ascent = Ascent(restriction, relaxation, Path(relaxation, method), bound, thrift=0.01 * brief.evidence)
    if brief.cuts and not parent:
        use_fresh_regions(ascent)
    return ascent


def _policy(brief: Brief) -> Policy:
    def pruned(value: Fraction) -> Status | None:
        return Status.TARGET_REACHED if brief.instance.round_up(value) >= brief.cutoff else None

    view = outlook.Outlook(brief.cutoff - brief.instance.granularity)
    limits = Limits(outlook.MOST_STEPS, time.monotonic() + brief.seconds)
    return Policy(limits, pruned, view, view.hopeless, brief.cutoff)


def _rounded(ascent: Ascent) -> Solution | None:
    if not (reading := ascent.path.reading):
        return None
    rest = ascent.restriction.rest
    candidates = roundings(reading.iterate.X, ascent.relaxation.stacking, rest, rows=True)
    return Solution.of(ascent.restriction, candidates[float_costs(rest, candidates).argmin()])
