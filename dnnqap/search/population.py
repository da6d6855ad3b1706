"""The good permutations that the methods of the search draw from and add to."""

from collections import deque

import numpy as np

from dnnqap.arrays import Array
from dnnqap.search.landscape import Landscape
from dnnqap.search.work import work

NEAR = 0.2
"""Of two permutations that differ in at most this share of their places, only the better one is kept."""
BIAS = 1.5
"""At 1 all members are drawn equally often. More favours the best, which is quicker but less thorough."""
PRECISION = 1e-13
"""Costs that differ by at most this share count as equal."""
MOST_TIES = 16
"""This many permutations that cost as much as the best are kept, for a user who prefers one of them."""


class Population:
    """The members are sorted by cost."""

    def __init__(self, landscape: Landscape, first: Array, size: int, rng: np.random.Generator) -> None:
        self._landscape, self._rng, self.size = landscape, rng, size
        self.members, self.costs = first[None].copy(), landscape.costs(first[None])
        self.best, self.best_cost = first, self.costs[0]
        """The best permutation so far outlasts a renewal."""
        self.ties: deque[Array] = deque(maxlen=MOST_TIES)
        self.confirmations = 0
        """How many renewed populations have found the best cost again."""
        self.offers, self.gain = 0, 0.0
        """The calls of ``admit``, and by how much they have lowered the costs. The best count most."""

    def renew(self, size: int) -> None:
        """Replace all members by that many random ones."""
        members = self._landscape.random(size, self._rng)
        costs = self._landscape.costs(members)
        self.members, self.costs, self.size = members[costs.argsort()], np.sort(costs), size

    def drawn(self, count: int) -> Array:
        """Return copies of that many random members."""
        return self.members[(len(self.members) * self._rng.random(count) ** BIAS).astype(int)]

    def admit(self, permutations: Array) -> float:
        """Take in each row that is good enough. Return the work."""
        self.offers += 1
        for permutation, cost in zip(permutations, self._landscape.costs(permutations)):
            if cost < np.inf and abs(cost - self.best_cost) <= PRECISION * abs(cost):
                self.ties.append(permutation.copy())
            has_room = len(self.members) < self.size
            # An equal cost usually means a mirror image of a member, or the member with twins swapped.
            is_new = np.abs(self.costs - cost).min() > PRECISION * abs(cost)
            if is_new and cost < (np.inf if has_room else self.costs[-1]):
                self._insert(permutation, cost)
        return work(calls=5) + len(permutations) * work(calls=6, entries=4 * self._landscape.n**2)

    def _insert(self, permutation: Array, cost: float) -> None:
        near = (self.members != permutation).mean(axis=1) <= NEAR
        if (self.costs[near] < cost).any():
            return
        members, costs = np.vstack([self.members[~near], permutation]), np.append(self.costs[~near], cost)
        order = costs.argsort()[: self.size]
        falls = [max(0.0, old - new) for old, new in zip(self.costs, costs[order])]
        self.gain += sum(fall / rank**2 for rank, fall in enumerate(falls, start=1))
        self.members, self.costs = members[order], costs[order]
        if cost < self.best_cost - PRECISION * abs(cost):
            self.best, self.best_cost, self.confirmations = permutation.copy(), cost, 0
        elif cost <= self.best_cost + PRECISION * abs(cost):
            self.confirmations += 1
