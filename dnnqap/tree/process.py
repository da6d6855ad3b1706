"""One node from its start to its end: close it, or give it children. This runs in a worker."""

import time
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from dnnqap.bounding.decision import tails_off
from dnnqap.bounding.rules import Cutting, Purpose, SolveRules
from dnnqap.bounding.solver import Goal, SubproblemSolver
from dnnqap.certificate.claim import Bound
from dnnqap.certificate.enumeration import ENUMERATED_SIZE, best_completion
from dnnqap.certificate.packing import pack
from dnnqap.conic.status import Status
from dnnqap.model.instance import Restriction
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.warm import WarmStart
from dnnqap.search.incumbent import Solution
from dnnqap.search.schedule import search_in_node
from dnnqap.system import machine
from dnnqap.tree.branching import LARGEST_WARM_ORDER, branch_on
from dnnqap.tree.node import Node
from dnnqap.tree.start import NodeSetup
from dnnqap.tree.task import Outcome, Task, Work

STEPS_FOR_LOST_PARENT, STEPS_FOR_LOST_PARENT_WITH_CUTS = 90, 240
"""The steps to solve a parent again when its warm start is lost. More give its children better starts."""
STALE_AFTER = 2
"""When this many nodes in a row down a branch tail off from inherited starts, the last starts from cold."""
ENDED_FROM_OUTSIDE = Status.TARGET_REACHED, Status.TIME_LIMIT, Status.INTERRUPTED

Stop = Callable[[], bool]


def process(task: Task, stop: Stop) -> Outcome:
    """``stop`` is called after every step, and returns true once the node should return what it has."""
    task.storage.drop_released()
    instance = task.tree.instance
    restriction = instance.restrict(task.node.fixed)
    if restriction.rest.n <= ENUMERATED_SIZE:
        best = best_completion(restriction)
        cost = instance.cost(best)
        return Outcome(bound=cost, solution=Solution(best, cost))
    gilmore_lawler = Bound.proved(restriction, None)
    if instance.round_up(gilmore_lawler.value) >= task.allowance.cutoff:
        return Outcome(bound=instance.round_up(gilmore_lawler.value))

    goal = _pruning(task)
    with machine.limit_threads(1):
        parent, work_for_parent = _parents_solution(task, goal, stop)
        began = time.monotonic()
        outcome = _solve_and_branch(task, restriction, gilmore_lawler, parent, goal, stop)
    outcome = replace(outcome, work=outcome.work + work_for_parent, seconds=time.monotonic() - began)
    # On a cluster, a start that came through the scheduler is cached so that it need not come again.
    came_with_task = task.storage.is_remote and task.parent_start and task.parent_start.value
    if parent and (work_for_parent.steps or came_with_task):
        outcome = replace(outcome, parent_start=task.storage.keep(parent))
    return outcome


def load_modules() -> None:
    """Do nothing. A worker that runs this task has to import all that a node needs."""


def _pruning(task: Task) -> Goal:
    cutoff = task.allowance.cutoff

    def status(bound: Fraction) -> Status | None:
        return Status.TARGET_REACHED if task.tree.instance.round_up(bound) >= cutoff else None

    return Goal(cutoff=lambda: cutoff, status=status, deadline=time.monotonic() + task.allowance.seconds)


def _parents_solution(task: Task, goal: Goal, stop: Stop) -> tuple[WarmStart | None, Work]:
    """Return the solution to start from, if there is to be one, and the work that it took to get it."""
    parent, rules = task.node.parent, task.tree.rules
    if not (parent and rules.parent_starts):
        return None, Work()
    if solution := task.storage.load(task.parent_start):
        return solution, Work()
    return _solve_parent_again(task, goal, stop)


