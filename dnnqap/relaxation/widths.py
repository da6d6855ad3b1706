"""The widths that a thin cone may take, and the functions of a location that make up each."""

import math
from dataclasses import dataclass
from functools import cached_property

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance
from dnnqap.relaxation.functions import NEARLY_WHOLE, Ranking

SMOOTH_SHARE = 0.12
"""The second width adds this share of n in smooth functions. More give a better bound and dearer steps."""
GROWTH = 1.5
"""The ratio of each later width to the one before. A smaller one fits a limit better, but widens oftener."""
SMALLEST_THIN = 19
"""Below this n the cone is too small a part of a step for a thin one to save anything."""


@dataclass(frozen=True, eq=False)
class Widths:
    instance: Instance

    @cached_property
    def _ranking(self) -> Ranking:
        return Ranking(self.instance.B)

    def candidates(self) -> list[int]:
        """Return the widths worth trying, from the narrowest that sees the distances to the whole cone."""
        n, least = self.instance.n, max(1, self._ranking.least)
        widths = [least, least + math.ceil(SMOOTH_SHARE * n)]
        if n < SMALLEST_THIN or widths[1] > NEARLY_WHOLE * (n - 1):
            return [n - 1]
        while widths[-1] < n - 1:
            widths.append(self.after(widths[-1]))
        return widths

    def after(self, width: int) -> int:
        """Return the next larger width."""
        wider, widest = math.ceil(GROWTH * width), self.instance.n - 1
        return widest if wider > NEARLY_WHOLE * widest else wider

    def functions(self, width: int) -> Array:
        """Return the most useful functions, as the columns of an n × width matrix."""
        return self._ranking.widened(self._ranking.functions[:, :0], width)

    def widened(self, functions: Array) -> Array:
        """Return these functions and the most useful others, up to the next larger width."""
        return self._ranking.widened(functions, self.after(functions.shape[1]))
