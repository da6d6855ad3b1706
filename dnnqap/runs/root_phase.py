"""The first phase of a run: solve the root, while the search looks for permutations beside it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.bounding.rules import Cutting, Purpose, SolveRules
from dnnqap.bounding.solver import Goal, Observer, SubproblemSolver
from dnnqap.conic.status import Status
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.size import newton_forecast
from dnnqap.runs.checkpoint import Checkpoint
from dnnqap.runs.ending import Ending
from dnnqap.runs.root_observer import RootObserver, relaxed_solution
from dnnqap.runs.root_setup import first_size, reason_for_no_step, root_solver, state_of
from dnnqap.runs.run import RESOLUTION, Run
from dnnqap.system import machine

WITHOUT_LIMIT = SolveRules(
    purpose=Purpose.BEST_BOUND,
    slack=0.02,
    cutting=Cutting.ON_TRIAL,
    least_cut_gain=0.01,
    first_width_gain=math.inf,
)
"""The rules of ``solve``. A thin cone widens once it is roughly solved, and the widest is solved."""
WITH_LIMIT = replace(WITHOUT_LIMIT, least_cut_gain=0.002, cut_window_share=0.5)
"""A user who sets a limit wants it used. The window is long, since the bound can rest while β sweeps."""
FINISHING_STEPS, FINISHING_SLACK = 1500, 0.1
"""A nearly closed root goes on while this many steps halve its gap, unless its value is clearly too low."""


@dataclass(frozen=True, eq=False)
class SolvedRoot:
    ending: Ending
    solver: SubproblemSolver[Relaxation] | None = None
    """None if no step was taken."""
    observers: Sequence[Observer] = ()
    """Those that watched its steps, for whoever takes more."""


def solve_root(
    run: Run, checkpoint: Checkpoint, watch: Callable[[SubproblemSolver], None] = lambda solver: None
) -> SolvedRoot:
    """``watch`` is called after every step."""
    free_bytes = run.settings.memory or machine.free_memory()
    if run.settings.method == "newton":
        run.report(newton_forecast(run.problem.root.rest.n, free_bytes))
    run.schedule.before_bound()
    if not run.interrupted:
        run.take_eigenvalue_bound()
    with machine.limit_threads(1):
        size = first_size(run, checkpoint.state.root, free_bytes)
    root = SolvedRoot(Ending(status=Status.TOO_LARGE))  # This stands if the memory runs out.
    with machine.limit_threads(size.threads(run.settings)):
        try:
            if ending := reason_for_no_step(run, size, free_bytes):
                root = SolvedRoot(ending)
            else:
                solver = root_solver(run, size, checkpoint.state.root, free_bytes)
                observers: list[Observer] = [
                    RootObserver(run, solver),
                    lambda _: checkpoint.follow_root(state_of(solver)),
                    lambda _: watch(solver),
                ]
                root = replace(root, solver=solver, observers=observers)
                root = replace(root, ending=_raise_bound(run, solver, observers, free_bytes))
        except MemoryError:
            pass

    _search_at_the_end(run, root)
    X = _relaxed_assignment(run, root.solver)
    if X is not None:
        checkpoint.keep_relaxed_assignment(X)
    return replace(root, ending=replace(root.ending, X=checkpoint.state.X))


def root_rules(run: Run) -> SolveRules:
    settings = run.settings
    if settings.tree:
        rules = settings.tree.rules.root
    elif settings.steps_allowed == settings.seconds_allowed == math.inf:
        rules = WITHOUT_LIMIT
    else:
        rules = WITH_LIMIT
    return replace(rules, tolerance=max(rules.tolerance, settings.tol), most_steps=settings.steps_allowed)


def root_goal(run: Run) -> Goal:
    return Goal(cutoff=run.cutoff, status=run.goal_met_by, deadline=run.schedule.deadline_for_bound())


def _raise_bound(
    run: Run, solver: SubproblemSolver[Relaxation], observers: Sequence[Observer], free_bytes: float
) -> Ending:
    relaxation, rules, notes = solver.relaxation, root_rules(run), []
    status = _solve(run, solver, rules, observers)
    if run.settings.with_cuts and not relaxation.takes_cuts:
        notes.append("cuts do not help on this instance")

    if status is Status.CONVERGED and not run.goal_met_by(run.root_bound.value):
        wider = relaxation.wider_size()
        if wider and not run.settings.with_cuts:
            notes.append("a thin cone is solved, and the limits hold no wider one")
            status = Status.TIME_LIMIT if wider.fits(free_bytes) else Status.TOO_LARGE
        else:
            run.schedule.thoroughly()
            if _is_nearly_closed(run):
                _solve(run, solver, _finishing(rules, relaxation.n), observers)
            status = run.goal_met_by(run.root_bound.value) or status

    cone = relaxation.cone
    width = "its full width" if cone.is_widest else f"width {cone.width} of {relaxation.n - 1}"
    details = (f"the cone had {width}",) if run.work.steps else ()
    return Ending(status=status, notes=tuple(notes), details=details)


def _solve(run: Run, solver: SubproblemSolver, rules: SolveRules, observers: Sequence[Observer]) -> Status:
    last_affordable_step = solver.path.steps + run.operations_left / solver.relaxation.size().operations
    try:
        rules = replace(rules, most_steps=min(rules.most_steps, last_affordable_step))
        return solver.solve(rules, root_goal(run), observers)
    finally:
        run.offer_bound(solver.bound)


def _is_nearly_closed(run: Run) -> bool:
    """Say whether the bound is within the tolerance of the cutoff, and steps can resolve what is left."""
    if run.settings.tree and not run.settings.tree.rules.finishing:
        return False
    cost, cutoff = run.search.best.cost, run.cutoff()
    is_near = cutoff - run.root_bound.value <= 2 * run.settings.tol * abs(cost)
    can_be_resolved = cost - run.instance.threshold(cutoff) > RESOLUTION * abs(cost)
    return is_near and can_be_resolved and run.bound < cutoff


def _finishing(rules: SolveRules, n: int) -> SolveRules:
    """Children would be slow to regain so many digits, so a nearly closed root gets far more steps."""
    return SolveRules(
        purpose=rules.purpose,
        most_steps=rules.most_steps,
        tolerance=RESOLUTION,
        may_branch=True,
        slack=FINISHING_SLACK,
        halving_steps=FINISHING_STEPS / n,
    )


def _search_at_the_end(run: Run, root: SolvedRoot) -> None:
    record = root.solver.path.record if root.solver else None
    run.schedule.after_bound(relaxed_solution(root.solver, record) if root.solver and record else None)
    bound_is_stuck = root.ending.status in (Status.STALLED, Status.TIME_LIMIT, Status.TOO_LARGE)
    if bound_is_stuck:
        run.schedule.thoroughly()


def _relaxed_assignment(run: Run, solver: SubproblemSolver | None) -> Array | None:
    """Return the n × n matrix of the whole instance, with the user's facilities as its rows."""
    root = run.problem.root
    if root.rest.n == 1:
        return np.eye(root.whole.n)[run.problem.turned(run.search.best.permutation)]
    if not (solver and solver.path.record):
        return None
    X = root.expand_relaxed(solver.relaxation.marginals(solver.path.record.iterate))
    return X.T if run.problem.exchanged else X
