"""Choosing the width of a tree's nodes, by measuring at its root what each width loses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dnnqap.arrays import Array
from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.cutting import separate
from dnnqap.bounding.loop import Observer
from dnnqap.bounding.widths import Widths
from dnnqap.conic.path import Limits, Reading
from dnnqap.cuts.pool import CutSet

SENSITIVITY = 0.12
"""A tree's size, in logarithm, grows by this many times n times the relative growth of the root's gap."""
TRIAL_STEPS = 90
NEXT_GAIN = 0.2
"""What a widening is expected to gain, as a share of what the last one gained."""


@dataclass(frozen=True, eq=False)
class _Trial:
    functions: Array
    cuts: CutSet
    reading: Reading
    work: float
    """Of a step in a node, in logarithm."""

    @staticmethod
    def of(ascent: Ascent, widths: Widths, reading: Reading) -> "_Trial":
        cone = ascent.relaxation.cone
        return _Trial(cone.functions, ascent.relaxation.cuts, reading, _work(widths, cone.width))

    @property
    def value(self) -> float:
        return self.reading.latest.objective


class Growth:
    """Follows a root that is solved at one width after another."""

    def __init__(self, widths: Widths) -> None:
        self._widths, self._last_value = widths, -math.inf

    def pays_to_go_on(self, ascent: Ascent, cost: float) -> bool:
        """Whether the next width promises a quicker tree. Ask once at each width."""
        if not (reading := ascent.path.reading):
            return True
        widths, width, value = self._widths, ascent.relaxation.cone.width, reading.latest.objective
        gain, self._last_value = NEXT_GAIN * (value - self._last_value), value
        dearer = _work(widths, widths.after(width)) - _work(widths, width)
        return value + gain >= cost or _growth(widths, gain, cost - value - gain) > dearer


def narrowed(
    ascent: Ascent, widths: Widths, cost: float, limits: Limits, observers: Sequence[Observer]
) -> float:
    """Leave the ascent at the width that promises the quickest tree. Returns what that loses in value."""
    path, relaxation = ascent.path, ascent.relaxation
    if not path.reading or path.reading.latest.objective >= cost:
        return 0.0
    best = wide = _Trial.of(ascent, widths, path.reading)

    def effort(trial: _Trial) -> float:
        return trial.work + _growth(widths, wide.value - trial.value, cost - wide.value)

    for width in widths.ladder()[1:]:
        if _work(widths, width) >= effort(best):
            break
        relaxation.use_functions(widths.first(width))
        path.begin_anew()
        last = replace(limits, max_steps=min(limits.max_steps, path.steps + TRIAL_STEPS))
        while not (last.reached(path.steps) or path.stalled):
            reading = path.step(last, math.inf)
            if any([observe(ascent, None) for observe in observers]):  # noqa: C419
                break
            if (
                reading
                and len(reading.recent) > 1
                and effort(_Trial.of(ascent, widths, reading)) > effort(best)
            ):
                break
            if reading and path.steps < last.max_steps - TRIAL_STEPS / 3:
                separate(ascent, reading)
        if path.steps >= last.max_steps and path.reading:
            best = min(best, _Trial.of(ascent, widths, path.reading), key=effort)
    relaxation.use_functions(best.functions)
    relaxation.use_cuts(best.cuts)
    path.reading = best.reading
    return max(wide.value - best.value, 0)


def _growth(widths: Widths, loss: float, gap: float) -> float:
    """Of a tree, in logarithm, when its root's gap grows by that loss."""
    return SENSITIVITY * widths.instance.n * max(loss, 0) / gap


def _work(widths: Widths, width: int) -> float:
    """Nodes have lost the group."""
    return math.log(replace(widths.size(width), group=1, orbits=widths.instance.n).work)
