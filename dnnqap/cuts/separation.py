"""Finding violated cuts: every triangle, and larger ones by many shallow local searches at once.

K has shape ``(regions, n + 1, n + 1)``, and holds ``E[v vᵀ]`` of each region with a zero diagonal. A cut with
s entries of b that are ±1 says ``s + bᵀ K b ≥ 1``. Its violation is scaled so that cuts of any size compare
with triangles::

    (1 − s − bᵀ K b) / 2 · √(6 / (s (s − 1)))
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from dnnqap.arrays import Array
from dnnqap.cuts.pool import CutSet, supports

LARGEST_SUPPORT = 9
"""A cut has at most this many members. Larger ones are a little stronger, and cost the square to enforce."""
GROWN_SHARE = 0.6
"""This share of the local searches begins by adding two members. The others keep their size."""
NOISE = 0.3
"""Random numbers up to this size are added to the gains of a noisy move, so that equal starts part ways."""
NOISY_MOVES = (True, False, True, False, False, False, False)
"""A local search makes these moves. The first ones explore, and the last ones only descend."""
LEAST_GAIN = 1e-6
"""This is added to the gain of every free member, so that one which is taken already never wins a tie."""
LEAST_VIOLATION = 1e-3
"""A cut that is violated by less would gain too little for its work."""


@dataclass(frozen=True, eq=False)
class _Candidates:
    """Cuts by their members. ``members`` and ``b`` have ``LARGEST_SUPPORT`` columns, filled up with zeros."""

    region: Array
    members: Array
    b: Array

    def __len__(self) -> int:
        return len(self.region)

    def chosen(self, which: Array) -> "_Candidates":
        return _Candidates(self.region[which], self.members[which], self.b[which])

    def joined(self, other: "_Candidates") -> "_Candidates":
        region = np.append(self.region, other.region)
        return _Candidates(region, np.vstack([self.members, other.members]), np.vstack([self.b, other.b]))


def with_most_violated(
    held: CutSet, K: Array, usable: Array, most: int, seeds: int, rng: np.random.Generator
) -> tuple[CutSet, float]:
    """Return ``held`` with up to ``most`` new cuts on the ``usable`` facilities, and the worst new violation.

    ``seeds`` local searches start from cuts that are held, or from violated triangles if there are none.
    """
    columns = np.append(np.flatnonzero(usable), len(usable))
    K = K[:, columns][:, :, columns].copy()
    found, violation = _triangles(K, 2 * most)  # some will turn out to be held already
    starts = _searchable(held, columns) or found
    if starts:
        search = _LocalSearch(K, starts.chosen(rng.integers(len(starts), size=seeds)), rng)
        larger, their_violation = search.run()
        found, violation = found.joined(larger), np.append(violation, their_violation)
    order = np.argsort(-violation, kind="stable")[: np.count_nonzero(violation > LEAST_VIOLATION)]
    both = _appended(held, found.chosen(order), columns)
    first_of_each = np.sort(np.unique(both.keys(), return_index=True)[1])
    new = first_of_each[first_of_each >= len(held)][:most]
    worst = float(violation[order][new - len(held)].max(initial=0))
    return both.chosen(np.append(np.arange(len(held)), new)), worst


def _searchable(held: CutSet, columns: Array) -> _Candidates:
    """Return the held cuts that a local search can start from: those with few entries, all of them ±1."""
    signs = held.signs[:, columns]
    fits = (np.abs(signs[:, -1]) <= 1) & (np.count_nonzero(signs, axis=1) <= LARGEST_SUPPORT)
    return _Candidates(held.region[fits], *supports(signs[fits], LARGEST_SUPPORT))


def _appended(held: CutSet, found: _Candidates, columns: Array) -> CutSet:
    """Return the held cuts and then the found ones, whose multipliers are 0."""
    signs = np.zeros((len(found), held.signs.shape[1]), np.int8)
    cut, slot = np.nonzero(found.b)
    signs[cut, columns[found.members[cut, slot]]] = found.b[cut, slot]
    multipliers = np.append(held.multipliers, np.zeros(len(found)))
    return CutSet(
        held.regions, np.append(held.region, found.region), np.vstack([held.signs, signs]), multipliers
    )


def _triangles(K: Array, most: int) -> tuple[_Candidates, Array]:
    """Return the most violated triangles, and their violations. Of a triple's four, only one can be."""
    size = K.shape[1]
    triples, flat = _triples(size), K.reshape(len(K), -1)
    i, j, k = triples
    ij, ik, jk = flat[:, i * size + j], flat[:, i * size + k], flat[:, j * size + k]
    # With b[i] = 1, these are the most that -bᵀ K b / 2 can be if b[j] and b[k] are equal, and if not.
    equal, opposite = np.abs(ij + ik) - jk, np.abs(ij - ik) + jk
    violation = (np.maximum(equal, opposite) - 1).ravel()
    worst = np.flatnonzero(violation > LEAST_VIOLATION)
    worst = worst[np.argsort(-violation[worst], kind="stable")[:most]]
    region, triple = np.divmod(worst, max(1, len(i)))
    relative_sign = np.where(equal[region, triple] > opposite[region, triple], 1, -1)
    members = np.zeros((len(worst), LARGEST_SUPPORT), np.int32)
    members[:, :3] = triples.T[triple]
    b = np.zeros(members.shape, np.float32)
    b[:, 0] = 1
    b[:, 1] = np.where(ij[region, triple] + relative_sign * ik[region, triple] >= 0, -1, 1)
    b[:, 2] = relative_sign * b[:, 1]
    return _Candidates(region, members, b), violation[worst]


