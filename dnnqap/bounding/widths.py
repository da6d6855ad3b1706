"""The widths that a cone may take, and the step from one to the next."""

import math
from dataclasses import dataclass
from functools import cached_property

from dnnqap.arrays import Array
from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.budget import Size
from dnnqap.conic.splitting import Splitting
from dnnqap.model.instance import Instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.functions import NEARLY_WHOLE, Ranking

SMOOTH_SHARE = 0.12
"""Functions beyond the distances' own that a tree begins with, over n."""
GROWTH = 1.5
SMALLEST_THIN = 19
"""Below this size the cone is too small a part of a step to be worth thinning."""


@dataclass(frozen=True, eq=False)
class Widths:
    instance: Instance
    symmetry: Symmetry
    free: float
    """Bytes."""

    @cached_property
    def _ranking(self) -> Ranking:
        return Ranking(self.instance.B)

    def size(self, width: int) -> Size:
        return Size.of(self.symmetry, width)

    def first(self, width: int) -> Array:
        return self._ranking.widened(self._ranking.functions[:, :0], width)

    def ladder(self) -> list[int]:
        """From the narrowest that is of use, which may be the widest."""
        n, least = self.instance.n, max(1, self._ranking.least)
        widths = [least, least + math.ceil(SMOOTH_SHARE * n)]
        if n < SMALLEST_THIN or widths[1] > NEARLY_WHOLE * (n - 1):
            return [n - 1]
        while widths[-1] < n - 1:
            widths.append(self.after(widths[-1]))
        return widths

    def after(self, width: int) -> int:
        wider, widest = math.ceil(GROWTH * width), self.instance.n - 1
        return widest if wider > NEARLY_WHOLE * widest else wider

    def can_widen(self, ascent: Ascent) -> bool:
        cone = ascent.relaxation.cone
        return not cone.is_widest and self.size(self.after(cone.width)).fits(self.free)

    def widen(self, ascent: Ascent) -> None:
        cone = ascent.relaxation.cone
        width = self.after(cone.width)
        ascent.relaxation.use_functions(self._ranking.widened(cone.functions, width))
        ascent.path.reopen()
        if isinstance(method := ascent.path.method, Splitting):
            method.limit_memory(self.size(width).memory_plan(self.free))
