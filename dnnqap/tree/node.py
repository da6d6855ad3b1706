"""Processing one node: close it, or give it children. This runs in a worker."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.loop import Policy, raise_bound
from dnnqap.certificate.branches import Branch
from dnnqap.certificate.claim import Bound
from dnnqap.certificate.enumeration import ENUMERATED_SIZE, best_completion
from dnnqap.certificate.packing import pack
from dnnqap.conic.path import Limits
from dnnqap.conic.status import Status
from dnnqap.relaxation.warm import WarmStart
from dnnqap.search.incumbent import Search, Solution
from dnnqap.search.rounding import nearest_allowed
from dnnqap.system import machine
from dnnqap.tree import outlook
from dnnqap.tree.branching import best_branch
from dnnqap.tree.lift import expected_lifts
from dnnqap.tree.opening import attempts
from dnnqap.tree.probe import Probe
from dnnqap.tree.tasks import Brief, Node, Outcome
from dnnqap.tree.work import work_by_lift, work_by_weight

LARGEST_WARM_ORDER = 5000


def loaded() -> None:
    """A task that only makes a worker import this module."""


def process(brief: Brief, node: Node, stop: Callable[[], bool]) -> Outcome:
    restriction, round_up = brief.instance.restrict(node.fixed), brief.instance.round_up
    if restriction.rest.n <= ENUMERATED_SIZE:
        best = best_completion(restriction)
        return Outcome(cost := brief.instance.cost(best), solution=Solution(best, cost))
    cheap = Bound.proved(restriction, None)
    if round_up(cheap.value) >= brief.cutoff:
        return Outcome(round_up(cheap.value))
    machine.keep_freed_memory()
    with machine.limit_threads(1):
        steps, policy = 0, _policy(brief)
        for ascent, trial_steps in attempts(brief, node, restriction, cheap):
            status = raise_bound(
                ascent, _as_trial(policy, trial_steps) if trial_steps else policy, [lambda *_: stop()]
            )
            steps += ascent.path.steps
            if status in (Status.TARGET_REACHED, Status.TIME_LIMIT, Status.INTERRUPTED):
                break
        certificate = brief.evidence and ascent.bound.certificate
        bound = round_up(ascent.bound.value)
        outcome = Outcome(bound, steps=steps, evidence=pack(certificate) if certificate else b"")
        node = Node(node.fixed, max(node.bound, bound), node.share)
        if node.bound >= brief.cutoff:
            return outcome
        if status in (Status.TIME_LIMIT, Status.INTERRUPTED):
            return replace(outcome, children=[node])
        branch, children = branched(ascent, node, brief.cutoff)
        solution = _searched(ascent, stop) if brief.search else None
        return replace(outcome, children=children, branch=branch, solution=solution)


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
    branch = best_branch(restriction, work)
    if probe and warm:
        branch = probe.rather_than(branch, ascent, warm, work)
    placements = branch.placements()
    shares = node.share * work[tuple(zip(*placements))] / sum(work[pair] for pair in placements)
    children = zip(branch.fixed_in_children(restriction), shares.tolist(), placements)
    origin = restriction.whole.round_up(ascent.exact(reading.best.bound)) if reading else node.bound
    return branch, [
        Node(fixed, node.bound, share, warm, pair, float(lifts[pair]), origin)
        for fixed, share, pair in children
    ]


def _policy(brief: Brief) -> Policy:
    def pruned(value: Fraction) -> Status | None:
        return Status.TARGET_REACHED if brief.instance.round_up(value) >= brief.cutoff else None

    needed = brief.cutoff - brief.instance.granularity
    view = outlook.Outlook(needed, brief.style.width_gain, brief.memory() if brief.memory else math.inf)
    limits = Limits(outlook.MOST_STEPS, time.monotonic() + brief.seconds)
    return Policy(limits, pruned, view, view.hopeless, brief.cutoff)


def _as_trial(policy: Policy, steps: int) -> Policy:
    return replace(policy, limits=replace(policy.limits, max_steps=steps), enough=lambda *_: False)


def _searched(ascent: Ascent, stop: Callable[[], bool]) -> Solution | None:
    """A node that stays open is where a better permutation would be."""
    if not (reading := ascent.path.reading):
        return None
    stacking, X = ascent.relaxation.stacking, reading.iterate.X
    first = nearest_allowed(stacking.marginals(X), ascent.restriction.rest)
    search = Search(ascent.restriction, first, seed=ascent.path.steps)
    search.round(X, stacking, rows=True)
    search.briefly(stop)
    return search.best
