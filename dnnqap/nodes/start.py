"""Setting up a node: its relaxation, and a start on it from its siblings, from its parent or from cold."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dnnqap.bounding.rules import SolveRules
from dnnqap.bounding.solver import SubproblemSolver
from dnnqap.certificate.claim import Bound
from dnnqap.conic.path import Path
from dnnqap.conic.problem import Iterate
from dnnqap.conic.splitting import FirstIterate, Schedule, Splitting
from dnnqap.model.instance import Restriction
from dnnqap.nodes import penalty
from dnnqap.nodes.tree import NodeTask
from dnnqap.relaxation.functions import without_location
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.sibling_start import SiblingStart, start_from_siblings
from dnnqap.relaxation.size import Size
from dnnqap.relaxation.warm import WarmStart
from dnnqap.relaxation.widths import Widths
from dnnqap.symmetry.detection import for_cuts, with_reflections
from dnnqap.symmetry.orbits import twins

BLOCK_COST = 4e6
"""What one more block adds to a step, in the units of ``step_cost``. A reflection must save more than it."""
CERTIFICATE_LOSS = 0.01
"""The share of its value that a leaf's certificate may lose to be smaller, as long as it still prunes."""


class NodeSetup:
    def __init__(
        self, task: NodeTask, restriction: Restriction, bound: Bound, parent: WarmStart | None
    ) -> None:
        """``bound`` is the best that is certified for the node itself. MemoryError if it does not fit."""
        self._task, self._restriction, self._bound, self._parent = task, restriction, bound, parent
        self._free_bytes = task.storage.free_bytes()
        self._relaxation = self._new_relaxation()
        self._size = self._relaxation.size()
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

    def solver(self, siblings: Sequence[tuple[float, SiblingStart]] = ()) -> SubproblemSolver[Relaxation]:
        """Return a solver at the best start that the node can have."""
        relaxation, rules = self._relaxation, self._task.tree.rules
        if not (self._parent and self._inherited):
            if self._task.tree.parameters.cuts:
                relaxation.begin_cuts()
            return self._solver_from(relaxation.start(), relaxation.schedule)

        siblings = [
            (share, other)
            for share, other in siblings
            if np.array_equal(other.twin, relaxation.symmetry.twin)
        ]
        if siblings and self._can_share_with_siblings():
            location, beta = self._task.node.placement[1], self._siblings_penalty(self._parent)
            start = start_from_siblings(relaxation, self._inherited, location, beta, siblings)
            return self._solver_from(start, penalty.from_siblings(self._parent, rules).schedule)

        plan = penalty.from_parent(self._parent, relaxation, rules)
        start = self._inherited.start(relaxation, plan.penalty, plan.barrier, plan.first_step)
        return self._solver_from(start, plan.schedule)

    def solve_rules(self) -> SolveRules:
        """Return the rules for this kind of node, within its allowance."""
        tree = self._task.tree
        rules = tree.rules.node if self.is_warm and not tree.parameters.cuts else tree.rules.patient_node
        affordable_steps = self._task.allowance.operations / self._size.operations
        return replace(rules, most_steps=min(rules.most_steps, affordable_steps))

    def for_siblings(self, iterate: Iterate) -> SiblingStart | None:
        """Return what the node's siblings can start from, if they can use its solution."""
        if not (self._parent and self._inherited and self._can_share_with_siblings()):
            return None
        location, beta = self._task.node.placement[1], self._siblings_penalty(self._parent)
        return SiblingStart.of(self._relaxation, iterate, self._inherited, location, beta)

    def _can_share_with_siblings(self) -> bool:
        parent, inherited = self._task.node.parent, self._inherited
        has_no_reflections = len(self._relaxation.symmetry.group) == 1
        return bool(parent and parent.siblings_share and has_no_reflections and inherited and inherited.cuts)

    def _siblings_penalty(self, parent: WarmStart) -> float:
        """Return β in the units of the cost, in which it is the same for all siblings."""
        schedule = penalty.from_siblings(parent, self._task.tree.rules)
        return schedule.penalty * parent.scale * self._relaxation.cone.order**0.5

    def _solver_from(self, start: FirstIterate, schedule: Schedule) -> SubproblemSolver[Relaxation]:
        relaxation = self._relaxation
        memory = self._size.memory_plan(self._free_bytes)
        path = Path(relaxation, Splitting(relaxation, start, memory, schedule))
        loss = CERTIFICATE_LOSS if self._task.tree.evidence else 0.0
        return SubproblemSolver(self._restriction, relaxation, path, self._bound, self._free_bytes, loss)
