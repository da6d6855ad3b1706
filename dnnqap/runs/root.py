"""The root of a run: whether its relaxation can be taken on, and the policies that its loop follows."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from dnnqap.bounding import budget
from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.cutting import NoCuts, RootCuts
from dnnqap.bounding.loop import Observer, Policy, raise_bound
from dnnqap.bounding.patience import Patience
from dnnqap.conic import newton
from dnnqap.conic.path import Limits, Path, Reading
from dnnqap.conic.splitting import Splitting, Start
from dnnqap.conic.status import Status
from dnnqap.cuts.pool import CutSet
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.spelled_out import NewtonSteps
from dnnqap.runs.run import Run

SEARCH_SHARE = 0.1
"""The part of a time limit that is kept for the certificate and the last search."""
FINISHING_STEPS = 1500
ROOT_SLACK = 0.02
"""Before branching, the root need only be solved to this share of the gap that it leaves."""
ROOT_PATIENCE, PATIENCE_WITH_CUTS = 15, 30
"""Steps for each facility in which a tree's root must halve its gap."""
LEAST_GAIN_BEFORE_BRANCHING, LEAST_GAIN, LEAST_GAIN_WITHIN_LIMIT = 0.06, 0.01, 0.002
"""Shares of the gap for which cuts go on."""
LARGE_CERTIFICATE = 2e6
"""Entries from which a certificate gives up its last digits."""


def refusal(run: Run, free: float) -> Status | None:
    """Why no step is taken, if so."""
    n, method, size = run.problem.root.rest.n, run.settings.method, budget.Size.of(run.symmetry)
    if method == "newton":
        run.report(budget.newton_forecast(n, free))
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


def _F(run):
    import os
    from dnnqap.relaxation.functions import Ranking
    if "WID" in os.environ:
        r = Ranking(run.problem.root.rest.B)
        return r.widened(r.functions[:, :0], int(os.environ["WID"]))


def open_root(run: Run, free: float, start: Start | None, cuts: CutSet | None) -> Ascent:
    relaxation, size = Relaxation(run.problem.root.rest, run.symmetry, _F(run)), budget.Size.of(run.symmetry)
    if cuts is not None:
        relaxation.use_cuts(cuts)
    if run.settings.method == "newton":
        path = Path(relaxation, NewtonSteps(relaxation, run.settings.newton), newton.PATIENCE)
    else:
        memory = size.memory_plan(free)
        path = Path(relaxation, Splitting(relaxation, start or relaxation.start(), memory))
    return Ascent(
        run.problem.root, relaxation, path, run.root_bound, thrift=2e-6 * (size.entries > LARGE_CERTIFICATE)
    )


class Root:
    def __init__(self, run: Run, ascent: Ascent, observers: Sequence[Observer]) -> None:
        self._run, self._settings, self._ascent, self._observers = run, run.settings, ascent, observers
        settings = run.settings
        limits = Limits(settings.steps_allowed, run.began + (1 - SEARCH_SHARE) * settings.seconds_allowed)
        gain = LEAST_GAIN if limits == Limits() else LEAST_GAIN_WITHIN_LIMIT
        self._cuts = RootCuts(self._cost, limits, LEAST_GAIN_BEFORE_BRANCHING if settings.tree else gain)
        self._patience = Patience()
        self._policy = Policy(limits, run.goal_met_by, run.wanted, self if settings.with_cuts else NoCuts(), self._solved)

    def solve(self) -> Status:
        run = self._run
        status = self._follow(self._policy)
        if self._cuts.useless:
            run.notes.append("cuts do not help on this instance")
        if status == Status.CONVERGED and not run.goal_met_by(run.root_bound.value):
            run.search_thoroughly()
            if self._nearly_proved():
                last = min(self._policy.limits.max_steps, run.steps + FINISHING_STEPS)
                limits = replace(self._policy.limits, max_steps=last)
                ending = self._follow(replace(self._policy, limits=limits, enough=self._proof_settled))
                return ending if ending == Status.TARGET_REACHED else status
        return status

    def separate(self, ascent: Ascent, reading: Reading) -> bool:
        return not self._better_branched(ascent, reading) and self._cuts.separate(ascent, reading)

    def _better_branched(self, ascent: Ascent, reading: Reading) -> bool:
        steps = PATIENCE_WITH_CUTS if len(ascent.relaxation.cuts) else ROOT_PATIENCE
        return bool(self._settings.tree) and self._patience.exhausted(
            ascent, reading, self._cost(ascent), steps
        )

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
        return (
            reading.within(self._settings.tol)
            or (self._settings.with_cuts and self._cuts.settled(ascent, reading))
            or (self._settings.tree is not None and self._roughly_solved(ascent, reading))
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
