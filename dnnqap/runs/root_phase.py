"""The first phase of a run: solve the root, while the search looks for permutations beside it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.bounding.rules import SolveRules
from dnnqap.bounding.solver import Observer, SubproblemSolver
from dnnqap.conic.status import Status
from dnnqap.relaxation.size import newton_forecast
from dnnqap.runs.checkpoint import Checkpoint
from dnnqap.runs.ending import Ending
from dnnqap.runs.linear_phase import solve_linear
from dnnqap.runs.root_choice import RootSetup, choose_setups, limit_in_the_way, linear_is_worth_a_trial
from dnnqap.runs.root_observer import RootObserver, relaxed_solution
from dnnqap.runs.root_rules import root_goal
from dnnqap.runs.run import RESOLUTION, Run
from dnnqap.system import machine
from dnnqap.system.load import LoadMeter

FINISHING_STEPS, FINISHING_SLACK = 1500, 0.1
"""A nearly closed root goes on while this many steps halve its gap, unless its value is clearly too low."""


@dataclass(frozen=True, eq=False)
class SolvedRoot:
    ending: Ending
    solver: SubproblemSolver | None = None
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
    load = LoadMeter()
    run.schedule.before_bound()
    if not run.interrupted:
        run.take_eigenvalue_bound()
    with machine.limit_threads(1):
        if linear_is_worth_a_trial(run, checkpoint.state.root, free_bytes):
            with suppress(MemoryError):  # It is only a trial, and the steps may still fit.
                solve_linear(run)
            if run.proved:  # The best permutation then solves the relaxation too.
                checkpoint.keep_relaxed_assignment(_best_as_matrix(run))
        setups = choose_setups(run, checkpoint.state.root, free_bytes)

    for setup in setups:
        with machine.limit_threads(_threads(run, setup, load)):
            root = _solve_relaxation(run, setup, checkpoint, watch, free_bytes, is_last=setup is setups[-1])
        _use_relaxed_solution(run, root.solver, checkpoint)
        is_at_limit = root.ending.status in (Status.TIME_LIMIT, Status.ITERATION_LIMIT)
        if is_at_limit or run.interrupted or run.goal_met_by(run.bound):
            break

    bound_is_stuck = root.ending.status in (Status.STALLED, Status.TIME_LIMIT, Status.TOO_LARGE)
    if bound_is_stuck:
        run.schedule.thoroughly()
    return replace(root, ending=replace(root.ending, X=checkpoint.state.X))


def _threads(run: Run, setup: RootSetup, load: LoadMeter) -> int:
    """Return the number of BLAS threads for this relaxation, which is lower on a busy machine.

    Threads wait for each other there, and one step could then pass a time limit by far.
    Without a limit the load is ignored, so that a run repeats exactly.
    """
    threads = setup.size.threads(run.settings)
    if run.settings.time_limit is None:
        return threads
    return max(1, round(threads / load.slowdown()))


def _solve_relaxation(
    run: Run,
    setup: RootSetup,
    checkpoint: Checkpoint,
    watch: Callable[[SubproblemSolver], None],
    free_bytes: float,
    is_last: bool,
) -> SolvedRoot:
    root = SolvedRoot(Ending(status=Status.TOO_LARGE))  # This stands if the memory runs out.
    with suppress(MemoryError):
        if ending := _reason_for_no_step(run, setup, free_bytes):
            return SolvedRoot(ending)
        solver, rules = setup.solver(), setup.rules()
        observers: list[Observer] = [
            RootObserver(run, solver),
            lambda _: checkpoint.follow_root(setup.state_of(solver)),
            lambda _: watch(solver),
        ]
        root = replace(root, solver=solver, observers=observers)
        ending = Ending(status=_solve(run, solver, rules, observers))
        if is_last:
            ending = _finish(run, solver, rules, observers, ending.status, free_bytes)
        root = replace(root, ending=setup.explained(ending, solver))
    return root


def _reason_for_no_step(run: Run, setup: RootSetup, free_bytes: float) -> Ending | None:
    """Return how the root ends without a step, or None if it can take some."""
    if run.problem.root.rest.n == 1:
        return Ending(status=Status.OPTIMAL)
    if status := run.goal_met_by(run.root_bound.value):
        return Ending(status=status)
    if ending := limit_in_the_way(run, setup.size, free_bytes):
        return ending
    return Ending(status=Status.INTERRUPTED) if run.report() else None


def _finish(
    run: Run,
    solver: SubproblemSolver,
    rules: SolveRules,
    observers: Sequence[Observer],
    status: Status,
    free_bytes: float,
) -> Ending:
    """Try to close the gap that a solved relaxation has left, and say what stands in the way."""
    relaxation, notes, details = solver.relaxation, [], []
    if run.settings.with_cuts and not relaxation.takes_cuts:
        notes.append("cuts do not help on this instance")

    if status is Status.CONVERGED and not run.goal_met_by(run.root_bound.value):
        wider = relaxation.wider_size()
        if wider and not run.settings.with_cuts:
            details.append("a thin cone is solved, and the limits hold no wider one")
            status = Status.TIME_LIMIT if wider.fits(free_bytes) else Status.TOO_LARGE
        else:
            run.schedule.thoroughly()
            if _is_nearly_closed(run):
                _solve(run, solver, _finishing(rules, relaxation.n), observers)
            status = run.goal_met_by(run.root_bound.value) or status
    return Ending(status=status, notes=tuple(notes), details=tuple(details))


def _solve(run: Run, solver: SubproblemSolver, rules: SolveRules, observers: Sequence[Observer]) -> Status:
    last_affordable_step = solver.path.steps + run.operations_left / solver.relaxation.size().operations
    steps_of_other_paths = run.work.steps - solver.path.steps
    try:
        rules = replace(rules, most_steps=min(rules.most_steps - steps_of_other_paths, last_affordable_step))
        return solver.solve(rules, root_goal(run), observers)
    finally:
        run.offer_bound(solver.bound)


def _is_nearly_closed(run: Run) -> bool:
    """Say whether the bound is within the tolerance of the cutoff, and steps can resolve what is left."""
    cost, cutoff = run.search.best.cost, run.cutoff()
    is_near = cutoff - run.root_bound.value <= 2 * run.settings.tol * abs(cost)
    can_be_resolved = cost - run.instance.threshold(cutoff) > RESOLUTION * max(abs(cost), run.size_of_cost())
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


def _use_relaxed_solution(run: Run, solver: SubproblemSolver | None, checkpoint: Checkpoint) -> None:
    """Hand the last iterate to the search, and keep its relaxed assignment for the result."""
    record = solver.path.record if solver else None
    run.schedule.after_bound(relaxed_solution(solver, record) if solver and record else None)
    X = _relaxed_assignment(run, solver)
    if X is not None:
        checkpoint.keep_relaxed_assignment(X)


def _relaxed_assignment(run: Run, solver: SubproblemSolver | None) -> Array | None:
    """Return the n × n matrix of the whole instance, with the user's facilities as its rows."""
    root = run.problem.root
    if root.rest.n == 1:
        return _best_as_matrix(run)
    if not (solver and solver.path.record):
        return None
    X = root.expand_relaxed(solver.relaxation.marginals(solver.path.record.iterate))
    return X.T if run.problem.exchanged else X


def _best_as_matrix(run: Run) -> Array:
    return np.eye(run.instance.n)[run.problem.turned(run.search.best.permutation)]
