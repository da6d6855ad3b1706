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
    return instance.n if instance.sites is None else len(instance.locations)


def location_of(instance: Instance, seat: int) -> int:
    return seat if instance.sites is None else int(instance.sites[seat])


def located(instance: Instance, permutation: Array) -> Array:
    """With seats, the location of each facility that is no padding."""
    if instance.sites is None:
        return permutation
    return instance.sites[permutation[: instance.n - instance.spare]]


def located_shares(instance: Instance, X: Array) -> Array:
    if instance.sites is None:
        return X
    return X[: instance.n - instance.spare] @ np.eye(location_count(instance))[instance.sites]


def one_seat_each(instance: Instance, pairs: Iterable[tuple[int, int]]) -> Pairs:
    """For (facility, location) pairs, the next free seat of that location."""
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
    if instance.sites is None:
        return tuple(pairs)
    return tuple((i, seat) for i, a in pairs for seat in np.flatnonzero(instance.sites == a).tolist())


def seated(instance: Instance, places: Iterable[int], fixed: Pairs = ()) -> Array:
    """A whole permutation, from the location of each facility. Those ``fixed`` there get their own seat."""
    first = [seat for _, seat in one_seat_each(instance, enumerate(places))]
    for facility, seat in fixed:
        if facility < len(first) and location_of(instance, seat) == location_of(instance, first[facility]):
            first = [first[facility] if other == seat else other for other in first]
            first[facility] = seat
    return np.array([*first, *np.setdiff1d(np.arange(instance.n), first)], dtype=int)
