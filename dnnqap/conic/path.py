"""Following the path a step at a time: what each measured step says of the value, and when that stalls.

A measured step gives a bound on the problem's value from below, and an objective at a point that is not quite
feasible. The last few objectives give an estimate of the value with a *doubt*, and from those::

    ceiling = bound + |estimate - bound| + doubt
    gap = (ceiling - bound) / max(|bound|, problem.magnitude)
"""

import math
import time
from collections import deque
from dataclasses import dataclass, replace

from dnnqap.conic.problem import Breakdown, Iterate, Measure, Measured, Method
from dnnqap.conic.status import Status

EARLY_STEPS = 40
"""Before so many steps a bound is soon overtaken, so it is not worth polishing."""
RECENT_MEASURES = 3
"""So many measures must agree on a value. More would guard better against luck, and end a run later."""
LAST_STEP_MARGIN = 1.5
"""A step is measured as the last one if the deadline is nearer than this many times the previous step."""
ABSURD = 1e-3
"""An objective that lies below a bound by this share of it is rounding noise."""
FLATTERY = 3e-6
"""Rounding in float32 can raise a bound by this share, which would hide the true ones in float64."""
LEAST_GAP = 2.0**-53
"""A gap below this is 0 only by the luck of rounding, and shows no smaller tolerance to be met."""
STALL_STEPS = 1500
"""By default a run may gain nothing for so many steps. Badly scaled problems rest for nearly as long."""
LEAST_RISE = 0.1
"""A bound makes progress if it has risen by this share of what it still lacks."""
GAP_FACTOR = 0.9
"""A gap makes progress if it has shrunk to this share of the least so far."""


@dataclass(frozen=True)
class Limits:
    """When the steps must end, however far they have come."""

    max_steps: float = math.inf
    deadline: float = math.inf
    """This is on the clock of ``time.monotonic``."""

    def reached(self, steps: int) -> Status | None:
        """Return the limit that ends a run after so many steps and at this time, if one does."""
        if steps >= self.max_steps:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if time.monotonic() >= self.deadline else None


@dataclass(frozen=True, eq=False)
class IterationRecord:
    """Where the path stands after a measured step."""

    iterate: Iterate
    recent: tuple[Measure, ...]
    """These are the last few measures, oldest first."""
    best: Measure
    """This measure has the highest bound so far."""
    ceiling: float
    """This estimates the problem's value from above. It may come from another step than ``best``."""
    gap: float
    settled: bool
    """This is true if the method's own stopping tests hold."""

    @property
    def latest(self) -> Measure:
        return self.recent[-1]

    @property
    def spread(self) -> float:
        """This is how far apart the recent objectives are."""
        values = [measure.objective for measure in self.recent]
        return max(values) - min(values)

    def within(self, tolerance: float) -> bool:
        """Return whether the problem is solved to this relative gap."""
        return self.gap < tolerance and self.settled


@dataclass(frozen=True)
class _Estimate:
    """An estimate of the problem's value, and how far off it may be."""

    value: float = 0.0
    doubt: float = math.inf

    def ceiling(self, bound: float) -> float:
        # The doubt stays however near the bound comes, or a bound that passes a low estimate would stop.
        return bound + abs(self.value - bound) + self.doubt


