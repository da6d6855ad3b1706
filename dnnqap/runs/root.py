"""The root of a run: whether its relaxation can be taken on, and the policies that its loop follows."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.budget import Size, newton_forecast
from dnnqap.bounding.cutting import NoCuts, RootCuts
from dnnqap.bounding.loop import Observer, Policy, raise_bound
from dnnqap.bounding.narrowing import Growth, narrowed
from dnnqap.bounding.patience import Patience
from dnnqap.bounding.widths import Widths
from dnnqap.conic import newton
from dnnqap.conic.path import Limits, Path, Reading
from dnnqap.conic.splitting import Splitting
from dnnqap.conic.status import Status
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.spelled_out import NewtonSteps
from dnnqap.runs.run import Run
from dnnqap.runs.saved import State

FINISHING_STEPS = 1500
ROOT_SLACK = 0.02
"""Before branching, the root need only be solved to this share of the gap that it leaves."""
ROOT_PATIENCE, PATIENCE_WITH_CUTS = 15, 30
"""Steps for each facility in which a tree's root must halve its gap."""
LEAST_GAIN_BEFORE_BRANCHING, LEAST_GAIN, LEAST_GAIN_WITHIN_LIMIT = 0.06, 0.01, 0.002
"""Shares of the gap for which cuts go on."""
WINDOW_SHARE_WITHIN_LIMIT = 0.5
"""Of the steps so far, over which that gain is judged. The bound can rest for hundreds while β sweeps."""
STEPS_TO_SETTLE, STEPS_WITH_CUTS, STEPS_AFTER_WIDENING = 400, 1500, 100
"""What a time limit must hold for a width to be worth taking."""
MODERATE_RUNG, SAVING_OF_THIN_START = 2, 12.0
"""The rung of the ladder of widths that a tree's root begins at, if a step is cheaper by this factor."""
LARGE_CERTIFICATE = 1e6
"""Entries from which a certificate gives up its last digits."""


def first_size(run: Run, widths: Widths, state: State) -> Size:
    """The widest that the limits allow. A tree's root begins thinner where that is far cheaper."""
    if state.start or run.settings.method == "newton":
        return Size.of(run.symmetry, None if state.functions is None else state.functions.shape[1])
    if not widths.size(1).fits(widths.free):
        return widths.size(1)
    sizes = [widths.size(width) for width in widths.ladder()]
    left, steps = (
        run.schedule.seconds_for_bound(),
        STEPS_WITH_CUTS if run.settings.with_cuts else STEPS_TO_SETTLE,
    )
    timed = left < math.inf
    affordable = [x for x in sizes if x.fits(widths.free) and not (timed and steps * x.step_seconds() > left)]
    if not affordable:
        return sizes[0]
    widest, moderate = affordable[-1], affordable[: MODERATE_RUNG + 1][-1]
    return moderate if run.settings.tree and widest.work > SAVING_OF_THIN_START * moderate.work else widest


def refusal(run: Run, size: Size, free: float) -> Status | None:
    """Why no step is taken, if so."""
    n, method = run.problem.root.rest.n, run.settings.method
    if method == "newton":
        run.report(newton_forecast(n, free))
    if n == 1:
        return Status.OPTIMAL
    if status := run.goal_met_by(run.root_bound.value):
        return status
    if not size.fits(free):
        run.notes.append(f"it needs {size.least_bytes / 1e9:.1f} GB of {free / 1e9:.1f} GB free")
        return Status.TOO_LARGE
    left = run.deadline - time.monotonic()
    if left < math.inf and left < size.seconds_for_few_steps(method):
        run.notes.append("the limit cannot hold even a few steps")
        return Status.TIME_LIMIT
    return Status.INTERRUPTED if run.report() else None


def open_root(run: Run, widths: Widths, size: Size, state: State) -> Ascent:
    functions = state.functions if state.start else widths.first(size.width)
    relaxation = Relaxation(run.problem.root.rest, run.symmetry, functions)
    if state.cuts is not None:
        relaxation.use_cuts(state.cuts)
    if run.settings.method == "newton":
        path = Path(relaxation, NewtonSteps(relaxation, run.settings.newton), newton.PATIENCE)
    else:
        memory = size.memory_plan(widths.free)
        path = Path(
            relaxation, Splitting(relaxation, state.start or relaxation.start(), memory, relaxation.schedule)
        )
    thrift = 2e-6 * (size.entries > LARGE_CERTIFICATE)
    return Ascent(run.problem.root, relaxation, path, run.root_bound, thrift)


