"""What watches the steps of the root: the search, and the run's record of its progress."""

import math
import time
from functools import partial

from dnnqap.bounding.solver import SubproblemSolver
from dnnqap.conic.path import IterationRecord
from dnnqap.runs.run import Run, Stage
from dnnqap.search.schedule import RelaxedSolution
from dnnqap.tree.task import Work

DISPLAY_SHARE = 0.05
"""The share of the time for certificates that are only made to be shown. More make the display fresher."""


class RootObserver:
    def __init__(self, run: Run, solver: SubproblemSolver) -> None:
        self._run, self._solver, self._steps_counted = run, solver, solver.path.steps
        first_wait = solver.relaxation.size().ending_seconds() / (2 * DISPLAY_SHARE)
        self._next_certificate = run.began + first_wait

    def __call__(self, record: IterationRecord | None) -> bool:
        """Bring the run up to date. Return true if the user has asked to stop."""
        run, solver = self._run, self._solver
        size, steps = solver.relaxation.size(), solver.path.steps - self._steps_counted
        self._steps_counted = solver.path.steps
        run.add_work(Work(steps, steps * size.operations))
        run.schedule.after_step(size.work, relaxed_solution(solver, record) if record else None)
        if record:
            gap = record.gap if math.isfinite(record.gap) else None
            run.reach(Stage(relaxation_gap=gap, nodes=run.stage.nodes))
            self._certify_for_display()
        run.offer_bound(solver.bound)
        return run.report()

    def _certify_for_display(self) -> None:
        began = time.monotonic()
        if self._run.observed and began > self._next_certificate:
            self._solver.certify()
            self._next_certificate = began + (time.monotonic() - began) / DISPLAY_SHARE


def relaxed_solution(solver: SubproblemSolver, record: IterationRecord) -> RelaxedSolution:
    return RelaxedSolution(
        steps=solver.path.steps,
        relative_gap=record.gap,
        dual_value=solver.exact(record.best.bound),
        has_cuts=solver.relaxation.gain_by_cuts() > 0,
        roundings=partial(solver.relaxation.roundings, record.iterate),
    )
