"""When a bound creeps so slowly towards its cutoff that branching is cheaper."""

from dnnqap.bounding.ascent import Ascent
from dnnqap.conic.path import Reading


class Patience:
    def __init__(self) -> None:
        self._lacks: dict[int, float] = {}

    def exhausted(self, ascent: Ascent, reading: Reading, needed: float, steps: int) -> bool:
        """Whether what the bound lacks has not halved in ``steps`` for each facility."""
        now, window = ascent.path.steps, steps * ascent.relaxation.n
        self._lacks[now] = needed - reading.best.bound
        earlier = [lack for step, lack in self._lacks.items() if step <= now - window]
        return bool(earlier) and self._lacks[now] > earlier[-1] / 2