class Root:
    def __init__(self, run: Run, ascent: Ascent, widths: Widths, observers: Sequence[Observer]) -> None:
        self._run, self._settings, self.ascent, self._observers = run, run.settings, ascent, observers
        settings, self._widths = run.settings, widths
        deadline = run.schedule.deadline_for_bound()
        if deadline < math.inf:
            deadline -= widths.size(ascent.relaxation.cone.width).ending_seconds()
        self._limits = Limits(settings.steps_allowed, deadline)
        cutting = self if settings.with_cuts else NoCuts()
        self._policy = Policy(self._limits, run.goal_met_by, cutting, self._solved)
        self._begin_cutting()

    def _begin_cutting(self) -> None:
        if self._settings.tree:
            self._cuts = RootCuts(self._cost, self._limits, LEAST_GAIN_BEFORE_BRANCHING)
        elif self._limits == Limits():
            self._cuts = RootCuts(self._cost, self._limits, LEAST_GAIN)
        else:
            self._cuts = RootCuts(
                self._cost, self._limits, LEAST_GAIN_WITHIN_LIMIT, WINDOW_SHARE_WITHIN_LIMIT
            )
        self._patience = Patience()

    def solve(self) -> Status:
        run = self._run
        status = self._at_growing_widths()
        if self._cuts.useless:
            run.notes.append("cuts do not help on this instance")
        if status == Status.CONVERGED and not run.goal_met_by(run.root_bound.value):
            if not (self.ascent.relaxation.cone.is_widest or self._settings.with_cuts):
                run.notes.append("a thin cone is solved, and the limits hold no wider one")
                return Status.TIME_LIMIT if self._widths.can_widen(self.ascent) else Status.TOO_LARGE
            run.schedule.thoroughly()
            if self._nearly_proved() and self._finish() == Status.TARGET_REACHED:
                return Status.TARGET_REACHED
        return status

    def _finish(self) -> Status:
        """Go on while each stretch halves the gap. Children are slow to regain so many digits."""
        run = self._run
        while True:
            gap = run.search.best.cost - run.root_bound.value
            ending = self._follow(self._briefly(FINISHING_STEPS, enough=self._proof_settled))
            if ending != Status.ITERATION_LIMIT or run.search.best.cost - run.root_bound.value > gap / 2:
                return ending

    def _at_growing_widths(self) -> Status:
        growth = Growth(self._widths)
        while (status := self._follow(self._policy)) in (Status.CONVERGED, Status.STALLED):
            if self._run.goal_met_by(self._run.root_bound.value) or not self._may_widen():
                break
            if self._settings.tree and not growth.pays_to_go_on(self.ascent, self._cost(self.ascent)):
                break
            self._widths.widen(self.ascent)
            if not self._cuts.useless:
                self._begin_cutting()
            self._patience = Patience()
        return status

    def _may_widen(self) -> bool:
        wider = self._widths.size(self._widths.after(self.ascent.relaxation.cone.width))
        left = self._limits.deadline - time.monotonic()
        in_time = left == math.inf or left > STEPS_AFTER_WIDENING * wider.step_seconds()
        return self._widths.can_widen(self.ascent) and in_time

    def narrow(self) -> float:
        """Take the width that suits the tree, and return what the bound loses by it."""
        return narrowed(self.ascent, self._widths, self._cost(self.ascent), self._limits, self._observers)

    def _briefly(self, steps: int, **changes: Any) -> Policy:
        last = min(self._limits.max_steps, self.ascent.path.steps + steps)
        return replace(self._policy, limits=replace(self._limits, max_steps=last), **changes)

    def separate(self, ascent: Ascent, reading: Reading) -> bool:
        return not self._better_branched(ascent, reading) and self._cuts.separate(ascent, reading)

    def _better_branched(self, ascent: Ascent, reading: Reading) -> bool:
        steps = PATIENCE_WITH_CUTS if len(ascent.relaxation.cuts) else ROOT_PATIENCE
        return bool(self._settings.tree) and self._patience.exhausted(
            ascent, reading, self._cost(ascent), steps
        )

    def _follow(self, policy: Policy) -> Status:
        try:
            return raise_bound(self.ascent, policy, self._observers)
        finally:
            self._run.offer_bound(self.ascent.bound)

    def _cost(self, ascent: Ascent) -> float:
        return ascent.on_path(self._run.search.best.cost)

    def _roughly_solved(self, ascent: Ascent, reading: Reading) -> bool:
        return reading.ceiling - reading.best.bound < ROOT_SLACK * (self._cost(ascent) - reading.ceiling)

    def _solved(self, ascent: Ascent, reading: Reading) -> bool:
        return (
            reading.within(self._settings.tol)
            or (self._settings.with_cuts and self._cuts.settled(ascent, reading))
            or (
                self._roughly_solved(ascent, reading)
                and (self._settings.tree is not None or self._may_widen())
            )
            or self._better_branched(ascent, reading)
        )

    def _nearly_proved(self) -> bool:
        """When the bound is within the tolerance of the cost, a few more steps usually prove it."""
        run = self._run
        cost = float(run.search.best.cost)
        near = cost - run.root_bound.value <= 2 * self._settings.tol * abs(cost)
        return near and run.instance.granularity > 1e-11 * abs(cost) and not run.proved

    def _proof_settled(self, ascent: Ascent, reading: Reading) -> bool:
        needed = self._cost(ascent) - float(self._run.instance.granularity)
        latest = reading.latest
        ceiling = latest.objective + 10 * (latest.error + abs(latest.objective - reading.best.bound))
        return ceiling < needed or self._run.proved or reading.within(1e-11)