class _LocalSearch:
    """Many searches at once. A move drops a random member, and adds the one that lowers ``bᵀ K b`` most."""

    def __init__(self, K: Array, starts: _Candidates, rng: np.random.Generator) -> None:
        """The starts are overwritten."""
        self._cuts, self._rng, self._size = starts, rng, K.shape[1]
        self._signed_rows = np.concatenate([K, -K], axis=1).reshape(-1, self._size)
        self._first_row = 2 * self._size * starts.region
        self._support = np.count_nonzero(starts.b, axis=1)
        self._free = np.ones((len(starts), self._size), np.float32)
        """This is 1 where an index is no member of a search's cut, and 0 where it is."""
        self._product = np.zeros_like(self._free)
        """This is ``K b`` of each search. A new member gains the size of its entry there."""
        self._noise = NOISE * rng.random(self._free.shape, np.float32)
        for slot in range(self._support.max()):
            self._count_in(np.flatnonzero(self._support > slot), slot)

    def run(self) -> tuple[_Candidates, Array]:
        """Return the cuts that the searches end at, and their violations."""
        cuts, support = self._cuts, self._support
        self._grow()
        for move, is_noisy in enumerate(NOISY_MOVES):
            noise = np.roll(self._noise, move + 1, axis=0) if is_noisy else 0.0
            self._replace_one(noise)
        quadratic = (np.take_along_axis(self._product, cuts.members, axis=1) * cuts.b).sum(axis=1)
        return cuts, (1 - support - quadratic) / 2 * np.sqrt(6 / (support * (support - 1)))

    def _grow(self) -> None:
        """Add two members to some of the cuts, which keeps the sum of b odd."""
        has_room = self._support + 2 <= min(self._size, LARGEST_SUPPORT)
        growing = np.flatnonzero((self._rng.random(len(self._cuts)) < GROWN_SHARE) & has_room)
        for _ in range(2):
            gains = np.abs(self._product[growing]) + self._noise[growing] + LEAST_GAIN
            self._add_best(growing, self._support[growing], gains * self._free[growing])
            self._support[growing] += 1

    def _replace_one(self, noise: Array | float) -> None:
        every = np.arange(len(self._cuts))
        slots = (self._rng.random(len(every)) * self._support).astype(int)
        self._product -= self._rows_of(every, slots)
        self._free[every, self._cuts.members[every, slots]] = 1
        gains = np.abs(self._product)
        gains += noise + LEAST_GAIN
        gains *= self._free
        self._add_best(every, slots, gains)

    def _add_best(self, searches: Array, slots: Array, gains: Array) -> None:
        best = gains.argmax(axis=1)
        self._cuts.members[searches, slots] = best
        self._cuts.b[searches, slots] = np.where(self._product[searches, best] > 0, -1, 1)
        self._count_in(searches, slots)

    def _count_in(self, searches: Array, slots: Array | int) -> None:
        """Bring the product and the free indices up to date with the members in these slots."""
        if len(searches) == len(self._product):  # this spares a copy
            self._product += self._rows_of(searches, slots)
        else:
            self._product[searches] += self._rows_of(searches, slots)
        self._free[searches, self._cuts.members[searches, slots]] = 0

    def _rows_of(self, searches: Array, slots: Array | int) -> Array:
        """Return the rows of K of the members in these slots, each times its sign."""
        offsets = np.where(self._cuts.b[searches, slots] < 0, self._size, 0)
        rows = self._first_row[searches] + self._cuts.members[searches, slots] + offsets
        return self._signed_rows.take(rows, axis=0)


@cache
def _triples(size: int) -> Array:
    """Return all i < j < k as the columns of a matrix with three rows."""
    return np.array(list(combinations(range(size), 3)), dtype=np.int32).reshape(-1, 3).T.copy()
