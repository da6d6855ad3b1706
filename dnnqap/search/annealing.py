"""Simulated annealing along the flows. A swap costs only its edges, and many swaps are made at once."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from dnnqap.arrays import Array
from dnnqap.search.landscape import Landscape
from dnnqap.search.population import Population
from dnnqap.search.work import Steps, work

NEAREST = 24
"""A facility is offered a place among this many nearest to one of its neighbours."""
HEATS = 0.12, 0.3, 0.07, 0.2
"""Successive runs begin at these temperatures, relative to the median rise in cost of a swap."""
COLDEST = 0.08
"""The last temperature, relative to a small rise in cost."""
FIRST_SWEEPS, LENGTHENING, MOST_SWEEPS_PER_FACILITY = 1000, 1.7, 20
"""Each run is longer than the last by this factor, which is slower and better."""
MOST_EDGES = 20_000
"""A sweep proposes n swaps, or as many as have about this many edges. That bounds its time and memory."""


def annealing(landscape: Landscape, population: Population, rng: np.random.Generator) -> Iterator[float]:
    annealer = Annealer(landscape, rng)
    yield work(calls=40, entries=100 * landscape.n**2)
    sweeps = min(FIRST_SWEEPS, 2 * landscape.n)
    for heat in itertools.cycle(HEATS):
        found = yield from annealer.annealed(population.members[0], heat, sweeps)
        yield population.admit(found[None])
        sweeps = min(int(sweeps * LENGTHENING), MOST_SWEEPS_PER_FACILITY * landscape.n)


class Annealer:
    """It holds the flows as lists of edges."""

    def __init__(self, landscape: Landscape, rng: np.random.Generator) -> None:
        n = landscape.n
        self._landscape, self._rng = landscape, rng
        graph = sparse.csr_array(np.any([term.flows != 0 for term in landscape.terms], axis=0))
        self._first_edge, self._degrees = graph.indptr[:-1].astype(int), np.diff(graph.indptr).astype(int)
        self._tails, self._heads = np.repeat(np.arange(n), self._degrees), graph.indices.astype(int)
        self._terms = [
            (term.flows[self._tails, self._heads], term.distances.ravel()) for term in landscape.terms
        ]
        blurred = landscape.distances + 1e-9 * rng.random((n, n))  # so that chance orders equal distances
        np.fill_diagonal(blurred, -np.inf)
        self._nearest = np.argsort(blurred, axis=1)[:, :NEAREST].copy()
        edges_of_swap = 1 + 2 * self._degrees[self._tails].sum() / max(1, len(self._tails))
        self._proposals = min(n, 1 + int(MOST_EDGES / edges_of_swap)) if len(self._tails) else 0
        self._sweep_work = work(calls=55, entries=self._proposals * (250 + 35 * edges_of_swap))

    def annealed(self, start: Array, heat: float, sweeps: int) -> Steps[Array]:
        """Cool once from ``start``, and return the best permutation on the way."""
        p, best, above_best = start.copy(), start.copy(), 0.0
        rises = np.concatenate([self.proposed(p)[2] for _ in range(4)])
        rises = rises[(rises > 1e-7) & (rises < np.inf)]
        yield 4 * self._sweep_work
        if not len(rises):
            return best
        coldest = COLDEST * np.quantile(rises, 0.02)
        for temperature in np.geomspace(max(heat * np.median(rises), 2 * coldest), coldest, sweeps):
            i, j, change = self.proposed(p)
            taken = np.flatnonzero(change <= temperature * self._rng.standard_exponential(len(i)))
            taken = taken[self.independent(i[taken], j[taken])]
            p[i[taken]], p[j[taken]] = p[j[taken]], p[i[taken]]
            above_best += change[taken].sum()
            if above_best <= 0:
                best, above_best = p.copy(), 0.0
            yield self._sweep_work
        return best

    def proposed(self, p: Array) -> tuple[Array, Array, Array]:
        """Return pairs of facilities i and j, and what swapping each pair would add to the cost."""
        landscape, rng, n = self._landscape, self._rng, len(p)
        occupants = np.empty(n, int)
        occupants[p] = np.arange(n)
        edges = (len(self._heads) * rng.random(self._proposals)).astype(int)
        rank = (self._nearest.shape[1] * rng.random(self._proposals) ** 2).astype(int)
        i, j = self._tails[edges], occupants[self._nearest[p[self._heads[edges]], rank]]
        i, j = i[i != j], j[i != j]
        movers = np.concatenate([i, j])
        old, new = p[movers], p[np.concatenate([j, i])]
        edges, mover = self._edges_of(movers)
        places = p[self._heads[edges]]
        before, after = (old * n)[mover] + places, (new * n)[mover] + places
        moves = np.zeros(len(movers))
        if landscape.has_linear:
            moves += landscape.linear[movers, new] - landscape.linear[movers, old]
        for flows, distances in self._terms:
            moves += np.bincount(mover, flows[edges] * (distances[after] - distances[before]), len(movers))
        # Each of the two has counted their own edge as if the other one stayed.
        between = 2 * landscape.flows[i, j] * landscape.distances[p[i], p[j]]
        return i, j, moves[: len(i)] + moves[len(i) :] + between

    def independent(self, i: Array, j: Array) -> Array:
        """Tell which swaps share no facility and no edge with an earlier one. Their changes add up."""
        movers, swap = np.concatenate([i, j]), np.concatenate([np.arange(len(i))] * 2)
        earliest = np.full(self._landscape.n, len(i))
        np.minimum.at(earliest, movers, swap)
        edges, mover = self._edges_of(movers)
        free = earliest[movers] == swap
        free[mover[earliest[self._heads[edges]] < swap[mover]]] = False
        return free[: len(i)] & free[len(i) :]

    def _edges_of(self, facilities: Array) -> tuple[Array, Array]:
        """Return all their edges, and for each edge the position of its facility in the list."""
        degrees = self._degrees[facilities]
        position = np.arange(len(facilities)).repeat(degrees)
        offsets = self._first_edge[facilities] - degrees.cumsum() + degrees
        return np.arange(len(position)) + offsets[position], position
