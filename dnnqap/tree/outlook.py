"""Whether a node needs more cuts, only more steps, or children."""

from fractions import Fraction

from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.cutting import separate
from dnnqap.bounding.patience import Patience
from dnnqap.conic.path import Reading

FIRST_SEPARATION = 15
"""Until then, the inherited cuts are all that a node can use."""
LEAST_STEPS = 90
"""Of a node with cuts that branches, so that its children inherit good ones."""
PATIENCE = 4
"""Steps for each facility in which what the bound lacks must halve. Children cost a few times that."""
MOST_STEPS = 1200


class Outlook:
    def __init__(self, needed: Fraction) -> None:
        """A bound above ``needed`` prunes the node."""
        self._needed = needed
        self._patience = Patience()

    def separate(self, ascent: Ascent, reading: Reading) -> bool:
        latest, steps = reading.latest, ascent.path.steps
        margin = latest.objective - ascent.on_path(self._needed)
        if steps >= FIRST_SEPARATION and margin < 0.5 * (latest.objective - reading.best.bound):
            separate(ascent, reading)
        return len(ascent.relaxation.cuts.regions) > 0 and steps < LEAST_STEPS

    def hopeless(self, ascent: Ascent, reading: Reading) -> bool:
        """Whether the relaxation's value is too low to prune, or the bound too slow in getting there."""
        latest, needed = reading.latest, ascent.on_path(self._needed)
        doubt = latest.error + 2 * reading.spread + 0.3 * abs(latest.objective - reading.best.bound)
        too_low = len(reading.recent) == 3 and latest.objective + doubt < needed
        too_slow = self._patience.exhausted(ascent, reading, needed, PATIENCE)
        return too_low or too_slow or reading.within(1e-9)
