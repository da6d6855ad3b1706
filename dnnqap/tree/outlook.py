"""Whether a node needs more cuts, a wider cone, only more steps, or children."""

import math
from fractions import Fraction

from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.cutting import separate
from dnnqap.bounding.patience import Patience
from dnnqap.bounding.widths import Widths
from dnnqap.conic.path import Reading

FIRST_SEPARATION = 15
"""Until then, the inherited cuts are all that a node can use."""
LEAST_STEPS = 90
"""Of a node with cuts that branches, so that its children inherit good ones."""
PATIENCE = 4
"""Steps for each facility in which what the bound lacks must halve. Children cost a few times that."""
WIDTH_STEPS = 30
"""That a width gets before the next is thought of."""
NEAR_BELOW, NEAR_ABOVE = 0.7, 0.3
"""A node widens if its value is within these multiples of the root's gain by width from closing."""
MOST_STEPS = 1200


class Outlook:
    def __init__(self, needed: Fraction, width_gain: float, free: float) -> None:
        """A bound above ``needed`` prunes the node."""
        self._needed, self._width_gain, self._free = needed, width_gain, free
        self._widened_at = 0
        self._patience = Patience()

    def separate(self, ascent: Ascent, reading: Reading) -> bool:
        latest, steps = reading.latest, ascent.path.steps
        margin = latest.objective - ascent.on_path(self._needed)
        if steps >= FIRST_SEPARATION and margin < 0.5 * (latest.objective - reading.best.bound):
            separate(ascent, reading)
        if (
            steps >= self._widened_at + WIDTH_STEPS
            and -NEAR_BELOW < margin / (self._width_gain or math.nan) < NEAR_ABOVE
        ):
            self._widen(ascent)
        just_widened = 0 < self._widened_at > steps - WIDTH_STEPS
        return just_widened or (len(ascent.relaxation.cuts.regions) > 0 and steps < LEAST_STEPS)

    def _widen(self, ascent: Ascent) -> None:
        widths = Widths(ascent.relaxation.instance, ascent.relaxation.symmetry, self._free)
        if widths.can_widen(ascent):
            widths.widen(ascent)
            self._widened_at, self._width_gain = ascent.path.steps, self._width_gain / 2

    def hopeless(self, ascent: Ascent, reading: Reading) -> bool:
        """Whether the relaxation's value is too low to prune, or the bound too slow in getting there."""
        latest, needed = reading.latest, ascent.on_path(self._needed)
        doubt = latest.error + 2 * reading.spread + 0.3 * abs(latest.objective - reading.best.bound)
        too_low = len(reading.recent) == 3 and latest.objective + doubt < needed
        too_slow = self._patience.exhausted(ascent, reading, needed, PATIENCE)
        return too_low or too_slow or reading.within(1e-9)
