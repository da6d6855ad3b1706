"""Choosing the facility or location to branch on, and its children up to symmetry."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.instance import Restriction
from dnnqap.model.orbits import representatives


def branch(restriction: Restriction, cost: Array, X: Array) -> list[tuple[int, int]]:
    """The (facility, location) of each child, indexed as in ``restriction.rest``.

    Fixing a pair lifts the bound more, the heavier its row of the scaled cost is and the less the
    relaxation wanted it. The line whose distinct children promise the least work wins.
    """
    n = restriction.rest.n
    facilities, locations = _distinct(restriction)
    weight = np.square(cost).sum(axis=1, dtype=float)
    wanted = n * np.maximum(X.diagonal(), 0) + 0.1
    work = (np.sqrt(wanted) / (weight / (weight.mean() or 1) + 1e-3)).reshape(n, n)
    allowed = restriction.rest.allowed
    work *= allowed
    by_facility, by_location = work[:, locations].sum(axis=1), work[facilities].sum(axis=0)
    if by_facility.min() <= by_location.min():
        return [
            (int(by_facility.argmin()), location)
            for location in locations
            if allowed[by_facility.argmin(), location]
        ]
    return [
        (facility, int(by_location.argmin()))
        for facility in facilities
        if allowed[facility, by_location.argmin()]
    ]


def _distinct(restriction: Restriction) -> tuple[list[int], list[int]]:
    rest, whole = restriction.rest, restriction.whole
    by_facility, by_location = rest.C, rest.C.T
    if not whole.exact_in_float64:
        # The linear term was rounded, so compare the exact data that it came from.
        placed, taken = np.array(restriction.fixed, dtype=int).reshape(-1, 2).T
        by_facility = np.hstack([whole.C, whole.A[:, placed], whole.A[placed].T])[restriction.facilities]
        by_location = np.hstack([whole.C.T, whole.B[:, taken], whole.B[taken].T])[restriction.locations]
    return representatives(rest.A, by_facility), representatives(rest.B, by_location)
