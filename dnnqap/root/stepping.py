"""What the stages share that solve a relaxation by steps: the loop, the search beside it, and the ending."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import Generic

from dnnqap.bounding.protocol import StepCost
from dnnqap.bounding.rules import SolveRules
from dnnqap.bounding.solver import Goal, Observer, R, SubproblemSolver
from dnnqap.conic.path import IterationRecord
from dnnqap.conic.splitting import FirstIterate
from dnnqap.conic.status import Status
from dnnqap.root.rules import finishing_rules
from dnnqap.root.stage import Cost, Pause, Stage
from dnnqap.search.schedule import RelaxedSolution
from dnnqap.state.ending import Ending
from dnnqap.state.known import StageState
from dnnqap.state.run import Run
from dnnqap.tree.task import Work

STEPS_TO_SETTLE, STEPS_WITH_CUTS = 400, 1500
"""A relaxation takes about this many steps to be solved."""
CERTIFYING_SHARE = 0.05
"""This share of the work goes into certificates on the way. More would keep the known bound fresher."""
SLOW_CERTIFICATE = 5e10
"""Ctrl-C does not wait for a certificate of more operations, so a run without a limit makes those sooner."""
EAGERNESS = 10
"""Their share of the work is then this many times the share of the gap that the next one would close."""
MOST_CERTIFYING_SHARE = 0.5
"""It never exceeds this, so that the steps go on."""
LIMITED_WIDTH = "a thin cone is solved, and the limits hold no wider one"
LIMITED_CUTS = "the cuts were still gaining when the limit made them settle"
IDLE_CUTS = "more cuts and steps gain next to nothing, and the optimum lies between the bound and the cost"


def steps_to_solve(run: Run) -> int:
    return STEPS_WITH_CUTS if run.settings.with_cuts else STEPS_TO_SETTLE


def cost_of_steps(size: StepCost, run: Run, last_size: StepCost | None = None) -> Cost:
    """Return the cost of a stage that begins at ``size``, and may grow to ``last_size``."""
    last_size = last_size or size
    return Cost(
        first_operations=size.work_of_few_steps,
        all_operations=steps_to_solve(run) * last_size.work,
        most_bytes=last_size.planned_bytes,
        least_bytes=size.least_bytes,
        fits=size.fits(run.budget.free_bytes),
        least_seconds=size.seconds_for_few_steps(run.settings.method) if run.budget.has_time_limit else 0.0,
        useful_threads=last_size.useful_threads(run.settings.method),
    )


def saved_iterate(saved: StageState, steps: int) -> FirstIterate:
    """Return the point of the path that a saved stage resumes from."""
    return FirstIterate(saved.arrays["T"], saved.numbers["penalty"], saved.numbers["barrier"], steps)


class SteppingStage(Stage, Generic[R]):
    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.solver: SubproblemSolver[R] | None = None
        """It is None until the stage runs."""
        self._steps_counted, self._uncertified_work = 0, 0.0

    @abstractmethod
    def new_solver(self) -> SubproblemSolver[R]:
        """Return a solver at the saved state, or at the cold start."""

    @abstractmethod
    def rules(self) -> SolveRules:
        """Return how hard to work on the relaxation."""

    def is_last(self) -> bool:
        return True

    def solve(self, pause: Pause) -> Ending:
        solver = self.solver = self.new_solver()
        self.run.state.stage = self.save()  # That frees the arrays of the state that it resumed from.
        self._steps_counted = solver.path.steps
        observe = self.observer(solver, pause)
        rules = self.rules()
        status = self._steps(
            solver, replace(rules, tolerance=max(rules.tolerance, self.run.settings.tol)), observe
        )
        ending = self._finish(solver, observe, status) if self.is_last() else Ending(status=status)
        if solver.path.record:
            self._use_relaxed_solution(solver, solver.path.record)
        return ending

    def goal(self) -> Goal:
        run = self.run
        return Goal(cutoff=run.aim.cutoff, status=run.aim.met_by, deadline=run.budget.deadline_for_bound)

    def last_affordable_step(self, solver: SubproblemSolver[R]) -> float:
        """Return the path's step at which the budget ends, which the other stages have drawn on too."""
        budget, work = self.run.budget, self.run.state.work
        by_operations = (budget.most_operations - work.operations) / solver.relaxation.size().operations
        return solver.path.steps + min(budget.most_steps - work.steps, by_operations)

    def observer(self, solver: SubproblemSolver[R], pause: Pause) -> Observer:
        """Return what brings the run up to date after each step, and hears an interrupt."""
        run, state = self.run, self.run.state

        def observe(record: IterationRecord | None) -> bool:
            size, steps = solver.relaxation.size(), solver.path.steps - self._steps_counted
            self._steps_counted = solver.path.steps
            self._uncertified_work += steps * size.operations
            state.work += Work(steps, steps * size.operations)
            run.search.beside_root(size.work, _relaxed_solution(solver, record) if record else None)
            if record:
                run.reporter.follow_root(record.gap if math.isfinite(record.gap) else None)
                if self._certifying_share(solver, record) * self._uncertified_work > size.ending_work:
                    solver.certify()
                    self._uncertified_work = 0.0
            state.offer_bound(solver.bound)
            is_interrupted = run.reporter.report()
            pause()
            return is_interrupted

        return observe

    def _certifying_share(self, solver: SubproblemSolver[R], record: IterationRecord) -> float:
        state, is_quick = self.run.state, solver.relaxation.size().ending_work < SLOW_CERTIFICATE
        if is_quick or self.run.budget.has_limit or state.is_proved:
            return CERTIFYING_SHARE
        gain = float((solver.exact(record.best.bound) - state.bound) / (state.best.cost - state.bound))
        return min(max(EAGERNESS * gain, CERTIFYING_SHARE), MOST_CERTIFYING_SHARE)

    def _steps(self, solver: SubproblemSolver[R], rules: SolveRules, observe: Observer) -> Status:
        try:
            return solver.solve(
                replace(rules, most_steps=self.last_affordable_step(solver)), self.goal(), [observe]
            )
        finally:
            self.run.state.offer_bound(solver.bound)

    def _finish(self, solver: SubproblemSolver[R], observe: Observer, status: Status) -> Ending:
        """Try to close the gap that a solved relaxation has left, and say what stands in the way."""
        run, relaxation = self.run, solver.relaxation
        has_lost_cuts = run.settings.with_cuts and not relaxation.takes_cuts
        notes = ("cuts do not help on this instance",) if has_lost_cuts else ()
        ending = Ending(status=status, notes=notes, is_final=True)
        if status is not Status.CONVERGED or run.aim.met():
            return ending
        if not run.settings.tree:  # A tree goes on from whatever its root has reached.
            ending = self._with_cause(solver, ending)
        if run.settings.with_cuts or not relaxation.wider_size():
            if ending.status is Status.CONVERGED:
                run.search.until_settled()
            if self._is_nearly_closed():
                self._steps(solver, finishing_rules(relaxation.n), observe)
        return ending

    def _with_cause(self, solver: SubproblemSolver[R], ending: Ending) -> Ending:
        """Say why the steps have stopped, where that was not the tolerance of the whole relaxation."""
        budget, steps = self.run.budget, self.run.state.work.steps
        if wider := solver.relaxation.wider_size():
            status = Status.TIME_LIMIT if wider.fits(budget.free_bytes) else Status.TOO_LARGE
            return replace(ending, status=status, details=(LIMITED_WIDTH,))
        if solver.history.settles_for_limit:
            time_is_nearer = budget.share_used() > steps / budget.most_steps
            status = Status.TIME_LIMIT if time_is_nearer else Status.ITERATION_LIMIT
            return replace(ending, status=status, details=(LIMITED_CUTS,))
        if solver.history.now.relative_lag > self.run.settings.tol:
            return replace(ending, summary=IDLE_CUTS)
        return ending

    def _is_nearly_closed(self) -> bool:
        """Say whether the bound is within the tolerance of the cutoff, and steps can resolve what is left."""
        run, state = self.run, self.run.state
        cost, cutoff = state.best.cost, run.aim.cutoff()
        is_near = cutoff - state.root_bound.value <= 2 * run.settings.tol * abs(cost)
        can_be_resolved = cost - state.instance.threshold(cutoff) > run.aim.resolution()
        return is_near and can_be_resolved and state.bound < cutoff

    def _use_relaxed_solution(self, solver: SubproblemSolver[R], record: IterationRecord) -> None:
        """Hand the last iterate to the search, and keep its relaxed assignment for the result."""
        state, relaxation = self.run.state, solver.relaxation
        self.run.search.walk_from(relaxation.roundings(record.iterate, many=state.rounded.cost > state.bound))
        X = state.problem.root.expand_relaxed(relaxation.marginals(record.iterate))
        state.X = X.T if state.problem.exchanged else X


def _relaxed_solution(solver: SubproblemSolver[R], record: IterationRecord) -> RelaxedSolution:
    return RelaxedSolution(
        steps=solver.path.steps,
        relative_gap=record.gap,
        dual_value=solver.exact(record.best.bound),
        has_cuts=solver.relaxation.gain_by_cuts() > 0,
        roundings=partial(solver.relaxation.roundings, record.iterate),
    )
