"""Setting up a node: its relaxation, and a start on it from its siblings, from its parent or from cold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dnnqap.bounding.rules import SolveRules
from dnnqap.bounding.solver import SubproblemSolver
from dnnqap.certificate.claim import Bound
from dnnqap.conic.path import Path
from dnnqap.conic.problem import Iterate
from dnnqap.conic.splitting import Schedule, Splitting, Start
from dnnqap.model.detection import for_cuts, with_reflections
from dnnqap.model.instance import Restriction
from dnnqap.model.orbits import twins
from dnnqap.relaxation.functions import without_location
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.sibling_start import SiblingStart, start_from_siblings
from dnnqap.relaxation.size import Size
from dnnqap.relaxation.warm import WarmStart
from dnnqap.relaxation.widths import Widths
from dnnqap.tree import penalty
from dnnqap.tree.task import Task

BLOCK_COST = 4e6
"""What one more block adds to a step, in the units of ``step_cost``. A reflection must save more than it."""
CERTIFICATE_LOSS = 0.01
"""The share of its value that a leaf's certificate may lose to be smaller, as long as it still prunes."""


@dataclass(frozen=True)
class Attempt:
    """A solver at its start, with the rules that it is to follow."""

    solver: SubproblemSolver[Relaxation]
    rules: SolveRules


class NodeSetup:
    def __init__(self, task: Task, restriction: Restriction, bound: Bound, parent: WarmStart | None) -> None:
        """``bound`` is the best that is certified for the node itself. MemoryError if it does not fit."""
        self._task, self._restriction, self._bound, self._parent = task, restriction, bound, parent
        self._free_bytes = task.storage.free_bytes()
        self._relaxation = self._new_relaxation()
        self._inherited = parent.inheritance(self._relaxation, *task.node.placement) if parent else None

    @property
    def is_warm(self) -> bool:
        return self._inherited is not None

    def _new_relaxation(self) -> Relaxation:
        """A child keeps its parent's twins and functions, so that the parent's dual point stays feasible."""
        rest, parent, parameters = self._restriction.rest, self._parent, self._task.tree.parameters
        if parent:
            facility, location = self._task.node.placement
            symmetry = with_reflections(self._restriction, parent.twins_after(facility), BLOCK_COST)
            functions = without_location(parent.functions, location)
        else:
            twin = twins(rest.A, self._restriction.colours)
            symmetry = with_reflections(self._restriction, twin, BLOCK_COST)
            if parameters.cuts:
                symmetry = for_cuts(rest, symmetry)
            functions = Widths(rest).functions(parameters.width or rest.n)
        if not Size.of(symmetry, functions.shape[1]).fits(self._free_bytes):
            raise MemoryError
        return Relaxation(rest, symmetry, functions)

    def attempts(self, siblings: Sequence[tuple[float, SiblingStart]] = ()) -> Iterator[Attempt]:
        """Yield the starts to try in turn. All but the last get only a few steps."""
        node, relaxation, rules = self._task.node, self._relaxation, self._task.tree.rules
        if not (self._parent and self._inherited):
            if self._task.tree.parameters.cuts:
                relaxation.begin_cuts()
            yield self._attempt(relaxation.start(), relaxation.schedule)
            return

        siblings = [
            (w, other) for w, other in siblings if np.array_equal(other.twin, relaxation.symmetry.twin)
        ]
        # On badly scaled data, what siblings have added can keep a child open that is near closing.
        is_near = penalty.is_near(self._gap(), node.expected_gain, rules)
        siblings_mislead = is_near and penalty.is_badly_scaled(self._parent)
        if siblings and self._can_share_with_siblings() and not siblings_mislead:
            beta = self._siblings_penalty(self._parent)
            start = start_from_siblings(relaxation, self._inherited, node.placement[1], beta, siblings)
            yield self._attempt(start, penalty.from_siblings(self._parent, rules).schedule)
            return

        for plan in penalty.from_parent(self._parent, relaxation, self._gap(), node.expected_gain, rules):
            start = self._inherited.start(relaxation, plan.penalty, plan.barrier, plan.first_step)
            yield self._attempt(start, plan.schedule, plan.most_steps)

    def for_siblings(self, iterate: Iterate) -> SiblingStart | None:
        """Return what the node's siblings can start from, if they can use its solution."""
        if not (self._parent and self._inherited and self._can_share_with_siblings()):
            return None
        location, beta = self._task.node.placement[1], self._siblings_penalty(self._parent)
        return SiblingStart.of(self._relaxation, iterate, self._inherited, location, beta)

    def _gap(self) -> float:
        """Return how far the inherited bound should rise: to halfway between the target and the cutoff."""
        node, cutoff = self._task.node, self._task.allowance.cutoff
        start_bound = min(node.bound, node.parent.start_bound) if node.parent else node.bound
        return float((cutoff + self._restriction.whole.threshold(cutoff)) / 2 - start_bound)

    def _can_share_with_siblings(self) -> bool:
        parent, inherited = self._task.node.parent, self._inherited
        has_no_reflections = len(self._relaxation.symmetry.group) == 1
        return bool(parent and parent.siblings_share and has_no_reflections and inherited and inherited.cuts)

    def _siblings_penalty(self, parent: WarmStart) -> float:
        """Return β in the units of the cost, in which it is the same for all siblings."""
        schedule = penalty.from_siblings(parent, self._task.tree.rules)
        return schedule.penalty * parent.scale * self._relaxation.cone.order**0.5

    def _attempt(self, start: Start, schedule: Schedule, most_steps: int | None = None) -> Attempt:
        relaxation, tree = self._relaxation, self._task.tree
        size = relaxation.size()
        path = Path(relaxation, Splitting(relaxation, start, size.memory_plan(self._free_bytes), schedule))
        loss = CERTIFICATE_LOSS if tree.evidence else 0.0
        solver = SubproblemSolver(self._restriction, relaxation, path, self._bound, self._free_bytes, loss)
        if most_steps:
            return Attempt(solver, SolveRules(purpose=tree.rules.node.purpose, most_steps=most_steps))
        affordable_steps = self._task.allowance.operations / size.operations
        rules = replace(tree.rules.node, most_steps=min(tree.rules.node.most_steps, affordable_steps))
        # A cold node has as far to go as a root. With cuts, what a node gains late saves its children steps.
        if not self.is_warm or tree.parameters.cuts:
            rules = replace(rules, halving_steps=max(rules.halving_steps, tree.rules.root.halving_steps))
        return Attempt(solver, rules)
