"""Whether a node needs more cuts, a wider cone, only more steps, or children."""

from fractions import Fraction

from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.cutting import separate
from dnnqap.bounding.patience import Patience
from dnnqap.bounding.widths import Widths
from dnnqap.conic.path import Reading
from dnnqap.tree.tasks import Style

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


def _margin(ascent: Ascent, reading: Reading, needed: Fraction) -> float:
    """By how much the relaxation's value is above what prunes the node."""
    return reading.latest.objective - ascent.on_path(needed)


def separate_if_short(ascent: Ascent, reading: Reading, needed: Fraction) -> None:
    """A value that is well above what is needed wants only steps."""
    lag = reading.latest.objective - reading.best.bound
    if ascent.path.steps >= FIRST_SEPARATION and _margin(ascent, reading, needed) < 0.5 * lag:
        separate(ascent, reading)


class Outlook:
    def __init__(self, needed: Fraction, style: Style, free: float) -> None:
        """A bound above ``needed`` prunes the node."""
        self._needed, self._style, self._free = needed, style, free
        self._widened_at = 0
        self._patience = Patience()

    def separate(self, ascent: Ascent, reading: Reading) -> bool:
        separate_if_short(ascent, reading, self._needed)
        margin, steps = _margin(ascent, reading, self._needed), ascent.path.steps
        if steps >= WIDTH_STEPS and self._may_close_if_wider(ascent, margin):
            self._widen(ascent)
        just_widened = 0 < self._widened_at > steps - WIDTH_STEPS
        return just_widened or (len(ascent.relaxation.cuts.regions) > 0 and steps < LEAST_STEPS)

    def _may_close_if_wider(self, ascent: Ascent, margin: float) -> bool:
        """Only from the tree's own width: the steps of a second widening cost more than children."""
        gain, is_thin = self._style.width_gain, ascent.relaxation.cone.width <= (self._style.width or 0)
        return is_thin and not self._widened_at and -NEAR_BELOW * gain < margin < NEAR_ABOVE * gain

    def _widen(self, ascent: Ascent) -> None:
        widths = Widths(ascent.relaxation.instance, ascent.relaxation.symmetry, self._free)
        if widths.can_widen(ascent):
            widths.widen(ascent)
            self._widened_at = ascent.path.steps

    def hopeless(self, ascent: Ascent, reading: Reading) -> bool:
        """Whether the relaxation's value is too low to prune, or the bound too slow in getting there."""
        latest, needed = reading.latest, ascent.on_path(self._needed)
        doubt = latest.error + 2 * reading.spread + 0.3 * abs(latest.objective - reading.best.bound)
        too_low = len(reading.recent) == 3 and max(latest.objective, reading.best.bound) + doubt < needed
        too_slow = self._patience.exhausted(ascent, reading, needed, PATIENCE)
        return too_low or too_slow or reading.within(1e-9)
