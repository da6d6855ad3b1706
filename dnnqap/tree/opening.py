"""Setting up the relaxation of a node."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.budget import Size
from dnnqap.bounding.cutting import use_fresh_regions
from dnnqap.bounding.widths import Widths
from dnnqap.certificate.claim import Bound
from dnnqap.conic.path import Path, Reading
from dnnqap.conic.splitting import Schedule, Splitting, Start
from dnnqap.model.detection import for_cuts, with_reflections
from dnnqap.model.instance import Restriction
from dnnqap.model.orbits import twins
from dnnqap.relaxation.functions import without_location
from dnnqap.relaxation.lesson import Lesson, taught_start
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.warm import WarmStart
from dnnqap.tree.pace import paces, taught_penalty, taught_schedule
from dnnqap.tree.tasks import Brief, Node

BLOCK_COST = 4e6
"""What one more block adds to a step, in the units of ``step_cost``."""


class Opening:
    """A node's relaxation, and the starts that are tried on it."""

    def __init__(
        self, brief: Brief, node: Node, parent: WarmStart | None, restriction: Restriction, bound: Bound
    ) -> None:
        self._brief, self._node, self._parent = brief, node, parent
        self._restriction, self._bound, rest = restriction, bound, restriction.rest
        twin = parent.twins_after(node.placement[0]) if parent else twins(rest.A, restriction.colours)
        symmetry = with_reflections(restriction, twin, BLOCK_COST)
        if brief.style.cuts and not parent:
            symmetry = for_cuts(rest, symmetry)
        free = brief.memory() if brief.memory else math.inf
        if parent:
            functions = without_location(parent.functions, node.placement[1])
        else:
            functions = Widths(rest, symmetry, free).first(brief.style.width or rest.n)
        size = Size.of(symmetry, functions.shape[1])
        if not size.fits(free):
            raise MemoryError
        self._memory, self._relaxation = size.memory_plan(free), Relaxation(rest, symmetry, functions)
        self._inherited = parent.inheritance(self._relaxation, *node.placement) if parent else None

    def attempts(self, lessons: Sequence[tuple[float, Lesson]] = ()) -> Iterator[tuple[Ascent, int | None]]:
        """Starts to be taken in turn, each with the steps that it deserves. The last has no limit."""
        brief, node, relaxation = self._brief, self._node, self._relaxation
        lessons = [(weight, x) for weight, x in lessons if np.array_equal(x.twin, relaxation.symmetry.twin)]
        if not (self._parent and self._inherited):
            ascent = self._ascent(relaxation.start(), relaxation.schedule)
            if brief.style.cuts:
                use_fresh_regions(ascent)
            yield ascent, None
        elif lessons and self._shares_lessons():
            penalty = taught_penalty(self._parent, relaxation)
            start = taught_start(relaxation, self._inherited, node.placement[1], penalty, lessons)
            yield self._ascent(start, taught_schedule(self._parent)), None
        else:
            origin = min(node.bound, node.family.origin) if node.family else node.bound
            lack = float(brief.cutoff - brief.instance.granularity / 2 - origin)
            for pace in paces(self._parent, relaxation, lack, node.lift):
                yield (
                    self._ascent(self._inherited.start(relaxation, pace.push), pace.schedule),
                    pace.trial_steps,
                )

    def lesson(self, reading: Reading | None) -> Lesson | None:
        """For the siblings, if they can use one."""
        if not (reading and self._parent and self._inherited and self._shares_lessons()):
            return None
        penalty = taught_penalty(self._parent, self._relaxation)
        return Lesson.of(self._relaxation, reading.iterate, self._inherited, self._node.placement[1], penalty)

    def _shares_lessons(self) -> bool:
        family, inherited = self._node.family, self._inherited
        has_no_group = len(self._relaxation.symmetry.group) == 1
        return bool(family and family.teaches and has_no_group and inherited and len(inherited.cuts))

    def _ascent(self, start: Start, schedule: Schedule) -> Ascent:
        path = Path(self._relaxation, Splitting(self._relaxation, start, self._memory, schedule))
        return Ascent(
            self._restriction, self._relaxation, path, self._bound, thrift=0.01 * self._brief.evidence
        )
