"""One node from its start to its end: close it, or give it children. This runs in a worker."""

import math
import time
from dataclasses import dataclass, replace
from fractions import Fraction

from dnnqap.bounding.decision import is_out_of_reach, tails_off
from dnnqap.bounding.rules import Cutting, Purpose, SolveRules
from dnnqap.bounding.solver import Goal, SubproblemSolver
from dnnqap.certificate.claim import Bound
from dnnqap.certificate.enumeration import ENUMERATED_SIZE, best_completion
from dnnqap.certificate.packing import pack
from dnnqap.conic.status import Status
from dnnqap.model.instance import Restriction
from dnnqap.nodes.branching import branch_on
from dnnqap.nodes.start import NodeSetup
from dnnqap.nodes.tree import NodeTask
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.size import INTERPRETER_WORK
from dnnqap.relaxation.warm import LARGEST_WARM_ORDER, WarmStart
from dnnqap.search.incumbent import Solution
from dnnqap.search.schedule import search_in_node
from dnnqap.system import machine
from dnnqap.tree.node import Node
from dnnqap.tree.task import Outcome, Stop, Work

STEPS_FOR_LOST_PARENT, STEPS_FOR_LOST_PARENT_WITH_CUTS = 90, 240
"""The steps to solve a parent again when its warm start is lost. More give its children better starts."""
FIRST_RESTART = 2
"""One tail-off on the way down is common. A second one suggests that the inherited starts have gone stale."""
AFTER_FAILED_RESTART = 4
"""The tail-offs among descendants until the next cold start, if the last one did not halve the gap."""
NO_STEPS = Work(operations=2 * INTERPRETER_WORK)
"""What a node costs before its first step."""
STOPPED = Status.TIME_LIMIT, Status.INTERRUPTED


def process(task: NodeTask, stop: Stop) -> Outcome:
    """``stop`` is called after every step, and returns true once the node should return what it has."""
    task.storage.drop_released()
    instance = task.tree.instance
    restriction = instance.restrict(task.node.fixed)
    if restriction.rest.n <= ENUMERATED_SIZE:
        best = best_completion(restriction)
        cost = instance.cost(best)
        return Outcome(bound=cost, solution=Solution(best, cost), work=NO_STEPS)
    gilmore_lawler = Bound.proved(restriction, None)
    if instance.round_up(gilmore_lawler.value) >= task.allowance.cutoff:
        return Outcome(bound=instance.round_up(gilmore_lawler.value), work=NO_STEPS)

    goal = _pruning(task)
    with machine.limit_threads(1):
        parent, work_for_parent = _parents_solution(task, goal, stop)
        began = time.monotonic()
        outcome = _solve_and_branch(task, restriction, gilmore_lawler, parent, goal, stop)
    outcome = replace(
        outcome, work=NO_STEPS + outcome.work + work_for_parent, seconds=time.monotonic() - began
    )
    # On a cluster, a start that came through the scheduler is cached so that it need not come again.
    came_with_task = task.storage.is_remote and task.parent_start and task.parent_start.value
    if parent and (work_for_parent.steps or came_with_task):
        outcome = replace(outcome, parent_start=task.storage.keep(parent))
    return outcome


def _pruning(task: NodeTask) -> Goal:
    cutoff = task.allowance.cutoff

    def status(bound: Fraction) -> Status | None:
        return Status.TARGET_REACHED if task.tree.instance.round_up(bound) >= cutoff else None

    return Goal(cutoff=lambda: cutoff, status=status, deadline=time.monotonic() + task.allowance.seconds)


def _parents_solution(task: NodeTask, goal: Goal, stop: Stop) -> tuple[WarmStart | None, Work]:
    """Return the solution to start from, if there is to be one, and the work that it took to get it."""
    parent, rules = task.node.parent, task.tree.rules
    if not (parent and rules.parent_starts):
        return None, Work()
    if solution := task.storage.load(task.parent_start):
        return solution, Work()
    try:
        return _solve_parent_again(task, goal, stop)
    except MemoryError:  # The child is smaller, and may still fit.
        return None, Work()


def _solve_parent_again(task: NodeTask, goal: Goal, stop: Stop) -> tuple[WarmStart | None, Work]:
    """Solve the parent from cold, if siblings share the cost. An only child is quicker from cold itself."""
    assert task.node.parent
    restriction = task.tree.instance.restrict(task.node.parent.fixed)
    if not task.has_open_siblings or restriction.rest.n**2 > LARGEST_WARM_ORDER:
        return None, Work()
    parents_task = replace(task, node=Node(restriction.fixed, task.node.bound, share=0.0))
    solver = NodeSetup(parents_task, restriction, Bound.proved(restriction, None), None).solver()
    steps = STEPS_FOR_LOST_PARENT_WITH_CUTS if task.tree.parameters.cuts else STEPS_FOR_LOST_PARENT
    rules = SolveRules(purpose=Purpose.ESTIMATE, most_steps=steps, cutting=Cutting.KNOWN_TO_HELP)
    status = solver.solve(rules, Goal(cutoff=goal.cutoff, deadline=goal.deadline), [lambda _: stop()])
    if status in STOPPED or not solver.path.record:
        return None, work_of(solver)
    return WarmStart.of(solver.relaxation, solver.path.record.iterate), work_of(solver)


