"""Whether a node needs more cuts, only more steps, or children."""

from fractions import Fraction

from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.cutting import separate
from dnnqap.conic.path import Reading

FIRST_ROUND = 6
MOST_STEPS = 1200
LEAST_STEPS = 60


class Outlook:
    def __init__(self, needed: Fraction) -> None:
        """A bound above ``needed`` prunes the node."""
        self._needed = needed

    def separate(self, ascent: Ascent, reading: Reading) -> bool:
        latest = reading.latest
        safe = latest.objective - ascent.on_path(self._needed) > 0.5 * (latest.objective - reading.best.bound)
        if ascent.path.steps > 1 and not safe:
            separate(ascent, reading)
        return bool(len(ascent.relaxation.cuts.regions)) and ascent.path.steps < LEAST_STEPS

    def hopeless(self, ascent: Ascent, reading: Reading) -> bool:
        """Whether the relaxation's value, as far as it is known by now, is too low to prune."""
        latest = reading.latest
        doubt = latest.error + 2 * reading.spread + 0.3 * abs(latest.objective - reading.best.bound)
        too_low = latest.objective + doubt < ascent.on_path(self._needed)
        return (len(reading.recent) == 3 and too_low) or reading.within(1e-9)
