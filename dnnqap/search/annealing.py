"""Simulated annealing for sparse flows. A swap costs only its edges, and many are made at once."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance

NEAREST = 24
"""A facility is offered a place among this many nearest to one of its neighbours."""
COLDEST = 0.15
"""The last temperature, over a small rise in cost."""


class Annealing:
    def __init__(self, instance: Instance, rng: np.random.Generator) -> None:
        n, off = instance.n, 1 - np.eye(instance.n)
        A, B, self._rng, self._n = instance.A * off, instance.B * off, rng, n
        if (A == A.T).all():
            B = (B + B.T) / 2
        graph = sparse.csr_array((A != 0) | (A.T != 0))
        self._starts, self._ends, self._degrees = (
            graph.indptr[:-1],
            graph.indices.astype(int),
            np.diff(graph.indptr),
        )
        self._owners = np.repeat(np.arange(n), self._degrees)
        terms = [(A + A.T, B)] if (B == B.T).all() else [(A, B), (A.T, B.T)]
        self._terms = [(flows[self._owners, self._ends], distances.ravel()) for flows, distances in terms]
        self._pair_flow, self._B = A + A.T, B
        self._linear = instance.C + np.outer(instance.A.diagonal(), instance.B.diagonal())
        self._nearest = np.argsort(B + B.T + 1e-9 * np.ptp(B) * rng.random((n, n)), axis=1)

    def annealed(self, start: Array, heat: float, sweeps: int, stop: Callable[[], bool]) -> Array:
        """It cools from ``heat`` times a usual rise in cost. The best permutation on its way comes back."""
        p, best, rng, above_best = start.copy(), start, self._rng, 0.0
        rises = np.concatenate([self._proposed(p)[2] for _ in range(4)])
        rises = rises[
            (rises > 1e-12 * np.abs(self._pair_flow).max() * np.abs(self._B).max()) & (rises < np.inf)
        ]
        if not len(rises):
            return start
        hottest, coldest = heat * np.median(rises), COLDEST * np.quantile(rises, 0.02)
        for sweep, temperature in enumerate(np.geomspace(max(hottest, coldest), coldest / 2, sweeps)):
            if sweep % 16 == 0 and stop():
                break
            i, j, change = self._proposed(p)
            taken = np.flatnonzero(change <= temperature * rng.standard_exponential(len(i)))
            taken = taken[self._independent(i[taken], j[taken])]
            p[i[taken]], p[j[taken]] = p[j[taken]], p[i[taken]]
            above_best += change[taken].sum()
            if above_best <= 0:
                best, above_best = p.copy(), 0.0
        return best

    def _proposed(self, p: Array) -> tuple[Array, Array, Array]:
        """Pairs of facilities, and what exchanging each pair would change."""
        n, rng, occupant = self._n, self._rng, np.empty(self._n, int)
        occupant[p] = np.arange(n)
        edges = rng.integers(len(self._ends), size=n)
        rank = (min(NEAREST, n) * rng.random(n) ** 2).astype(int)
        i, j = self._owners[edges], occupant[self._nearest[p[self._ends[edges]], rank]]
        i, j = i[i != j], j[i != j]
        a, b = p[i], p[j]
        movers, old, new = np.append(i, j), np.append(a, b), np.append(b, a)
        edges, mover = self._edges_of(movers)
        places = p[self._ends[edges]]
        before, after = (old * n)[mover] + places, (new * n)[mover] + places
        moves = self._linear[movers, new] - self._linear[movers, old]
        for flows, distances in self._terms:
            moves += np.bincount(mover, flows[edges] * (distances[after] - distances[before]), len(movers))
        # Each of the two has counted their own edge as if the other stayed.
        return (
            i,
            j,
            moves[: len(i)] + moves[len(i) :] + self._pair_flow[i, j] * (self._B[a, b] + self._B[b, a]),
        )

    def _edges_of(self, facilities: Array) -> tuple[Array, Array]:
        """All their edges, and for each the position of its facility in the list."""
        degrees = self._degrees[facilities]
        position = np.repeat(np.arange(len(facilities)), degrees)
        return np.arange(len(position)) + (self._starts[facilities] - degrees.cumsum() + degrees)[
            position
        ], position

    def _independent(self, i: Array, j: Array) -> Array:
        """Which swaps share no facility and no edge with an earlier one, so that their changes add up."""
        movers, swap = np.append(i, j), np.tile(np.arange(len(i)), 2)
        earliest = np.full(self._n, len(i))
        np.minimum.at(earliest, movers, swap)
        edges, mover = self._edges_of(movers)
        free = earliest[movers] == swap
        free[mover[earliest[self._ends[edges]] < swap[mover]]] = False
        return free[: len(i)] & free[len(i) :]
