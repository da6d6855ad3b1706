"""Finding, from the data alone, the symmetry that makes the relaxation cheapest."""

import time
from collections.abc import Iterator
from itertools import islice

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance, Restriction
from dnnqap.model.orbits import automorphisms, kinds, twins
from dnnqap.model.problem import Problem
from dnnqap.model.symmetry import MOST_GENERATORS, Symmetry

MOST_SECONDS = 1.0
MOST_TRIALS = 200
"""For one generator. This limit comes first on any usual machine, so that runs repeat."""
MOST_CANDIDATES = 16
ENTRY_COST = 400
"""Of one stored entry in a step, in units of one entry of a block's cube."""
HOPELESS = 1e8
"""Entries that are left under the largest group, from which no relaxation is taken on."""
FEW_CLASSES = 0.6
LEAST_LIKENESS = 0.85
"""To distances, below which no regions are sought."""


def oriented(problem: Problem) -> tuple[Problem, Symmetry]:
    """Cuts and reflections act on locations, and twins are facilities. Either matrix may be the distances."""
    sides = problem.oriented(False), problem.oriented(True)
    found = [find_symmetry(side.root) for side in sides]
    costs, likeness = list(map(step_cost, found)), [likeness_to_distances(side.root.rest.B) for side in sides]
    if max(likeness) > 0.97 and abs(likeness[0] - likeness[1]) > 0.02 and max(costs) < 20 * min(costs):
        better = likeness[1] > likeness[0]
    else:
        better = (costs[1], -likeness[1]) < (costs[0], -likeness[0])
    return sides[better], found[better]


def find_symmetry(restriction: Restriction) -> Symmetry:
    return with_reflections(restriction, twins(restriction.rest.A, restriction.colours))


def for_cuts(instance: Instance, symmetry: Symmetry) -> Symmetry:
    """A cut cannot name a twin, so twins with flows are taken apart again unless that costs much."""
    if (
        len(symmetry.leaders) <= FEW_CLASSES * instance.n
        or likeness_to_distances(instance.B) < LEAST_LIKENESS
    ):
        return symmetry
    flows = (instance.A != 0) & ~np.eye(instance.n, dtype=bool)
    return Symmetry(
        np.where((flows | flows.T).any(axis=0), np.arange(instance.n), symmetry.twin), symmetry.generators
    )


def with_reflections(restriction: Restriction, twin: Array, block_cost: float = 0.0) -> Symmetry:
    """Add the best commuting involution for as long as a step gets cheaper."""
    B, colours = restriction.rest.B, restriction.colours.T
    best = Symmetry(twin, np.zeros((0, len(B)), np.int64))
    if len(best.leaders) ** 2 * len(B) > HOPELESS:
        return best
    kind, deadline = kinds(B, colours), time.monotonic() + MOST_SECONDS

    def cost(symmetry: Symmetry) -> float:
        return step_cost(symmetry) + block_cost * len(symmetry.group)

    while len(best.generators) < MOST_GENERATORS:
        larger: list[tuple[float, float, int, Symmetry]] = []
        for involution in islice(_involutions(B, colours, kind, best), MOST_TRIALS):
            if time.monotonic() > deadline or len(larger) >= MOST_CANDIDATES:
                break
            if involution is not None:
                candidate = Symmetry(twin, np.vstack([best.generators, involution]))
                # One that moves all alike, as a translation does, commutes with more.
                uneven = np.ptp(B[np.arange(len(B)), involution])
                larger.append((cost(candidate), uneven, len(larger), candidate))
                if not uneven and 2 * len(candidate.representatives) == len(best.representatives):
                    break
        if not larger or min(larger)[0] >= cost(best):
            break
        best = min(larger)[-1]
    return best


def _involutions(B: Array, colours: Array, kind: Array, known: Symmetry) -> Iterator[Array | None]:
    alike, points = kind[:, None] == kind, known.representatives
    # An involution that pays moves nearly every orbit, so a few sources are enough.
    for source in points[np.argsort(-alike[points][:, points].sum(axis=1), kind="stable")[:3]]:
        images = np.flatnonzero(alike[source] & (known.orbit != known.orbit[source]))
        distance, count = np.unique(B[source, images], return_inverse=True, return_counts=True)[1:]
        for image in images[np.argsort(count[distance], kind="stable")]:
            yield from islice(automorphisms(B, colours, alike, source, image, known.group), 12)


def step_cost(symmetry: Symmetry) -> float:
    classes = float(len(symmetry.leaders))
    entries = len(symmetry.group) * (classes * len(symmetry.representatives)) ** 2
    return ENTRY_COST * entries + float(((classes * symmetry.kept.sum(axis=1)) ** 3).sum())


def likeness_to_distances(matrix: Array) -> float:
    """The share of the centred spectrum that has one sign. It is 1 for any sum of cuts."""
    n = len(matrix)
    off = ~np.eye(n, dtype=bool)
    if n < 3 or not np.ptp(matrix[off]):
        return 0.0
    centre = np.eye(n) - 1 / n
    values = np.linalg.eigvalsh(centre @ ((matrix + matrix.T) * off / np.abs(matrix[off]).max()) @ centre)
    sign = -1 if matrix[off].max() > 0 else 1  # a maximisation arrives negated
    return float(np.maximum(sign * values, 0).sum() / (np.abs(values).sum() or 1))
