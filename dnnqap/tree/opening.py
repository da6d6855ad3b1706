"""Setting up the relaxation of a node."""

import math
from dataclasses import replace

from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.budget import Size
from dnnqap.bounding.cutting import use_fresh_regions
from dnnqap.certificate.claim import Bound
from dnnqap.conic.path import Path
from dnnqap.conic.splitting import Schedule, Splitting
from dnnqap.model.detection import for_cuts, with_reflections
from dnnqap.model.instance import Restriction
from dnnqap.model.orbits import twins
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.warm import USUAL_PENALTY
from dnnqap.tree.tasks import Brief, Node

BLOCK_COST = 4e6
"""What one more block adds to a step, in the units of ``step_cost``."""
WARM = Schedule(rounds=(3, 6, 6, 9, 9, 12), cooling=(1, 0.7, 0.7, 0.8, 0.9), plain_steps=45)
"""After a warm start the objective settles in a few rounds, and the bound's lag follows β."""


def open_node(brief: Brief, node: Node, restriction: Restriction, bound: Bound) -> Ascent:
    rest, parent = restriction.rest, node.parent
    twin = parent.twins_after(node.placement[0]) if parent else twins(rest.A, restriction.colours)
    symmetry = with_reflections(restriction, twin, BLOCK_COST)
    if brief.cuts and not parent:
        symmetry = for_cuts(rest, symmetry)
    size, free = Size.of(symmetry), brief.memory() if brief.memory else math.inf
    if not size.fits(free):
        raise MemoryError
    relaxation = Relaxation(rest, symmetry)
    relaxation.wanted = float(brief.cutoff - brief.instance.granularity - restriction.constant)
    start = parent.start(relaxation, *node.placement) if parent else relaxation.start()
    schedule = Schedule()
    if parent:
        schedule = replace(WARM, least_penalty=max(WARM.least_penalty, USUAL_PENALTY * parent.well_scaled))
    method = Splitting(relaxation, start, size.memory_plan(free), schedule)
    ascent = Ascent(restriction, relaxation, Path(relaxation, method), bound, thrift=0.01 * brief.evidence)
    if brief.cuts and not parent:
        use_fresh_regions(ascent)
    return ascent
