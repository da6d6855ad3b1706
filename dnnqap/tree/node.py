"""Processing one node: close it, or give it children. This runs in a worker."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

import numpy as np

from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.loop import Policy, raise_bound
from dnnqap.certificate.branches import Branch
from dnnqap.certificate.claim import Bound
from dnnqap.certificate.enumeration import ENUMERATED_SIZE, best_completion
from dnnqap.certificate.packing import pack
from dnnqap.conic.path import Limits
from dnnqap.conic.status import Status
from dnnqap.relaxation.lesson import Lesson
from dnnqap.relaxation.warm import WarmStart
from dnnqap.search.incumbent import Solution
from dnnqap.search.schedule import search_in_node
from dnnqap.system import machine, shelf
from dnnqap.tree import outlook
from dnnqap.tree.branching import best_branch
from dnnqap.tree.lift import expected_lifts
from dnnqap.tree.opening import Opening
from dnnqap.tree.probe import Probe
from dnnqap.tree.siblings import SAVED_BY_LESSONS, teaching_order
from dnnqap.tree.tasks import Brief, Family, Node, Outcome
from dnnqap.tree.work import work_by_lift, work_by_weight

LARGEST_WARM_ORDER = 5000
STEPS_AGAIN, STEPS_AGAIN_WITH_CUTS = 90, 240
"""Of a parent whose solution is lost."""
Large = TypeVar("Large", WarmStart, Lesson)


def loaded() -> None:
    """A task that only makes a worker import this module."""


def process(brief: Brief, node: Node, stop: Callable[[], bool]) -> Outcome:
    shelf.drop(brief.spent)
    restriction, round_up = brief.instance.restrict(node.fixed), brief.instance.round_up
    if restriction.rest.n <= ENUMERATED_SIZE:
        best = best_completion(restriction)
        return Outcome(cost := brief.instance.cost(best), solution=Solution(best, cost))
    cheap = Bound.proved(restriction, None)
    if round_up(cheap.value) >= brief.cutoff:
        return Outcome(round_up(cheap.value))
    with machine.limit_threads(1):
        policy = _policy(brief)
        warm, parents_steps = _parent(brief, node.family, policy, stop) if node.family else (None, 0)
        began = time.monotonic()
        outcome = _solved(brief, node, Opening(brief, node, warm, restriction, cheap), policy, stop)
    is_new = parents_steps or (brief.memory and node.family and node.family.warm is warm)
    return replace(
        outcome,
        steps=outcome.steps + parents_steps,
        seconds=time.monotonic() - began,
        parent=_handed_on(brief, warm) if is_new else None,
    )


def _solved(brief: Brief, node: Node, opening: Opening, policy: Policy, stop: Callable[[], bool]) -> Outcome:
    steps = 0
    for ascent, trial_steps in opening.attempts(_lessons(brief)):
        status = raise_bound(
            ascent, _as_trial(policy, trial_steps) if trial_steps else policy, [lambda *_: stop()]
        )
        steps += ascent.path.steps
        if status in (Status.TARGET_REACHED, Status.TIME_LIMIT, Status.INTERRUPTED):
            break
    bound, certificate = brief.instance.round_up(ascent.bound.value), ascent.bound.certificate
    evidence = pack(certificate) if certificate and brief.evidence else b""
    lesson = opening.lesson(ascent.path.reading) if brief.wants_lesson else None
    outcome = Outcome(bound, steps=steps, evidence=evidence, lesson=_handed_on(brief, lesson))
    node = replace(node, bound=max(node.bound, bound))
    if node.bound >= brief.cutoff:
        return outcome
    if status in (Status.TIME_LIMIT, Status.INTERRUPTED):
        return replace(outcome, finished=False)
    branch, children = branched(ascent, node, brief.cutoff)
    if (family := children[0].family) and isinstance(family.warm, WarmStart):
        family.warm = _handed_on(brief, family.warm)
    return replace(
        outcome, children=children, branch=branch, solution=_searched(ascent, stop) if brief.search else None
    )


def _parent(
    brief: Brief, family: Family, policy: Policy, stop: Callable[[], bool]
) -> tuple[WarmStart | None, int]:
    """Its solution, and the steps that it took to find that again. An only child is quicker from cold."""
    warm = _at_hand(brief, family.warm)
    if warm or family.open_nodes < 2 or (brief.instance.n - len(family.fixed)) ** 2 > LARGEST_WARM_ORDER:
        return warm, 0
    parent = brief.instance.restrict(family.fixed)
    opening = Opening(brief, Node(family.fixed, brief.cutoff, 0.0), None, parent, Bound.proved(parent, None))
    ascent, _ = next(opening.attempts())
    steps = STEPS_AGAIN_WITH_CUTS if brief.style.cuts else STEPS_AGAIN
    while ascent.path.steps < steps and not (ascent.path.stalled or policy.limits.reached(0) or stop()):
        if (reading := ascent.path.step(Limits(steps), math.inf)) and ascent.path.steps < 0.8 * steps:
            outlook.separate_if_short(ascent, reading, brief.cutoff)
    if ascent.path.steps < steps or not ascent.path.reading:
        return None, ascent.path.steps
    return WarmStart.of(ascent.relaxation, ascent.path.reading.iterate), steps


def _handed_on(brief: Brief, thing: Large | None) -> Large | shelf.Ticket | None:
    return shelf.put(thing, brief.memory()) if brief.memory and thing else thing


def _at_hand(brief: Brief, thing: Large | shelf.Ticket | None) -> Large | None:
    if isinstance(thing, shelf.Ticket):
        return shelf.get(thing, brief.memory()) if brief.memory else None
    return thing


def _lessons(brief: Brief) -> list[tuple[float, Lesson]]:
    return [(weight, lesson) for weight, kept in brief.lessons if (lesson := _at_hand(brief, kept))]


def branched(
    ascent: Ascent, node: Node, cutoff: Fraction, probe: Probe | None = None
) -> tuple[Branch, list[Node]]:
    restriction, relaxation, reading = ascent.restriction, ascent.relaxation, ascent.path.reading
    warm, lifts = None, np.zeros((relaxation.n, relaxation.n))
    if reading and relaxation.cone.order <= LARGEST_WARM_ORDER:
        warm, lifts = WarmStart.of(relaxation, reading.iterate), expected_lifts(relaxation, reading.iterate)
    if reading and warm and (len(warm.cuts) or not relaxation.symmetry.has_twins):
        value = (reading.latest.objective + reading.best.bound) / 2
        work = work_by_lift(relaxation, lifts, ascent.on_path(cutoff - restriction.whole.granularity) - value)
    else:
        work = work_by_weight(relaxation, reading.iterate.X if reading else relaxation.start().T)
    teachable = bool(warm and len(warm.cuts))
    branch = best_branch(restriction, work, SAVED_BY_LESSONS if teachable else 1.0)
    if probe and warm:
        branch = probe.rather_than(branch, ascent, warm, work)
    placements = branch.placements()
    shares = node.share * work[tuple(zip(*placements))] / sum(work[pair] for pair in placements)
    children = zip(branch.fixed_in_children(restriction), shares.tolist(), placements)
    origin = restriction.whole.round_up(ascent.exact(reading.best.bound)) if reading else node.bound
    family = Family(node.fixed, warm, origin, teaches=teachable and branch.on_facility)
    nodes = [
        Node(fixed, node.bound, share, family, pair, float(lifts[pair])) for fixed, share, pair in children
    ]
    if family.teaches:
        nodes = [nodes[k] for k in teaching_order(restriction.rest.B, branch.children, shares + 1e-300)]
    return branch, nodes


def _policy(brief: Brief) -> Policy:
    def pruned(value: Fraction) -> Status | None:
        return Status.TARGET_REACHED if brief.instance.round_up(value) >= brief.cutoff else None

    needed = brief.cutoff - brief.instance.granularity
    view = outlook.Outlook(needed, brief.style, brief.memory() if brief.memory else math.inf)
    limits = Limits(outlook.MOST_STEPS, time.monotonic() + brief.seconds)
    return Policy(limits, pruned, view, view.hopeless, brief.cutoff)


def _as_trial(policy: Policy, steps: int) -> Policy:
    return replace(policy, limits=replace(policy.limits, max_steps=steps), enough=lambda *_: False)


def _searched(ascent: Ascent, stop: Callable[[], bool]) -> Solution | None:
    """A node that stays open is where a better permutation would be."""
    if not (reading := ascent.path.reading):
        return None
    roundings = ascent.relaxation.roundings(reading.iterate, many=True)
    return search_in_node(ascent.restriction, roundings, ascent.path.steps, stop)
