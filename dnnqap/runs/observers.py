"""What watches the root's loop from outside: the search, and the run's own record of progress."""

import time

from dnnqap.bounding.ascent import Ascent
from dnnqap.conic.path import Reading
from dnnqap.runs.run import Run


class FeedSearch:
    """Round cheaply at each reading, and search briefly each time the gap has shrunk tenfold."""

    def __init__(self, run: Run) -> None:
        self._run, self._next_gap, self._next_step = run, 3e-3, 50

    def __call__(self, ascent: Ascent, reading: Reading | None) -> None:
        run = self._run
        if reading and run.settings.search:
            # While cuts arrive the gap says nothing, and it is the cost that tells whether they help.
            first_cuts = len(ascent.relaxation.cuts) > 0 and ascent.path.steps > self._next_step
            due = reading.gap < self._next_gap or first_cuts
            run.search.round(reading.iterate.X, ascent.relaxation.stacking, rows=due)
            if due:
                self._next_gap, self._next_step = min(self._next_gap, reading.gap / 10), 2 * ascent.path.steps
                run.search.briefly(lambda: run.proved or run.must_stop())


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
