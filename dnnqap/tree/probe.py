"""Strong branching for the root: whether some line would end the tree at its first level."""

import math
from collections.abc import Callable

from dnnqap.arrays import Array
from dnnqap.bounding.ascent import Ascent
from dnnqap.certificate.branches import Branch
from dnnqap.certificate.enumeration import ENUMERATED_SIZE
from dnnqap.conic.path import Limits
from dnnqap.relaxation.warm import WarmStart
from dnnqap.tree.branching import best_branch
from dnnqap.tree.opening import Opening
from dnnqap.tree.tasks import Brief, Node

STEPS = 16
EVEN_POWER = 8
"""Of the expected work, so that a line's hardest child decides."""
LIFT_BY_CUTS = 1.4
"""A child that separates its own cuts rises about this much further than a probe."""


class Probe:
    """Deeper in the tree it does not pay: children that barely close cost more steps than a level more."""

    def __init__(self, brief: Brief, stop: Callable[[], bool]) -> None:
        self._brief, self._stop = brief, stop
        self.steps = 0

    def rather_than(self, usual: Branch, ascent: Ascent, warm: WarmStart, work: Array) -> Branch:
        """The most even line, if a few steps on its hardest child say that even that will close."""
        parent, bound = ascent.restriction, ascent.bound.value
        even = best_branch(parent, work**EVEN_POWER)
        if even.placements() == usual.placements() or parent.rest.n <= ENUMERATED_SIZE + 1:
            return usual
        children = zip(even.placements(), even.fixed_in_children(parent))
        placement, fixed = max(children, key=lambda child: work[child[0]])
        node = Node(fixed, bound, 0.0, None, placement)
        try:
            child, _ = next(
                Opening(self._brief, node, warm, parent.whole.restrict(fixed), ascent.bound).attempts()
            )
            while self.steps < STEPS and not (child.path.stalled or self._stop()):
                child.path.step(Limits(STEPS), math.inf)
                self.steps += 1
        except MemoryError:
            return usual
        risen = child.exact(child.path.reading.latest.objective) - bound if child.path.reading else 0
        lacking = self._brief.cutoff - parent.whole.granularity - bound
        return even if risen * (LIFT_BY_CUTS if len(warm.cuts) else 1) > lacking else usual
