"""Of the permutations that cost the same as a given one, one that moves few facilities.

``stays`` is n × n, and ``stays[i, a]`` is true if facility i has not moved when it is at location a. A
permutation p keeps its cost under an automorphism σ of the locations and an automorphism τ of the facilities,
so we seek the image ``σ p τ`` with the most stays. Single swaps that cost nothing are then tried too.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance, Restriction
from dnnqap.symmetry.best_automorphism import Automorphisms

MOST_ENTRIES = 1e6
"""The permutations whose images are tried have this many entries of ``stays`` between them, or there is only
one. That keeps the work, which comes after the time limit, within about two seconds."""


def with_fewest_moves(restriction: Restriction, stays: Array, permutations: list[Array]) -> Array:
    """Return the best image of these equally good permutations. They and ``stays`` are about the whole."""
    whole = restriction.whole
    images = _Images(restriction, stays[np.ix_(restriction.facilities, restriction.locations)])
    nearest_first = sorted(np.unique(permutations, axis=0), key=lambda tie: -_count(stays, tie))
    best, cost = nearest_first[0], whole.cost(nearest_first[0])
    for permutation in nearest_first[: max(1, int(MOST_ENTRIES / stays.size))]:
        free = restriction.locations.searchsorted(permutation[restriction.facilities])
        image = images.nearest(free)
        for candidate in map(restriction.expand, (image, images.after_free_swaps(image))):
            # Swaps are judged in floats, so only the exact cost can tell that nothing was lost.
            if _count(stays, candidate) > _count(stays, best) and whole.cost(candidate) <= cost:
                best, cost = candidate, whole.cost(candidate)
    return best


def _count(stays: Array, permutation: Array) -> int:
    return int(stays[np.arange(len(stays)), permutation].sum())


class _Images:
    """The permutations of the free facilities that are as good as a given one."""

    def __init__(self, restriction: Restriction, stays: Array) -> None:
        self._instance, self._stays = restriction.rest, stays
        self._of_facilities = Automorphisms(restriction.rest.A, restriction.colours)
        self._of_locations = Automorphisms(restriction.rest.B, restriction.colours.T)

    def nearest(self, permutation: Array) -> Array:
        """Take better images for as long as there are any, choosing for either side first."""
        stays, facilities, locations = self._stays, self._of_facilities, self._of_locations
        while True:
            locations_first = _best_image(permutation, stays, facilities, locations)
            inverse = _best_image(np.argsort(permutation), stays.T, locations, facilities)
            better = max(locations_first, np.argsort(inverse), key=lambda image: _count(stays, image))
            if _count(stays, better) <= _count(stays, permutation):
                return permutation
            permutation = better

    def after_free_swaps(self, permutation: Array) -> Array:
        """Swap each facility that has moved back to its place, where that costs nothing."""
        stays, permutation = self._stays, permutation.copy()
        for facility in range(len(permutation)):
            if stays[facility, permutation[facility]]:
                continue
            has_moved = ~stays[np.arange(len(permutation)), permutation]
            for other in np.flatnonzero(stays[facility, permutation] & has_moved):
                pair = np.array([facility, other])
                swapped = permutation.copy()
                swapped[pair] = permutation[pair[::-1]]
                before, after = (_cost_of(pair, self._instance, p) for p in (permutation, swapped))
                if after <= before:
                    permutation = swapped
                    break
        return permutation


def _best_image(permutation: Array, stays: Array, of_rows: Automorphisms, of_columns: Automorphisms) -> Array:
    """Choose the automorphism of the columns of ``stays``, and then that of its rows.

    The first choice already counts a row as staying wherever one of its twins would, since the second can
    exchange them. Each row gets one column of its own for this, so that no seat is counted twice.
    """
    rows, columns = linear_sum_assignment(stays, maximize=True)
    class_stays = np.zeros(stays.shape)
    class_stays[of_rows.twin[rows], columns] = stays[rows, columns]
    permutation = of_columns.best(class_stays[of_rows.twin[np.argsort(permutation)]])[permutation]
    image_of_row = of_rows.best(stays[:, permutation].T.astype(float))
    return permutation[np.argsort(image_of_row)]


def _cost_of(facilities: Array, instance: Instance, permutation: Array) -> float:
    """Return the sum of the terms of the cost in which one of these facilities takes part."""
    A, B, places = instance.A, instance.B, permutation[facilities]
    outgoing = A[facilities] * B[places][:, permutation]
    incoming = A[:, facilities] * B[:, places][permutation]
    counted_twice = outgoing[:, facilities]
    return outgoing.sum() + incoming.sum() - counted_twice.sum() + instance.C[facilities, places].sum()
