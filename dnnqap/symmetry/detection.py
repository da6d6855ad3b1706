"""Finding, from the data alone, the symmetry and the roles that make the relaxation cheapest."""

import time
from collections.abc import Iterator
from itertools import islice

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance, Restriction
from dnnqap.model.problem import Problem
from dnnqap.model.symmetry import MOST_GENERATORS, Symmetry
from dnnqap.preparation.distances import LEAST_LIKENESS, likeness_to_distances
from dnnqap.symmetry.orbits import automorphisms, kinds, twins

MOST_SECONDS = 1.0
"""The search for reflections ends after this long. Those that it misses only make the steps dearer."""
MOST_TRIALS = 200
"""The search for one generator makes this many trials. It ends before the time does, so that runs repeat."""
MOST_CANDIDATES = 16
"""So many involutions are compared for one generator. More would seldom give a cheaper step."""
SOURCES = 3
"""Images are tried for this many locations. An involution that pays moves nearly all, so a few are enough."""
TRIALS_PER_IMAGE = 12
"""The search gives up on one image of a location after this many trials, to leave some for the others."""
ENTRY_COST = 400
"""In a step, one stored entry costs as much as this many of the k³ operations on a block of order k."""
HOPELESS = 1e8
"""No relaxation is solved that has this many entries even under the largest group, so none is sought."""
FEW_CLASSES = 0.6
"""With fewer classes of twins than this share of n, merging twins saves more than cuts on them would gain."""
CLEAR_LIKENESS = 0.97
"""A matrix with this likeness to distances is worth having as the locations, for the sake of cuts."""
LIKENESS_MARGIN = 0.02
"""Two matrices whose likeness to distances differs by less than this serve cuts equally well."""
CUTS_WORTH = 20
"""Cuts are worth a step that is dearer by up to this factor."""


def choose_exchange(problem: Problem) -> tuple[Problem, Symmetry]:
    """Return the problem in the roles that suit the solver, and its symmetry in those roles.

    Cuts and reflections act on locations, and twins are facilities. Either matrix may be the distances.
    """
    sides = problem.with_exchange(False), problem.with_exchange(True)
    symmetries = [find_symmetry(side.root) for side in sides]
    costs = [step_cost(symmetry) for symmetry in symmetries]
    likeness = [likeness_to_distances(side.root.rest.B) for side in sides]
    one_suits_cuts = max(likeness) > CLEAR_LIKENESS and abs(likeness[0] - likeness[1]) > LIKENESS_MARGIN
    if costs[0] == costs[1] or (one_suits_cuts and max(costs) < CUTS_WORTH * min(costs)):
        exchange = likeness[1] > likeness[0]
    else:
        exchange = costs[1] < costs[0]
    return (sides[1], symmetries[1]) if exchange else (sides[0], symmetries[0])


def find_symmetry(restriction: Restriction) -> Symmetry:
    """Return all twins among the free facilities, with the reflections that make a step cheapest."""
    rest = restriction.rest
    twin = twins(rest.A, rest.C)
    # Exact colours are slow to make for a large instance of floats, and they can only take twins apart.
    if (twin != np.arange(rest.n)).any() and restriction.colours is not rest.C:
        twin = twins(rest.A, restriction.colours)
    return with_reflections(restriction, twin)


def for_cuts(instance: Instance, symmetry: Symmetry) -> Symmetry:
    """Take twins with flows apart again unless that costs much, since a cut cannot name a twin."""
    if len(symmetry.leaders) <= FEW_CLASSES * instance.n:
        return symmetry
    if likeness_to_distances(instance.B) < LEAST_LIKENESS:
        return symmetry
    flows = (instance.A != 0) & ~np.eye(instance.n, dtype=bool)
    has_flow = (flows | flows.T).any(axis=0)
    return Symmetry(np.where(has_flow, np.arange(instance.n), symmetry.twin), symmetry.generators)


def with_reflections(restriction: Restriction, twin: Array, block_cost: float = 0.0) -> Symmetry:
    """Add the best commuting involution to these twins for as long as a step gets cheaper.

    ``block_cost`` is the overhead of each block, in the units of ``step_cost``.
    """
    B = restriction.rest.B
    best = Symmetry(twin, np.zeros((0, len(B)), np.int64))
    if len(best.leaders) ** 2 * len(B) > HOPELESS:
        return best
    colours = restriction.colours.T
    kind, deadline = kinds(B, colours), time.monotonic() + MOST_SECONDS

    def cost(symmetry: Symmetry) -> float:
        return step_cost(symmetry) + block_cost * len(symmetry.group)

    while len(best.generators) < MOST_GENERATORS:
        candidates = _extensions(B, colours, kind, best, deadline)
        larger = min(candidates, key=lambda other: (cost(other), _unevenness(B, other)), default=None)
        if larger is None or cost(larger) >= cost(best):
            break
        best = larger
    return best


def _extensions(B: Array, colours: Array, kind: Array, known: Symmetry, deadline: float) -> list[Symmetry]:
    """Return symmetries that have one generator more than the known one."""
    found: list[Symmetry] = []
    for involution in islice(_involutions(B, colours, kind, known), MOST_TRIALS):
        if time.monotonic() > deadline or len(found) >= MOST_CANDIDATES:
            break
        if involution is None:
            continue
        larger = Symmetry(known.twin, np.vstack([known.generators, involution]))
        found.append(larger)
        halves_the_orbits = 2 * len(larger.representatives) == len(known.representatives)
        if halves_the_orbits and not _unevenness(B, larger):  # none could be better
            break
    return found


def _unevenness(B: Array, symmetry: Symmetry) -> float:
    """Return how much the distances vary over which the last generator moves the locations.

    One that moves all equally far, as a translation does, tends to commute with more of the others.
    """
    return float(np.ptp(B[np.arange(len(B)), symmetry.generators[-1]]))


def _involutions(B: Array, colours: Array, kind: Array, known: Symmetry) -> Iterator[Array | None]:
    """Yield, for each trial, None or an involution that commutes with the known group and is not in it."""
    alike, points = kind[:, None] == kind, known.representatives
    rivals = alike[points][:, points].sum(axis=1)
    for source in points[np.argsort(-rivals, kind="stable")[:SOURCES]]:
        images = np.flatnonzero(alike[source] & (known.orbit != known.orbit[source]))
        # Images at a rare distance from the source come first, as the opposite corner of a cube is.
        _, distance, count = np.unique(B[source, images], return_inverse=True, return_counts=True)
        for image in images[np.argsort(count[distance], kind="stable")]:
            yield from islice(automorphisms(B, colours, alike, source, image, known.group), TRIALS_PER_IMAGE)


def step_cost(symmetry: Symmetry) -> float:
    """Return the work of one splitting step: its passes over the entries, and the cubes of its blocks."""
    classes = float(len(symmetry.leaders))
    entries = len(symmetry.group) * (classes * len(symmetry.representatives)) ** 2
    block_orders = classes * symmetry.kept.sum(axis=1)
    return ENTRY_COST * entries + float((block_orders**3).sum())