class Path:
    """The steps of one method on one problem, with the record of the last measured one."""

    def __init__(self, problem: Measured, method: Method, patience: int = STALL_STEPS) -> None:
        """A run stalls when ``patience`` steps, and twice as many as it had taken before, gain nothing."""
        self.problem, self.method = problem, method
        self.record: IterationRecord | None = None
        self.stalled = False
        self._trusted = _Estimate()
        self._recent: deque[Measure] = deque(maxlen=RECENT_MEASURES)
        self._patience, self._step_seconds = patience, 0.0
        self._best_bound, self._best_gap, self._best_step = -math.inf, math.inf, method.steps

    @property
    def steps(self) -> int:
        return self.method.steps

    def step(self, limits: Limits, wanted: float | None = None) -> IterationRecord | None:
        """Take a step, and return a record if it was measured, as the last that ``limits`` allows always is.

        ``wanted`` is a bound that would be enough, which spares polishing one that is far from it.
        """
        began = time.monotonic()
        is_out_of_time = began + LAST_STEP_MARGIN * self._step_seconds >= limits.deadline
        is_last = is_out_of_time or self.steps + 1 >= limits.max_steps
        if wanted is None and self.steps < EARLY_STEPS and not is_last:
            wanted = math.inf  # no bound is near to that, so none is polished
        try:
            iterate = self.method.step(measure=is_last)
            if not iterate:
                self._step_seconds = time.monotonic() - began
                return None
            record = self.record = self._measured(iterate, wanted)
        except Breakdown:
            self._recover()
            return None
        if self._gains_nothing(record):
            self._recover()
        elif self._is_absurd(record):
            self.method.recover()
        return record

    def correct_best(self, bound: float) -> None:
        """Lower a best bound that rounding had flattered, or it would hide the better ones that follow."""
        if self.record and bound < self.record.best.bound:
            self.record = replace(self.record, best=replace(self.record.best, bound=bound))

    def reopen(self) -> None:
        """Forget the estimate of the value, which new constraints may have raised."""
        self._best_gap, self._trusted, self.stalled = math.inf, _Estimate(), False

    def begin_anew(self) -> None:
        """Forget all measures, which say nothing of the value once the problem has lost constraints."""
        self.record, self._best_bound = None, -math.inf
        self._recent.clear()
        self.reopen()

    def _recover(self) -> None:
        self._best_step = self.steps
        self.stalled = not self.method.recover()

    def _measured(self, iterate: Iterate, wanted: float | None) -> IterationRecord:
        latest = self.problem.measure(iterate, wanted)
        if not math.isfinite(latest.objective):
            raise Breakdown("the iterate is not finite")
        self._recent.append(latest)
        if self.record and self.record.iterate.X.dtype != iterate.X.dtype:
            self.correct_best(self.record.best.bound - FLATTERY * abs(self.record.best.bound))
        best = self.record.best if self.record and self.record.best.bound >= latest.bound else latest
        record = IterationRecord(iterate, tuple(self._recent), best, math.inf, math.inf, self.method.settled)
        ceiling = self._updated_ceiling(record)
        lag = min(abs(latest.objective - latest.bound), ceiling - latest.bound)
        self.method.learn(latest.error, record.spread, lag)
        gap = (ceiling - best.bound) / max(abs(best.bound), self.problem.magnitude)
        return replace(record, ceiling=ceiling, gap=max(gap, LEAST_GAP))

    def _updated_ceiling(self, record: IterationRecord) -> float:
        """Trust the estimate that gives the lowest ceiling, until a later one contradicts it."""
        bound = record.best.bound
        # One small error can be luck, so a value is trusted only as far as several rounds agree.
        doubt = record.spread + max(measure.error for measure in record.recent) / 2
        estimate = _Estimate(record.latest.objective, doubt)
        if estimate.value - doubt > self._trusted.ceiling(bound):
            self._trusted = _Estimate()
        if len(record.recent) == RECENT_MEASURES and estimate.ceiling(bound) < self._trusted.ceiling(bound):
            self._trusted = estimate
        return self._trusted.ceiling(bound)

    def _is_absurd(self, record: IterationRecord) -> bool:
        """Return whether the objectives stay far below a bound, as in float32 at a tiny penalty."""
        if self.steps < EARLY_STEPS:  # The first iterates are so infeasible that any objective can occur.
            return False
        bound, highest = record.best.bound, max(measure.objective for measure in record.recent)
        is_far = bound - highest > ABSURD * max(abs(bound), self.problem.magnitude)
        return is_far and len(record.recent) == RECENT_MEASURES

    def _gains_nothing(self, record: IterationRecord) -> bool:
        """Take note of any progress, and return whether there has been none for too long."""
        # A gap can look small by luck, so a bound that still rises counts as progress too.
        bound = record.best.bound
        rising = bound - self._best_bound > LEAST_RISE * (record.ceiling - bound)
        if rising or record.gap < GAP_FACTOR * self._best_gap:
            # A corrected bound falls, and coming back from that is no progress.
            self._best_bound = max(bound, self._best_bound)
            self._best_gap, self._best_step = min(record.gap, self._best_gap), self.steps
        return self.steps - self._best_step > max(self._patience, 2 * self._best_step)
