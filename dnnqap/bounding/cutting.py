"""When to add cuts, and when to let the bound settle."""

import math
import time
from collections.abc import Callable
from statistics import fmean
from typing import NamedTuple

import numpy as np

from dnnqap.bounding.ascent import Ascent
from dnnqap.certificate.limits import most_cuts
from dnnqap.conic.path import Limits, Reading
from dnnqap.cuts.pool import CutSet
from dnnqap.cuts.regions import choose_regions
from dnnqap.cuts.separation import with_most_violated

NEW_CUTS = 0.7
"""Added in one round at most, over n²."""
SEEDS = 2.0
"""Local searches in one round, over n²."""
FIRST_STEP = 20
TRIAL_STEPS = 60
LEAST_WEIGHT = 0.25
"""Cuts go on only if their ``weight`` is this share of the gap."""
WEIGHT_OVER_GAIN = 12
WINDOW = 150
"""Steps over which a gain is judged, and the most that settling is planned to take."""


def separate(ascent: Ascent, reading: Reading) -> None:
    """Drop the idle cuts, and the lightest if room is short, and add the most violated ones."""
    relaxation, symmetry = ascent.relaxation, ascent.relaxation.symmetry
    if len(relaxation.cuts.regions):
        alone = symmetry.sizes[symmetry.classes] == 1
        most, seeds = (int(share * alone.sum() ** 2) for share in (NEW_CUTS, SEEDS))
        K, rng = relaxation.correlations(reading.iterate), np.random.default_rng(ascent.path.steps)
        held = relaxation.cuts.active().heaviest(most_cuts(relaxation.n) - most)
        relaxation.use_cuts(with_most_violated(held, K, alone, most, seeds, rng)[0])


def use_fresh_regions(ascent: Ascent) -> None:
    relaxation, symmetry = ascent.relaxation, ascent.relaxation.symmetry
    if (symmetry.sizes == 1).sum() > 2:
        relaxation.use_cuts(CutSet.empty(choose_regions(relaxation.instance.B)).reduced_by(symmetry.group))


def weight(ascent: Ascent) -> float:
    """What the cuts' slack is worth at the barycentre. Their gain is about a twelfth of it."""
    cuts = ascent.relaxation.cuts
    return ascent.relaxation.scale * float(cuts.multipliers @ (np.count_nonzero(cuts.signs, axis=1) - 1))


class NoCuts:
    def separate(self, ascent: Ascent, reading: Reading) -> bool:
        return False


class _Round(NamedTuple):
    step: int
    time: float
    bound: float
    objective: float


class RootCuts:
    """Separate until a window of steps closes less than ``least_gain`` of the gap, or a limit nears."""

    def __init__(
        self, cost: Callable[[Ascent], float], limits: Limits, least_gain: float, window_share: float = 0.0
    ) -> None:
        """The window is ``WINDOW``, or ``window_share`` of the steps so far if that is more."""
        self._cost, self._limits = cost, limits
        self._least_gain, self._window_share = least_gain, window_share
        self._history: list[_Round] = []
        self.useless = False
        self.stopped_at = math.inf

    def separate(self, ascent: Ascent, reading: Reading) -> bool:
        path, relaxation = ascent.path, ascent.relaxation
        if path.steps < FIRST_STEP or self.stopped_at < math.inf:
            return path.steps < FIRST_STEP
        if not self._history and not len(relaxation.cuts.regions):
            use_fresh_regions(ascent)
        objective = fmean(measure.objective for measure in reading.recent)
        self._history.append(_Round(path.steps, time.monotonic(), reading.best.bound, objective))
        gap, age = self._cost(ascent) - reading.best.bound, path.steps - self._history[0].step
        tried = age >= TRIAL_STEPS and weight(ascent) < LEAST_WEIGHT * (
            self._cost(ascent) - reading.latest.objective
        )
        if tried or not len(relaxation.cuts.regions):
            relaxation.use_cuts(CutSet.empty(relaxation.cuts.regions[:0]))
            self.useless = True
        flat = self._gain() < self._least_gain * gap
        if self.useless or flat or gap < 1e-5 * abs(reading.best.bound) or self._must_settle():
            self.stopped_at = path.steps
            return False
        separate(ascent, reading)
        path.reopen()
        return True

    def _gain(self) -> float:
        """Over the last window. The bound lags, and can rest on one lucky round while the value rises."""
        now = self._history[-1]
        window = max(WINDOW, self._window_share * now.step)
        earlier = [then for then in self._history if then.step <= now.step - window]
        if not earlier:
            return math.inf
        return max(now.bound - earlier[-1].bound, now.objective - earlier[-1].objective)

    def _must_settle(self) -> bool:
        first, now = self._history[0], self._history[-1]
        step_seconds = (now.time - first.time) / max(1, now.step - first.step)
        steps_in_time = (self._limits.deadline - now.time) / step_seconds if step_seconds else math.inf
        return min(self._limits.max_steps - now.step, steps_in_time) < min(WINDOW, 20 + now.step / 5)

    def settled(self, ascent: Ascent, reading: Reading) -> bool:
        """Whether the bound is so near the value with cuts that it is also above the value without."""
        if self.useless:
            return False
        worth = min(self._cost(ascent) - reading.best.bound, weight(ascent) / WEIGHT_OVER_GAIN)
        share = 0.15 if ascent.path.steps > self.stopped_at + WINDOW else self._least_gain
        return reading.ceiling - reading.best.bound < share * worth
