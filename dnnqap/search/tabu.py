"""Tabu search, for a batch of walkers.

Each walker makes its best swap, even a loss, except that it may not swap the same two facilities again for a
while. Δ[w, u, v] is what swapping u and v would add to the cost of walker w. When r and s are swapped, the
field changes by f dᵀ, with f = F[:, r] − F[:, s] and d = D[p, p[r]] − D[p, p[s]]. So

    Δ[u, v] += f[u] d[v] + f[v] d[u] − f[u] d[u] − f[v] d[v],

and only the rows and columns of r and s are computed anew (Taillard, 1991).
"""

from collections.abc import Iterator

import numpy as np

from dnnqap.arrays import Array
from dnnqap.search.landscape import Landscape, inverses
from dnnqap.search.population import Population
from dnnqap.search.work import Steps, work

TENURE = 0.1, 0.6
"""A walk bans each swap for a number of moves in this range, times n. Short bans dig, and long ones roam."""
SHAKEN = 0.1, 0.5
"""Before a walk, a share of the facilities in this range changes places at random."""
FIRST_MOVES, MOVES = 10, 4
"""Walks double in length from the first number of swaps, up to the second for each facility."""


def tabu(landscape: Landscape, population: Population, rng: np.random.Generator) -> Iterator[float]:
    n = landscape.n
    moves = FIRST_MOVES
    while True:
        starts = population.drawn(landscape.batch)
        for start in starts:
            shaken = rng.permutation(n)[: 2 + int(n * rng.uniform(*SHAKEN))]
            start[shaken] = start[np.roll(shaken, 1)]
        found = yield from walked(landscape, landscape.mended(starts, rng), moves, rng)
        yield population.admit(found)
        moves = min(2 * moves, MOVES * n)


def walked(landscape: Landscape, starts: Array, moves: int, rng: np.random.Generator) -> Steps[Array]:
    """Return the best permutation that each walker meets in that many swaps from its row of ``starts``."""
    count, n = starts.shape
    walkers = _Walkers(landscape, starts)
    yield landscape.swap_changes_work(count)
    best, above_best = starts.copy(), np.zeros(count)
    every, changes = np.arange(count), walkers.changes.reshape(-1)
    first_entry = every * n * n
    # The latest swaps of each walker, as indices into ``changes``. Each stands there in both orders.
    tenure = 2 + int(n * rng.uniform(*TENURE))
    banned = np.repeat(first_entry[:, None], 2 * tenure, axis=1)
    move_work = len(landscape.terms) * work(calls=50, entries=count * n * (n + 80) + 4 * n * n)
    for move in range(moves):
        # A banned swap is still open if it leads to the walker's best permutation so far.
        held = changes[banned]
        changes[banned] = np.where(held + above_best[:, None] < -1e-6, held, np.inf)
        chosen = walkers.changes.reshape(count, -1).argmin(axis=1)
        change = changes[first_entry + chosen]
        changes[banned] = held
        # A walker with no open swap has chosen entry 0, which swaps facility 0 with itself.
        above_best += np.where(chosen > 0, change, 0)
        r, s = np.divmod(chosen, n)
        slot = 2 * (move % tenure)
        banned[:, slot], banned[:, slot + 1] = first_entry + chosen, first_entry + s * n + r
        walkers.swap(r, s)
        improved = above_best < 0
        best[improved], above_best[improved] = walkers.places[improved], 0
        yield move_work
    return best


class _Walkers:
    """Permutations with their Δ, which is infinite for forbidden swaps and for those of twins."""

    def __init__(self, landscape: Landscape, starts: Array) -> None:
        count, n = starts.shape
        self._landscape, self._walker = landscape, np.arange(count)[:, None]
        self.places, self._occupants = starts.copy(), inverses(starts)
        self.changes, self._own = landscape.swap_changes(starts)
        self._facility_kinds = (landscape.facility_differences == 0).argmax(axis=1)
        self._location_kinds = (landscape.location_differences == 0).argmax(axis=1)
        self._has_twins = min(len(set(self._facility_kinds)), len(set(self._location_kinds))) < n
        self.changes[self._are_twins(np.tile(np.arange(n), (count, 1)))] = np.inf
        # The update of Δ is the product of these two, which hold (f, d, 1, −f d) and (d, f, −f d, 1).
        rank = 2 * len(landscape.terms) + 2
        self._left, self._right = np.ones((count, n, rank), np.float32), np.ones((count, rank, n), np.float32)
        self._update = np.empty_like(self.changes)
        self._pair_offsets = n * np.arange(2 * count).reshape(count, 2, 1)

    def swap(self, r: Array, s: Array) -> None:
        landscape, walker, n = self._landscape, self._walker, self._landscape.n
        pair = np.column_stack([r, s])
        sites = self.places[walker, pair[:, ::-1]]
        self.places[walker, pair], self._occupants[walker, sites] = sites, pair
        by_place = self._pair_offsets + self.places[:, None]
        by_occupant = self._pair_offsets + self._occupants[:, None]
        # These are G[r, p[v]] and G[v, p[r]] for every v, and the same for s. Each is (walkers, 2, n).
        there = here = own_change = np.zeros((), np.float32)
        if landscape.has_linear:
            there, here = landscape.linear[pair].take(by_place), landscape.linear.T[sites]
        for k, term in enumerate(landscape.terms):
            flows, distances = (
                term.flows.take(pair, axis=0),
                term.distances.take(sites, axis=0).take(by_place),
            )
            there = there + (flows.take(by_occupant).reshape(-1, n) @ term.distances_transposed).take(
                by_place
            )
            here = here + (distances.reshape(-1, n) @ term.flows.T).reshape(-1, 2, n)
            f, d = flows[:, 0] - flows[:, 1], distances[:, 0] - distances[:, 1]
            self._left[:, :, 2 * k], self._left[:, :, 2 * k + 1] = f, d
            self._right[:, 2 * k], self._right[:, 2 * k + 1] = d, f
            own_change = own_change + f * d
            if k == 0:
                between = 2 * flows * distances
        self._left[:, :, -1] = self._right[:, -2] = -own_change
        self.changes += np.matmul(self._left, self._right, out=self._update)
        self._own += own_change
        self._own[walker, pair] = own_of_pair = here[walker, [0, 1], pair]
        rows = there + here + between - self._own[:, None] - own_of_pair[:, :, None]
        if self._has_twins:
            rows[self._are_twins(pair)] = np.inf
        else:
            rows[walker, [0, 1], pair] = np.inf
        self.changes[walker, pair] = self.changes[walker, :, pair] = rows

    def _are_twins(self, facilities: Array) -> Array:
        """Tell for some facilities of each walker which others are their twins or are at a twin location."""
        kinds, sites = self._facility_kinds, self._location_kinds[self.places]
        return (kinds[facilities][:, :, None] == kinds) | (
            sites[self._walker, facilities][:, :, None] == sites[:, None]
        )
