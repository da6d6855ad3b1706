"""When to add cuts."""

from collections.abc import Callable
from dataclasses import dataclass

from dnnqap.bounding.ascent import Ascent
from dnnqap.conic.path import Reading
from dnnqap.cuts.pool import CutSet
from dnnqap.cuts.regions import choose_regions

NEW_CUTS = 3
"""Cuts added in one round, for each row of Y."""
LEAST_VIOLATION = 1e-4
NOTABLE_VIOLATION = 3e-3
TRIAL_STEPS = 72
LEAST_GAIN = 0.002
"""Cuts go on only if their trial closes this share of the gap."""


class EveryRound:
    """Separate on whatever regions the relaxation has."""

    useless = False

    def separate(self, ascent: Ascent, reading: Reading) -> bool:
        relaxation = ascent.relaxation
        if not len(relaxation.cuts.regions):
            return False
        moments, most = relaxation.moments(reading.iterate), NEW_CUTS * relaxation.n**2
        cuts, violation = relaxation.cuts.with_most_violated(moments, most, LEAST_VIOLATION)
        relaxation.use_cuts(cuts)
        if violation > NOTABLE_VIOLATION:
            ascent.path.reopen()
        return violation > NOTABLE_VIOLATION


class WithoutWaiting(EveryRound):
    """A node may give up while cuts still arrive."""

    def separate(self, ascent: Ascent, reading: Reading) -> bool:
        super().separate(ascent, reading)
        return False


@dataclass(frozen=True)
class _Trial:
    last_step: int
    objective_to_beat: float


class AfterPlain(EveryRound):
    """Solve the plain relaxation first, then try cuts, and keep them if they help."""

    def __init__(self, ready: Callable[[Ascent, Reading], bool], cost: Callable[[Ascent], float]) -> None:
        self._ready, self._cost = ready, cost
        self._waiting = True
        self._trial: _Trial | None = None

    def separate(self, ascent: Ascent, reading: Reading) -> bool:
        relaxation, path, objective = ascent.relaxation, ascent.path, reading.latest.objective
        if self._waiting:
            if not self._ready(ascent, reading):
                return True
            self._waiting = False
            if self._cost(ascent) - objective <= 1e-5 * abs(objective):
                return False
            self._trial = _Trial(
                path.steps + TRIAL_STEPS, objective + LEAST_GAIN * (self._cost(ascent) - objective)
            )
            relaxation.use_cuts(CutSet.empty(*choose_regions(relaxation.instance)))
            if super().separate(ascent, reading):
                path.method.restart()
                return True
            self.useless = True
        elif self._trial and path.steps >= self._trial.last_step:
            self.useless, self._trial = objective <= self._trial.objective_to_beat, None
        if self.useless:
            self._trial = None
            relaxation.use_cuts(CutSet.empty(relaxation.cuts.regions[:0]))
        return super().separate(ascent, reading)
