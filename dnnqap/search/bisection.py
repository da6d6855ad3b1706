"""Layouts by dual recursive bipartitioning (Pellegrini, 1994), which suits sparse graphs on machines.

Each part of the locations is halved, and its facilities with it, so that little flow crosses. A facility also
feels the pull of those in other parts, from where they are so far.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from dnnqap.arrays import Array
from dnnqap.search.annealing import Annealer
from dnnqap.search.graph_cut import best_cut, lowest_eigenvectors
from dnnqap.search.halving import Part
from dnnqap.search.landscape import Landscape
from dnnqap.search.population import Population
from dnnqap.search.work import Steps, work

SMALLEST = 4
"""Parts up to this size are filled in any order, which the annealing soon mends."""
HEAT, SWEEPS = 0.1, 250
"""Each layout is annealed briefly and gently, which mends its details and keeps its shape."""
LEAST_DISTANCE = 0.01
"""Halving takes the nearest two locations to be this far apart, where the farthest are about 1 apart."""


def bisection(landscape: Landscape, population: Population, rng: np.random.Generator) -> Iterator[float]:
    bisector = Bisector(landscape, rng)
    yield work(calls=20, entries=30 * landscape.n**2)
    annealer = Annealer(landscape, rng)
    yield work(calls=40, entries=100 * landscape.n**2)
    best_cost, best_halving = np.inf, bisector.halving()
    for attempt in itertools.count():
        # Much depends on how the locations are halved, so every other layout tries a new way.
        halving = bisector.halving() if attempt % 2 else best_halving
        layout = landscape.mended((yield from bisector.layout(halving))[None], rng)
        found = (yield from annealer.annealed(layout[0], HEAT, min(SWEEPS, 2 * landscape.n)))[None]
        cost = landscape.costs(found)[0]
        if cost < best_cost:
            best_cost, best_halving = cost, halving
        yield population.admit(found)


class Bisector:
    """It keeps the eigenvectors of the whole graph for all its layouts."""

    def __init__(self, landscape: Landscape, rng: np.random.Generator) -> None:
        self._flows, self._rng = landscape.flows.astype(float), rng
        # Halving needs distances that are positive off the diagonal, and the landscape's are shifted.
        self._distances = landscape.distances.astype(float) - landscape.distances.min() + LEAST_DISTANCE
        np.fill_diagonal(self._distances, 0)
        self._linear = np.where(landscape.allowed, landscape.linear, 0)
        self._whole_eigenvectors: Array | None = None

    def halving(self) -> Part:
        return Part(self._distances, np.arange(len(self._distances)), self._rng)

    def layout(self, whole: Part) -> Steps[Array]:
        """Return another layout at each call. It may make forbidden placements."""
        n = len(self._flows)
        permutation, level = np.empty(n, int), [(whole, np.arange(n))]
        reach = np.zeros((n, n))  # the mean distance from each facility's part to each location
        while level:
            next_level = []
            for part, facilities in self._in_connected_order(level):
                if len(facilities) <= SMALLEST or not part.halves:
                    permutation[facilities] = part.locations
                    continue
                first = yield from self._first_half(part, facilities, reach)
                for half, members in zip(part.halves, (facilities[first], facilities[~first])):
                    reach[members] = half.reach
                    next_level.append((half, members))
            level = next_level
        return permutation

    def _in_connected_order(self, level: list[tuple[Part, Array]]) -> Iterator[tuple[Part, Array]]:
        """Always go on to the part with the most flow to those before it, so that their cuts line up."""
        part_of = np.full(len(self._flows), len(level))  # the last label is for facilities that are placed
        for label, (_, facilities) in enumerate(level):
            part_of[facilities] = label
        ties = np.zeros(len(level) + 1)
        for _ in level:
            label = int(ties[:-1].argmax())
            yield level[label]
            _, facilities = level[label]
            ties += np.bincount(part_of, np.abs(self._flows[facilities]).sum(axis=0), len(ties))
            ties[label] = -np.inf

    def _first_half(self, part: Part, facilities: Array, reach: Array) -> Steps[Array]:
        """Tell which of the facilities go to the first half of their part."""
        one, other = part.halves
        edges = self._flows[facilities]
        inner = edges[:, facilities]
        edges[:, facilities] = 0
        outside = np.flatnonzero(edges.any(axis=0))
        # The pull is how much more a facility pays to the other parts from one half than from the other.
        lean = one.shares - other.shares
        pull = edges[:, outside] @ (reach[outside] @ lean) + self._linear[facilities] @ lean
        # An edge costs this much more when it is cut.
        inner *= one.reach @ other.shares - (one.reach @ one.shares + other.reach @ other.shares) / 4
        first = best_cut(inner, pull, len(one.locations), self._eigenvectors(inner), self._rng)
        count, n = edges.shape
        yield work(calls=200 + 10 * count, entries=4 * n * len(outside) + count * (20 * n + 120 * count))
        return first

    def _eigenvectors(self, flows: Array) -> Array:
        if len(flows) < len(self._flows):
            return lowest_eigenvectors(flows)
        if self._whole_eigenvectors is None:
            self._whole_eigenvectors = lowest_eigenvectors(flows)
        return self._whole_eigenvectors
