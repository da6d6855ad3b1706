"""The root of a run: whether its relaxation can be taken on, and the policies that its loop follows."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from dnnqap.bounding import budget
from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.cutting import AfterPlain, EveryRound
from dnnqap.bounding.loop import Observer, Policy, raise_bound
from dnnqap.conic import newton
from dnnqap.conic.path import Limits, Path, Reading
from dnnqap.conic.splitting import Splitting, Start
from dnnqap.conic.status import Status
from dnnqap.cuts.pool import CutSet
from dnnqap.relaxation.problem import Relaxation
from dnnqap.runs.run import Run

SEARCH_SHARE = 0.1
"""The part of a time limit that is kept for the certificate and the last search."""
FINISHING_STEPS = 1500
ROOT_SLACK = 0.02
"""Before branching or cutting, the root need only be solved to this share of the gap that it leaves."""
STEPS_BEFORE_CUTS = 600


def refusal(run: Run, free: float) -> Status | None:
    """Why no step is taken, if so."""
    n, method = run.problem.root.rest.n, run.settings.method
    if method == "newton":
        run.report(budget.newton_forecast(n, free))
    if n == 1:
        return Status.OPTIMAL
    if status := run.goal_met_by(run.root_bound.value):
        return status
    if not budget.fits(n, free):
        run.notes.append(f"it needs {budget.least_bytes(n) / 1e9:.1f} GB of {free / 1e9:.1f} GB free")
        return Status.TOO_LARGE
    left = run.deadline - time.monotonic()
    if left < math.inf and left < budget.seconds_for_few_steps(n, method):
        run.notes.append("the limit cannot hold even a few steps")
        return Status.TIME_LIMIT
    return Status.INTERRUPTED if run.report() else None


def open_root(run: Run, free: float, start: Start | None, cuts: CutSet | None) -> Ascent:
    relaxation = Relaxation(run.problem.root.rest)
    if cuts:
        relaxation.use_cuts(cuts)
    if run.settings.method == "newton":
        path = Path(relaxation, newton.Newton(relaxation, run.settings.newton), newton.PATIENCE)
    else:
        memory = budget.memory_plan(relaxation.n, free)
        path = Path(relaxation, Splitting(relaxation, start or relaxation.start(), memory))
    return Ascent(run.problem.root, relaxation, path, run.root_bound)


class Root:
    def __init__(self, run: Run, ascent: Ascent, observers: Sequence[Observer]) -> None:
        self._run, self._settings, self._ascent, self._observers = run, run.settings, ascent, observers
        fresh_cuts = run.settings.with_cuts and not len(ascent.relaxation.cuts.regions)
        self._cutting = AfterPlain(self._ready_for_cuts, self._cost) if fresh_cuts else EveryRound()
        deadline = run.began + (1 - SEARCH_SHARE) * run.settings.seconds_allowed
        limits = Limits(run.settings.steps_allowed, deadline)
        self._policy = Policy(limits, run.goal_met_by, self._cutting, self._solved)

    def solve(self) -> Status:
        run = self._run
        status = self._follow(self._policy)
        if self._cutting.useless:
            run.notes.append("cuts do not help on this instance")
        if status == Status.CONVERGED and not run.goal_met_by(run.root_bound.value):
            run.search_thoroughly()
            if self._nearly_proved():
                last = min(self._policy.limits.max_steps, run.steps + FINISHING_STEPS)
                limits = replace(self._policy.limits, max_steps=last)
                ending = self._follow(replace(self._policy, limits=limits, enough=self._proof_settled))
                return ending if ending == Status.TARGET_REACHED else status
        return status

    def _follow(self, policy: Policy) -> Status:
        try:
            return raise_bound(self._ascent, policy, self._observers)
        finally:
            self._run.offer_bound(self._ascent.bound)

    def _cost(self, ascent: Ascent) -> float:
        return ascent.on_path(self._run.search.best.cost)

    def _roughly_solved(self, ascent: Ascent, reading: Reading) -> bool:
        return reading.ceiling - reading.best.bound < ROOT_SLACK * (self._cost(ascent) - reading.ceiling)

    def _solved(self, ascent: Ascent, reading: Reading) -> bool:
        branching_next = self._settings.tree is not None
        return reading.within(self._settings.tol) or (
            branching_next and self._roughly_solved(ascent, reading)
        )

    def _ready_for_cuts(self, ascent: Ascent, reading: Reading) -> bool:
        """Solve the plain relaxation first, so that cuts never lose to it, unless that takes too long."""
        run, settings = self._run, self._settings
        hurry = (
            3 * (time.monotonic() - run.began) > settings.seconds_allowed
            or 3 * run.steps > settings.steps_allowed
        )
        slow = run.steps > STEPS_BEFORE_CUTS and self._roughly_solved(ascent, reading)
        return slow or (hurry and reading.gap < 1e-3) or self._solved(ascent, reading)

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
