"""Locations that form equal groups within groups, and the exact test that an instance has this shape.

A *hierarchy* with the group sizes ``1 = s[0] < s[1] < … < s[L] = N`` has the *places* 0 to N - 1. Places a
and b share a group of level l if ``a // s[l] == b // s[l]``, and the *level of the pair* is the least such l.
An instance has this shape if each of its n locations can be given a place so that the distance between two of
them depends only on the level of their pair.

If N > n, the places that are left over are *fillers*, as when a small table is filled up to the size of the
others. Each holds a fixed facility with no flow, which changes no cost.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.instance import Restriction

PLACES_PER_LOCATION, MOST_PLACES = 4, 2048
"""With its fillers a hierarchy has at most this many places for each location, and this many in all."""


def most_places(n: int) -> int:
    """Return the size of the largest hierarchy that may stand for n locations."""
    return min(PLACES_PER_LOCATION * n, MOST_PLACES)


@dataclass(frozen=True, eq=False)
class Nesting:
    """Where the locations of an instance lie in a hierarchy."""

    sizes: tuple[int, ...]
    """The group sizes s[0] to s[L]."""
    places: Array
    """The place of each location."""
    exchanged: bool
    """Whether it is the facilities that are nested, so that the two must change roles first."""
    samples: Array = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    """If the shape holds only nearly, each level has two locations here, whose distance stands for it."""

    @property
    def is_exact(self) -> bool:
        return not len(self.samples)

    @property
    def order(self) -> int:
        """This is N, the number of places."""
        return self.sizes[-1]

    @property
    def depth(self) -> int:
        """This is L, the number of levels that a pair of two places can have."""
        return len(self.sizes) - 1

    def is_well_formed(self, n: int) -> bool:
        """Say whether this is a hierarchy within the limits, with a place of its own for n locations."""
        if self.depth < 1 or self.sizes[0] != 1 or self.order > most_places(n):
            return False
        if not all(inner < outer and outer % inner == 0 for inner, outer in pairwise(self.sizes)):
            return False
        has_samples = self.samples.shape == (self.depth, 2) and np.isin(self.samples, range(n)).all()
        if not (self.is_exact or has_samples):
            return False
        places = self.places.tolist()
        return len(places) == len(set(places)) == n and min(places) >= 0 and max(places) < self.order

    def apply_exchange(self, restriction: Restriction) -> Restriction:
        """Return the problem in the roles in which its locations are the nested ones."""
        return restriction.exchanged() if self.exchanged else restriction

    def pair_levels(self, places: Array) -> Array:
        """Return the level of each pair of these places, which is 0 on the diagonal."""
        levels = np.zeros((len(places), len(places)), np.int8)
        for size in self.sizes[:-1]:
            groups = places // size
            levels += groups[:, None] != groups
        return levels

    def level_costs(self, B: Array) -> Array | None:
        """Return the distance at each of the levels 1 to L, or None unless all of B agrees with them.

        The diagonal of B is free. A level that no two locations have gets 0. Samples need no agreement.
        """
        if not self.is_exact:
            return B[self.samples[:, 0], self.samples[:, 1]]
        levels = self.pair_levels(self.places)
        costs = np.zeros(self.depth + 1)
        costs[levels] = B
        agrees = (costs[levels] == B) | (levels == 0)
        return costs[1:] if agrees.all() else None

    def anchors(self, nested: Restriction) -> tuple[Array, Array]:
        """Return the facilities whose place is known, and their places: the fixed ones, then the fillers."""
        facilities, locations = np.array(nested.fixed, dtype=int).reshape(-1, 2).T
        fillers = np.arange(len(self.places), self.order)
        unused = np.setdiff1d(np.arange(self.order), self.places)
        return np.concatenate([facilities, fillers]), np.concatenate([self.places[locations], unused])

    def known_levels(self, nested: Restriction) -> Array:
        """Return an N × N matrix with the level of each pair of anchors, and 0 for every other pair."""
        facilities, places = self.anchors(nested)
        known = np.zeros((self.order, self.order), np.int8)
        known[np.ix_(facilities, facilities)] = self.pair_levels(places)
        return known
