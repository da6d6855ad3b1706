"""Locations that hold several facilities. Solvers see seats, and users see locations.

The seats of one location are alike in B and in C, so it never matters which of them a facility takes.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import UnsuitableInstance
from dnnqap.model.instance import Instance, Pairs


def location_count(instance: Instance) -> int:
    """Return how many locations the user sees."""
    return instance.n if instance.sites is None else len(instance.locations)


def location_of(instance: Instance, seat: int) -> int:
    """Return the location that a seat belongs to."""
    return seat if instance.sites is None else int(instance.sites[seat])


def located(instance: Instance, permutation: Array) -> Array:
    """Return a permutation as the user sees it: with seats, the location of each real facility."""
    if instance.sites is None:
        return permutation
    return instance.sites[permutation[: instance.n - instance.spare]]


def located_shares(instance: Instance, X: Array) -> Array:
    """Return a relaxed solution as the user sees it: with seats, the shares of a location are added up."""
    if instance.sites is None:
        return X
    seat_belongs_to = np.eye(location_count(instance))[instance.sites]
    return X[: instance.n - instance.spare] @ seat_belongs_to


def one_seat_each(instance: Instance, pairs: Iterable[tuple[int, int]]) -> Pairs:
    """Turn (facility, location) pairs into (facility, seat) pairs, each with the next free seat."""
    if instance.sites is None:
        return tuple(pairs)
    taken: dict[int, int] = defaultdict(int)
    seated = []
    for facility, location in sorted(set(pairs)):
        seats = np.flatnonzero(instance.sites == location)
        if taken[location] == len(seats):
            name = instance.locations[location]
            raise UnsuitableInstance(f"location {name} has too few seats for those put there: {len(seats)}")
        seated.append((facility, int(seats[taken[location]])))
        taken[location] += 1
    return tuple(seated)


def every_seat(instance: Instance, pairs: Iterable[tuple[int, int]]) -> Pairs:
    """Turn each (facility, location) pair into one (facility, seat) pair for every seat there."""
    if instance.sites is None:
        return tuple(pairs)
    return tuple((i, seat) for i, a in pairs for seat in np.flatnonzero(instance.sites == a).tolist())


def seated(instance: Instance, places: Iterable[int], fixed: Pairs = ()) -> Array:
    """Return a whole permutation, given the location of each facility. The ``fixed`` keep their seats."""
    seats = [seat for _, seat in one_seat_each(instance, enumerate(places))]
    for facility, own in fixed:
        if facility < len(seats) and location_of(instance, own) == location_of(instance, seats[facility]):
            if own in seats:
                seats[seats.index(own)] = seats[facility]
            seats[facility] = own
    empty = np.setdiff1d(np.arange(instance.n), seats)
    return np.array([*seats, *empty], dtype=int)