def _solve_parent_again(task: Task, goal: Goal, stop: Stop) -> tuple[WarmStart | None, Work]:
    """Solve the parent from cold, if siblings share the cost. An only child is quicker from cold itself."""
    assert task.node.parent
    restriction = task.tree.instance.restrict(task.node.parent.fixed)
    if not task.has_open_siblings or restriction.rest.n**2 > LARGEST_WARM_ORDER:
        return None, Work()
    parents_task = replace(task, node=Node(restriction.fixed, task.node.bound, share=0.0))
    solver = next(
        NodeSetup(parents_task, restriction, Bound.proved(restriction, None), None).attempts()
    ).solver
    steps = STEPS_FOR_LOST_PARENT_WITH_CUTS if task.tree.parameters.cuts else STEPS_FOR_LOST_PARENT
    rules = SolveRules(purpose=Purpose.ESTIMATE, most_steps=steps, cutting=Cutting.KNOWN_TO_HELP)
    status = solver.solve(rules, Goal(cutoff=goal.cutoff, deadline=goal.deadline), [lambda _: stop()])
    if status in (Status.TIME_LIMIT, Status.INTERRUPTED) or not solver.path.record:
        return None, work_of(solver)
    return WarmStart.of(solver.relaxation, solver.path.record.iterate), work_of(solver)


def _solve_and_branch(
    task: Task, restriction: Restriction, known: Bound, parent: WarmStart | None, goal: Goal, stop: Stop
) -> Outcome:
    tree, storage = task.tree, task.storage
    setup = NodeSetup(task, restriction, known, parent)
    solver, status, work = _solve(task, setup, goal, stop)
    slow = _slow_in_a_row(task, solver, status) if setup.is_warm else 0
    if slow >= STALE_AFTER and tree.rules.restart_when_stale:
        setup, slow = NodeSetup(task, restriction, solver.bound, parent=None), 0
        solver, status, more_work = _solve(task, setup, goal, stop)
        work += more_work
    record, certificate = solver.path.record, solver.bound.certificate
    for_siblings = setup.for_siblings(record.iterate) if record and task.has_open_siblings else None
    outcome = Outcome(
        bound=tree.instance.round_up(solver.bound.value),
        evidence=pack(certificate) if certificate and tree.evidence else b"",
        work=work,
        sibling_start=storage.keep(for_siblings) if for_siblings else None,
    )
    node = replace(task.node, bound=max(task.node.bound, outcome.bound))
    if node.bound >= task.allowance.cutoff:
        return outcome
    if status in (Status.TIME_LIMIT, Status.INTERRUPTED):
        return replace(outcome, finished=False)

    branching = branch_on(solver, node, task.allowance.cutoff, tree.rules, slow_ancestors=slow)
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


def _solve(
    task: Task, setup: NodeSetup, goal: Goal, stop: Stop
) -> tuple[SubproblemSolver[Relaxation], Status, Work]:
    """Try the node's starts in turn. Return the last solver, how it ended, and the work of all."""
    loaded = [(weight, task.storage.load(handle)) for weight, handle in task.sibling_starts]
    siblings = [(weight, sibling) for weight, sibling in loaded if sibling]
    endings, work = [], Work()
    for attempt in setup.attempts(siblings):
        status = attempt.solver.solve(attempt.rules, goal, [lambda _: stop()])
        endings, work = [(attempt.solver, status)], work + work_of(attempt.solver)
        if status in ENDED_FROM_OUTSIDE:
            break
    return *endings[0], work


def _slow_in_a_row(task: Task, solver: SubproblemSolver[Relaxation], status: Status) -> int:
    """Count this node and the ancestors just above it that have tailed off, or return 0 if it has not."""
    if status in ENDED_FROM_OUTSIDE or not (task.node.parent and solver.history.rounds):
        return 0
    if status is Status.CONVERGED and not tails_off(
        solver.history, solver.relaxation.n, task.tree.rules.node
    ):
        return 0
    return task.node.parent.slow_ancestors + 1


def work_of(solver: SubproblemSolver[Relaxation]) -> Work:
    return Work(solver.path.steps, solver.path.steps * solver.relaxation.size().operations)