@dataclass(frozen=True, eq=False)
class _Solved:
    """A node's relaxation after its solve."""

    setup: NodeSetup
    solver: SubproblemSolver[Relaxation]
    status: Status
    work: Work

    def gap(self, cutoff: Fraction) -> float:
        """Return what this solve's own dual point lacks of the cutoff."""
        record = self.solver.path.record
        return self.solver.target(cutoff) - record.best.bound if record else math.inf


def _solve_and_branch(
    task: NodeTask, restriction: Restriction, known: Bound, parent: WarmStart | None, goal: Goal, stop: Stop
) -> Outcome:
    tree, storage = task.tree, task.storage
    solved = _solve(task, NodeSetup(task, restriction, known, parent), goal, stop)
    solved, restart_in = _restarted_if_stale(task, solved, goal, stop)
    solver, record = solved.solver, solved.solver.path.record
    for_siblings = solved.setup.for_siblings(record.iterate) if record and task.wants_sibling_start else None
    outcome = Outcome(
        bound=tree.instance.round_up(solver.bound.value),
        evidence=pack(solver.bound.certificate) if solver.bound.certificate and tree.evidence else b"",
        work=solved.work,
        sibling_start=storage.keep(for_siblings) if for_siblings else None,
    )
    node = replace(task.node, bound=max(task.node.bound, outcome.bound))
    if node.bound >= task.allowance.cutoff:
        return outcome
    if solved.status in STOPPED:
        return replace(outcome, finished=False)

    branching = branch_on(solver, node, task.allowance.cutoff, tree.rules, restart_in)
    solution = None
    if tree.search and record:
        roundings = solver.relaxation.roundings(record.iterate, many=True)
        solution = search_in_node(restriction, roundings, solver.path.steps, stop)
    return replace(
        outcome,
        branch=branching.branch,
        children=branching.children,
        warm_start=storage.keep(branching.warm_start) if branching.warm_start else None,
        solution=solution,
    )


def _solve(task: NodeTask, setup: NodeSetup, goal: Goal, stop: Stop) -> _Solved:
    loaded = [(proportion, task.storage.load(handle)) for proportion, handle in task.sibling_starts]
    solver = setup.solver([(proportion, sibling) for proportion, sibling in loaded if sibling])
    status = solver.solve(setup.solve_rules(), goal, [lambda _: stop()])
    return _Solved(setup, solver, status, work_of(solver))


def _restarted_if_stale(task: NodeTask, warm: _Solved, goal: Goal, stop: Stop) -> tuple[_Solved, int]:
    """Solve the node again from cold if its ancestors have tailed off too, and keep the better solve.

    The second value is ``Parent.restart_in`` for the node's children.
    """
    restart_in = (task.node.parent and task.node.parent.restart_in) or FIRST_RESTART
    # It is the inherited regions and cuts that go stale. Without them a cold solve only costs time.
    can_be_stale = task.tree.rules.restart_when_stale and task.tree.parameters.cuts and warm.setup.is_warm
    if not (can_be_stale and _has_tailed_off(warm)):
        return warm, restart_in
    if restart_in > 1:
        return warm, restart_in - 1
    try:
        setup = NodeSetup(task, warm.solver.restriction, warm.solver.bound, parent=None)
        cold = _solve(task, setup, goal, stop)
    except MemoryError:  # The warm solve is good enough to branch on.
        return warm, AFTER_FAILED_RESTART
    cold_gap, warm_gap = cold.gap(task.allowance.cutoff), warm.gap(task.allowance.cutoff)
    better = replace(cold if cold_gap < warm_gap else warm, work=warm.work + cold.work)
    was_stale = cold_gap < warm_gap / 2
    return better, 1 if was_stale else AFTER_FAILED_RESTART


def _has_tailed_off(solved: _Solved) -> bool:
    """Say whether the solve ended for being slow, and not because the relaxation's value is too low."""
    if solved.status is not Status.CONVERGED:
        return solved.status is Status.STALLED
    history, rules = solved.solver.history, solved.setup.solve_rules()
    return tails_off(history, solved.solver.relaxation.n, rules) and not is_out_of_reach(history.now, rules)


def work_of(solver: SubproblemSolver[Relaxation]) -> Work:
    return Work(solver.path.steps, solver.path.steps * solver.relaxation.size().operations)
