"""The subproblem solver: the one loop that steps the path, for a root, a node or a trial."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from statistics import fmean
from typing import Generic, TypeVar

from dnnqap.bounding.decision import Room, decide, lacks_only_last_digits, widen_or_stop
from dnnqap.bounding.history import Action, History, Snapshot
from dnnqap.bounding.protocol import AnyRelaxation
from dnnqap.bounding.rules import Purpose, SolveRules
from dnnqap.certificate.claim import Bound
from dnnqap.conic.path import IterationRecord, Limits, Path
from dnnqap.conic.status import Status
from dnnqap.model.exact import float_below
from dnnqap.model.instance import Restriction
from dnnqap.system.load import LoadMeter

STEPS_AFTER_WIDENING = 100
"""A cone widens only if the time holds this many steps, since the bound needs about as many to gain by it."""

R = TypeVar("R", bound=AnyRelaxation)
Observer = Callable[[IterationRecord | None], bool | None]
"""Called after every step, with its record if it was measured. Returning true interrupts the solve."""


@dataclass(frozen=True, kw_only=True)
class Goal:
    """What a solve is after. The values are exact, and belong to the whole instance."""

    cutoff: Callable[[], Fraction]
    """Returns the bound from which nothing is left to do. It falls when a better permutation is found."""
    status: Callable[[Fraction], Status | None] = lambda bound: None
    """Returns how the solve ends once this bound is certified, or None if it goes on."""
    deadline: float = math.inf
    """The time by which the bound must be certified, on the clock of ``time.monotonic``."""


class SubproblemSolver(Generic[R]):
    """Owns the path, the cuts and the width of one relaxation, and the best bound that is certified.

    The path's floats belong to ``restriction.rest``. ``exact`` and ``on_path`` convert between those and the
    exact values of the whole instance.
    """

    def __init__(
        self,
        restriction: Restriction,
        relaxation: R,
        path: Path,
        bound: Bound,
        free_bytes: float = math.inf,
        certificate_loss: float = 0.0,
    ) -> None:
        """A coarser certificate is smaller. It may lose the share ``certificate_loss`` of the bound.

        That loss is never more than half of what rounding up to the granularity gives back.
        """
        self.restriction, self.relaxation, self.path, self.bound = restriction, relaxation, path, bound
        self.history = History()
        self._free_bytes, self._certificate_loss = free_bytes, certificate_loss
        self._certified_dual: object = None
        self._certified_value = bound.value
        self._start_clock()

    def solve(self, rules: SolveRules, goal: Goal, observers: Sequence[Observer] = ()) -> Status:
        """Step until the goal, a limit, an observer or the decision ends it. The last gives CONVERGED."""
        self.history = History()
        status = None
        while not status:
            status = self._step(rules, goal, observers)
        if self.path.record and rules.purpose is not Purpose.ESTIMATE:
            self.certify(goal.cutoff() if rules.purpose is Purpose.PRUNING else None)
        return status

    def weaken(self, change: Callable[[R], None]) -> None:
        """Go on with a relaxation that loses constraints by this change. The measures so far are void."""
        change(self.relaxation)
        self.path.begin_anew()

    def _step(self, rules: SolveRules, goal: Goal, observers: Sequence[Observer]) -> Status | None:
        """Take one step, report it, and act on it if it was measured. Return a status to end the solve."""
        limits = Limits(rules.most_steps, goal.deadline - self._ending_seconds(goal))
        if self.path.stalled:
            return self._after_stall(rules, limits)
        if reached := limits.reached(self.path.steps):
            return reached
        record = self.path.step(limits, self._worth_improving(rules, goal))
        interruptions = [observe(record) for observe in observers]
        if record:
            if reached := self._goal_reached(record, rules, goal):
                return reached
            self.history.add(self._snapshot(record, goal))
            action = decide(self.history, self.relaxation.n, rules, self._room(limits))
            if action is Action.STOP:
                return Status.CONVERGED
            self._act(action, record)
            if lacks_only_last_digits(
                record.best.bound, self.on_path(goal.cutoff()), self.relaxation.magnitude
            ):
                self.path.method.recover()
        return Status.INTERRUPTED if any(interruptions) else None

    def _after_stall(self, rules: SolveRules, limits: Limits) -> Status | None:
        """No more rounds will come at this width, so only the decision's last question is left."""
        if self.path.record and self.history.rounds:
            action = widen_or_stop(self.history, self.relaxation.n, rules, self._room(limits))
            if action is Action.WIDEN:
                self._act(action, self.path.record)
                return None
        return Status.STALLED

    def _act(self, action: Action, record: IterationRecord) -> None:
        self.history.add_action(action)
        if action is Action.SEPARATE:
            self.relaxation.separate(record.iterate, seed=self.path.steps)
            self.path.reopen()
        elif action is Action.DROP_CUTS:
            self.relaxation.drop_cuts()
        elif action is Action.WIDEN:
            self.relaxation.widen()
            self.path.reopen()
            self.path.method.limit_memory(self.relaxation.size().memory_plan(self._free_bytes))
            self._start_clock()

    def _goal_reached(self, record: IterationRecord, rules: SolveRules, goal: Goal) -> Status | None:
        """The float bound only says when to try. It is the exact certificate that reaches a goal."""
        if not goal.status(self.exact(record.best.bound)):
            return None
        certified = self.certify(goal.cutoff() if rules.purpose is Purpose.PRUNING else None)
        self.path.correct_best(self.on_path(certified))
        return goal.status(self.bound.value)

    def certify(self, enough: Fraction | None = None) -> Fraction:
        """Return what the best dual point so far proves. It need not prove more than ``enough``."""
        if not self.path.record or self.path.record.best.dual is self._certified_dual:
            return self._certified_value
        best, whole = self.path.record.best, self.restriction.whole
        value = self.exact(best.bound)
        wanted = whole.round_up(value if enough is None else min(value, enough))
        hidden_by_rounding = max(0.0, float(value - whole.threshold(wanted)))
        loss = min(hidden_by_rounding / 2, self._certificate_loss * abs(float(value)))
        # A node that just fails to prune is dear, so for a cutoff even the slow certificates are tried.
        for rest_bound, certificate in self.relaxation.certificates(best.dual, loss, quick=enough is None):
            self._certified_value = rest_bound + self.restriction.constant
            self.bound = self.bound.or_better(Bound(self._certified_value, certificate))
            if whole.round_up(self._certified_value) >= wanted:
                break
        self._certified_dual = best.dual
        return self._certified_value

    def exact(self, value: float) -> Fraction:
        return Fraction(value) + self.restriction.constant

    def on_path(self, value: Fraction) -> float:
        return float_below(value - self.restriction.constant)

    def target(self, cutoff: Fraction) -> float:
        """Return the value that the path's bound must exceed for its rounding to reach the cutoff."""
        return self.on_path(self.restriction.whole.threshold(cutoff))

    def _worth_improving(self, rules: SolveRules, goal: Goal) -> float | None:
        """Return the value near which a dual point is worth improving, or None if it always is."""
        if rules.purpose is Purpose.BEST_BOUND:
            return None
        return self.target(goal.cutoff()) if rules.purpose is Purpose.PRUNING else math.inf

    def _snapshot(self, record: IterationRecord, goal: Goal) -> Snapshot:
        return Snapshot(
            step=self.path.steps,
            bound=record.best.bound,
            value=record.latest.objective,
            mean_value=fmean(measure.objective for measure in record.recent),
            ceiling=record.ceiling,
            target=self.target(goal.cutoff()),
            relative_lag=record.gap if record.settled else math.inf,
            takes_cuts=self.relaxation.takes_cuts,
            gain_by_cuts=self.relaxation.gain_by_cuts(),
            magnitude=self.relaxation.magnitude,
        )

    def _room(self, limits: Limits) -> Room:
        steps_in_time = math.inf
        if limits.deadline < math.inf:
            steps_in_time = (limits.deadline - time.monotonic()) / self._step_seconds()
        wider, wider_cost = self.relaxation.wider_size(), None
        if wider and wider.fits(self._free_bytes):
            cost = wider.work / self.relaxation.size().work
            if steps_in_time > STEPS_AFTER_WIDENING * cost:
                wider_cost = cost
        return Room(steps=min(limits.max_steps - self.path.steps, steps_in_time), wider_cost=wider_cost)

    def _start_clock(self) -> None:
        self._clock_started, self._steps_at_start = time.monotonic(), self.path.steps
        self._load = LoadMeter()

    def _step_seconds(self) -> float:
        """Return the mean time of a step at this width. A prediction stands in for one more step."""
        seconds = time.monotonic() - self._clock_started + self.relaxation.size().step_seconds()
        return seconds / (self.path.steps - self._steps_at_start + 1)

    def _ending_seconds(self, goal: Goal) -> float:
        """Return the time to keep for the last certificate. It grows with the load of the machine."""
        if goal.deadline == math.inf:
            return 0.0
        return self.relaxation.size().ending_seconds() * self._load.slowdown()
