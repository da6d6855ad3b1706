"""What watches the root's loop from outside: the search, and the run's own record of progress."""

import time
from functools import partial

from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.budget import Size
from dnnqap.conic.path import Reading
from dnnqap.runs.run import Run
from dnnqap.search.schedule import RelaxedSolution


def relaxed_solution(ascent: Ascent, reading: Reading) -> RelaxedSolution:
    return RelaxedSolution(
        steps=ascent.path.steps,
        relative_gap=reading.gap,
        dual_value=ascent.exact(reading.best.bound),
        has_cuts=len(ascent.relaxation.cuts) > 0,
        roundings=partial(ascent.relaxation.roundings, reading.iterate),
    )


class FeedSearch:
    """Tells the search of each step."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def __call__(self, ascent: Ascent, reading: Reading | None) -> None:
        operations = Size.of(ascent.relaxation.symmetry, ascent.relaxation.cone.width).work
        self._run.schedule.after_step(operations, relaxed_solution(ascent, reading) if reading else None)


class ReportProgress:
    """Keep the run up to date, with a certified bound to show if anybody is looking."""

    def __init__(self, run: Run, certificate_seconds: float) -> None:
        self._run, self._next_certificate = run, run.began + 10 * certificate_seconds

    def __call__(self, ascent: Ascent, reading: Reading | None) -> bool:
        run, began = self._run, time.monotonic()
        run.steps = ascent.path.steps
        if reading:
            run.relaxation_gap = reading.gap
            if run.observed and began > self._next_certificate:
                ascent.certify(reading)
                # Certificates that only feed the display take a twentieth of the time.
                self._next_certificate = began + 20 * (time.monotonic() - began)
        run.offer_bound(ascent.bound)
        return run.report()
