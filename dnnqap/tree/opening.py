"""Setting up the relaxation of a node."""

import math
from collections.abc import Iterator

from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.budget import Size
from dnnqap.bounding.cutting import use_fresh_regions
from dnnqap.bounding.widths import Widths
from dnnqap.certificate.claim import Bound
from dnnqap.conic.path import Path
from dnnqap.conic.splitting import Schedule, Splitting, Start
from dnnqap.model.detection import for_cuts, with_reflections
from dnnqap.model.instance import Restriction
from dnnqap.model.orbits import twins
from dnnqap.relaxation.functions import without_location
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.warm import WarmStart
from dnnqap.tree.pace import paces
from dnnqap.tree.tasks import Brief, Node

BLOCK_COST = 4e6
"""What one more block adds to a step, in the units of ``step_cost``."""


def attempts(
    brief: Brief, node: Node, parent: WarmStart | None, restriction: Restriction, bound: Bound
) -> Iterator[tuple[Ascent, int | None]]:
    """Starts to be taken in turn, each with the steps that it deserves. The last has no limit."""
    rest = restriction.rest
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
    relaxation = Relaxation(rest, symmetry, functions)

    def ascent_from(start: Start, schedule: Schedule) -> Ascent:
        method = Splitting(relaxation, start, size.memory_plan(free), schedule)
        return Ascent(restriction, relaxation, Path(relaxation, method), bound, thrift=0.01 * brief.evidence)

    if not parent:
        ascent = ascent_from(relaxation.start(), relaxation.schedule)
        if brief.style.cuts:
            use_fresh_regions(ascent)
        yield ascent, None
        return
    origin = min(node.bound, node.family.origin) if node.family else node.bound
    lack = float(brief.cutoff - brief.instance.granularity / 2 - origin)
    for pace in paces(parent, relaxation, lack, node.lift):
        yield (
            ascent_from(parent.start(relaxation, *node.placement, pace.push), pace.schedule),
            pace.trial_steps,
        )
