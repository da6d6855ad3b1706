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


def narrowed(
    ascent: Ascent, widths: Widths, cost: float, limits: Limits, observers: Sequence[Observer]
) -> float:
    """Leave the ascent at the width that promises the quickest tree. Returns what that loses in value."""
    path, relaxation = ascent.path, ascent.relaxation
    if not path.reading or path.reading.latest.objective >= cost:
        return 0.0
    best = wide = _Trial.of(ascent, widths, path.reading)

    def effort(trial: _Trial) -> float:
        return trial.work + SENSITIVITY * relaxation.n * max(wide.value - trial.value, 0) / (
            cost - wide.value
        )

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


def _work(widths: Widths, width: int) -> float:
    """Nodes have lost the group."""
    return math.log(replace(widths.size(width), group=1, orbits=widths.instance.n).work)
