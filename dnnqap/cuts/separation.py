"""Finding violated cuts: every triangle, and larger ones by many shallow local searches at once.

K has shape ``(regions, n + 1, n + 1)``, and holds ``E[v vᵀ]`` of each region with a zero diagonal. A cut's
*members* are the indices at which b is ±1, and the constant ``v[n]`` can be one. A cut with s members says
``s + bᵀ K b ≥ 1``. Its violation is scaled so that cuts of any size compare with triangles::

    (1 − s − bᵀ K b) / 2 · √(6 / (s (s − 1)))
"""

from collections import deque
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from dnnqap.arrays import Array
from dnnqap.cuts.pool import CutSet
from dnnqap.system.threads import each

SUPPORTS = (5, 7, 9)
"""A local search looks for a cut with one of these numbers of members. Larger cuts gain no more."""
LARGEST_SUPPORT = max(SUPPORTS)
SWEEPS = 2
"""A local search tries so often to replace each member. More searches gain more than longer ones."""
SEARCHES_AT_ONCE = 2000
"""So many searches run together, which keeps their arrays in the cache."""
LEAST_VIOLATION = 1e-3
"""A cut that is violated by less would gain too little for its work."""


@dataclass(frozen=True, eq=False)
class _Candidates:
    """Cuts by their members. ``members`` and ``b`` have ``LARGEST_SUPPORT`` columns, filled up with zeros."""

    region: Array
    members: Array
    b: Array
    violation: Array

    def __len__(self) -> int:
        return len(self.region)

    def chosen(self, which: Array) -> "_Candidates":
        return _Candidates(self.region[which], self.members[which], self.b[which], self.violation[which])

    @staticmethod
    def joined(parts: "list[_Candidates]") -> "_Candidates":
        return _Candidates(
            np.concatenate([part.region for part in parts]),
            np.concatenate([part.members for part in parts]),
            np.concatenate([part.b for part in parts]),
            np.concatenate([part.violation for part in parts]),
        )


def with_most_violated(
    held: CutSet, K: Array, usable: Array, most: int, searches: int, rng: np.random.Generator
) -> CutSet:
    """Return ``held`` with up to ``most`` new cuts on the ``usable`` facilities.

    ``searches`` is the number of local searches for cuts that are larger than triangles.
    """
    columns = np.append(np.flatnonzero(usable), len(usable))
    K = K[:, columns][:, :, columns].copy()
    triangles = _triangles(K, 2 * most)  # Some will turn out to be held already.
    found = _Candidates.joined([triangles, *_larger_cuts(K, held.region, searches, rng)])
    found = found.chosen(np.argsort(-found.violation, kind="stable"))
    both = _appended(held, found, columns)
    first_of_each = np.sort(np.unique(both.keys(), return_index=True)[1])
    new = first_of_each[first_of_each >= len(held)][:most]
    return both.chosen(np.append(np.arange(len(held)), new))


def _appended(held: CutSet, found: _Candidates, columns: Array) -> CutSet:
    """Return the held cuts and then the found ones, whose multipliers are 0."""
    signs = np.zeros((len(found), held.signs.shape[1]), np.int8)
    cut, slot = np.nonzero(found.b)
    signs[cut, columns[found.members[cut, slot]]] = found.b[cut, slot]
    multipliers = np.append(held.multipliers, np.zeros(len(found)))
    return CutSet(
        held.regions, np.append(held.region, found.region), np.vstack([held.signs, signs]), multipliers
    )


def _triangles(K: Array, most: int) -> _Candidates:
    """Return the most violated triangles. Of a triple's four choices of signs, only the worst counts."""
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
    return _Candidates(region, members, b, violation[worst])


def _larger_cuts(K: Array, held_regions: Array, searches: int, rng: np.random.Generator) -> list[_Candidates]:
    """Return the violated cuts that local searches find from three random members."""
    size, table, starts = K.shape[1], _signed_table(K), []
    # A region is searched the more often, the more cuts it holds.
    region_indices = np.append(held_regions, np.arange(len(K)))
    supports = [support for support in SUPPORTS if support <= size]
    for support in supports:
        for done in range(0, searches // len(supports), SEARCHES_AT_ONCE):
            count = min(SEARCHES_AT_ONCE, searches // len(supports) - done)
            triples = rng.choice(_triples(size), count, axis=1)
            signed_triples = triples + size * rng.integers(2, size=triples.shape)
            starts.append((rng.choice(region_indices, count), signed_triples, support))

    def search(start: tuple[Array, Array, int]) -> _Candidates:
        regions, signed_triples, support = start
        return _LocalSearch(table, regions, signed_triples).run(support)

    return each(search, starts)


def _signed_table(K: Array) -> Array:
    """Return ``[[K, -K], [-K, K]]`` of each region, whose indices are the members with their signs.

    A member's entries with itself are so high that no search takes it twice.
    """
    signs = np.array([[1, -1], [-1, 1]], np.float32)
    table = np.kron(signs[None], K)
    is_same_member = np.tile(np.eye(K.shape[1], dtype=bool), signs.shape)
    table[:, is_same_member] = 2 * LARGEST_SUPPORT * np.abs(K).max() + 1
    return table


class _LocalSearch:
    """Many searches at once. A move drops the oldest member, and adds the one that lowers ``bᵀ K b`` most."""

    def __init__(self, table: Array, region: Array, starts: Array) -> None:
        """``table`` is the signed one, and each column of ``starts`` has the first members of a search."""
        self._region, self._size = region, table.shape[1] // 2
        self._rows, self._first_row = table.reshape(-1, table.shape[1]), table.shape[1] * region
        self._members = deque(starts)
        self._prices = np.sum([self._rows_of(member) for member in starts], axis=0)
        """For each search and signed index, this is half of what it would add to ``bᵀ K b`` as a member."""

    def run(self, support: int) -> _Candidates:
        """Return those cuts with that many members at which the searches end, and which are violated."""
        while len(self._members) < support:
            self._add_best()
        for _ in range(SWEEPS * support):
            self._prices -= self._rows_of(self._members.popleft())
            self._add_best()

        signed = np.column_stack(self._members)
        own_prices = np.take_along_axis(self._prices, signed, axis=1)
        quadratic = (own_prices - self._rows[0, 0]).sum(axis=1)  # That entry is a member's with itself.
        violation = (1 - support - quadratic) / 2 * (6 / (support * (support - 1))) ** 0.5
        filling = (0, 0), (0, LARGEST_SUPPORT - support)
        members, b = (
            np.pad(signed % self._size, filling),
            np.pad(np.where(signed < self._size, 1, -1), filling),
        )
        return _Candidates(self._region, members, b, violation).chosen(violation > LEAST_VIOLATION)

    def _add_best(self) -> None:
        best = self._prices.argmin(axis=1)
        self._members.append(best)
        self._prices += self._rows_of(best)

    def _rows_of(self, signed: Array) -> Array:
        return self._rows.take(self._first_row + signed, axis=0)


@cache
def _triples(size: int) -> Array:
    """Return all i < j < k as the columns of a matrix with three rows."""
    return np.array(list(combinations(range(size), 3)), dtype=np.int32).reshape(-1, 3).T.copy()
