"""Following the path a step at a time: what each measured step says of the value, and when that stalls."""

import math
import time
from collections import deque
from dataclasses import dataclass, replace

from dnnqap.conic.problem import Breakdown, Iterate, Measure, Measured, Method
from dnnqap.conic.status import Status

EARLY_STEPS = 40
"""Until then a bound is soon overtaken, so it is not worth polishing."""
ABSURD = 1e-3
"""How far, relatively, an objective must lie below a bound to count as rounding noise."""


@dataclass(frozen=True)
class Limits:
    max_steps: float = math.inf
    deadline: float = math.inf
    """On the clock of ``time.monotonic``."""

    def reached(self, steps: int) -> Status | None:
        if steps >= self.max_steps:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if time.monotonic() >= self.deadline else None


@dataclass(frozen=True, eq=False)
class IterationRecord:
    """Where the path stands after a measured step."""

    iterate: Iterate
    recent: tuple[Measure, ...]
    """The last three at most, oldest first."""
    best: Measure
    ceiling: float
    """An estimate of the problem's value from above, which may come from another step than ``best``."""
    gap: float
    settled: bool

    @property
    def latest(self) -> Measure:
        return self.recent[-1]

    @property
    def spread(self) -> float:
        values = [measure.objective for measure in self.recent]
        return max(values) - min(values)

    def within(self, tolerance: float) -> bool:
        return self.gap < tolerance and self.settled


@dataclass(frozen=True)
class _Estimate:
    """Of the problem's value."""

    value: float = 0.0
    doubt: float = math.inf

    def ceiling(self, bound: float) -> float:
        """The doubt stays however near the bound comes, or a bound that passes a low estimate would stop."""
        return bound + abs(self.value - bound) + self.doubt


class Path:
    def __init__(self, problem: Measured, method: Method, patience: int = 1500) -> None:
        """A run stalls when ``patience`` steps, and twice as many as it had taken before, gain nothing."""
        self.problem, self.method = problem, method
        self.record: IterationRecord | None = None
        self.stalled = False
        self._trusted = _Estimate()
        self._recent: deque[Measure] = deque(maxlen=3)
        self._patience, self._step_seconds = patience, 0.0
        self._best_bound, self._best_gap, self._best_step = -math.inf, math.inf, method.steps

    @property
    def steps(self) -> int:
        return self.method.steps

    def step(self, limits: Limits, wanted: float | None = None) -> IterationRecord | None:
        """A record if the step was measured, as the last one that ``limits`` allows always is."""
        began = time.monotonic()
        last = self.steps + 1 >= limits.max_steps or began + 1.5 * self._step_seconds >= limits.deadline
        early = wanted is None and self.steps < EARLY_STEPS and not last
        try:
            if not (iterate := self.method.step(measure=last)):
                self._step_seconds = time.monotonic() - began
                return None
            record = self.record = self._measured(iterate, math.inf if early else wanted)
        except Breakdown:
            self._recover()
            return None
        if self._gains_nothing(record):
            self._recover()
        elif self._is_absurd(record):
            self.method.recover()
        return record

    def correct_best(self, bound: float) -> None:
        """Rounding flattered the best measure. Left so, it would hide the better ones that follow."""
        if self.record and bound < self.record.best.bound:
            self.record = replace(self.record, best=replace(self.record.best, bound=bound))

    def reopen(self) -> None:
        """The problem got new constraints, so its value may be higher than was thought."""
        self._best_gap, self._trusted, self.stalled = math.inf, _Estimate(), False

    def begin_anew(self) -> None:
        """The problem lost constraints, so what was measured says nothing of its value."""
        self.record, self._best_bound = None, -math.inf
        self._recent.clear()
        self.reopen()

    def go_back_to(self, record: IterationRecord) -> None:
        """The problem is again as it was at this record. The method's state is not, so no step may follow."""
        self.record = record

    def _recover(self) -> None:
        self._best_step = self.steps
        self.stalled = not self.method.recover()

    def _measured(self, iterate: Iterate, wanted: float | None) -> IterationRecord:
        latest = self.problem.measure(iterate, wanted)
        if not math.isfinite(latest.objective):
            raise Breakdown("the iterate is not finite")
        self._recent.append(latest)
        best = self.record.best if self.record and self.record.best.bound >= latest.bound else latest
        record = IterationRecord(iterate, tuple(self._recent), best, math.inf, math.inf, self.method.settled)
        # One small error can be luck, so a value is trusted only as far as several rounds agree.
        doubt = record.spread + max(measure.error for measure in self._recent) / 2
        estimate = _Estimate(latest.objective, doubt)
        if estimate.value - doubt > self._trusted.ceiling(best.bound):
            self._trusted = _Estimate()
        if len(self._recent) == self._recent.maxlen:
            self._trusted = min(self._trusted, estimate, key=lambda other: other.ceiling(best.bound))
        ceiling = self._trusted.ceiling(best.bound)
        lag = min(abs(latest.objective - latest.bound), ceiling - latest.bound)
        self.method.learn(latest.error, record.spread, lag)
        gap = (ceiling - best.bound) / max(abs(best.bound), self.problem.magnitude)
        return replace(record, ceiling=ceiling, gap=gap)

    def _is_absurd(self, record: IterationRecord) -> bool:
        """Objectives that stay far below a bound are rounding noise, as from float32 at a tiny penalty."""
        if self.steps < EARLY_STEPS:  # The first iterates are so infeasible that any objective can occur.
            return False
        bound, highest = record.best.bound, max(measure.objective for measure in record.recent)
        is_far = bound - highest > ABSURD * max(abs(bound), self.problem.magnitude)
        return is_far and len(record.recent) == self._recent.maxlen

    def _gains_nothing(self, record: IterationRecord) -> bool:
        # A gap can look small by luck, so a bound that still rises counts as progress too.
        bound = record.best.bound
        rising = bound - self._best_bound > 0.1 * (record.ceiling - bound)
        if rising or record.gap < 0.9 * self._best_gap:
            # A corrected bound falls, and coming back from that is no progress.
            self._best_bound = max(bound, self._best_bound)
            self._best_gap, self._best_step = min(record.gap, self._best_gap), self.steps
        return self.steps - self._best_step > max(self._patience, 2 * self._best_step)
