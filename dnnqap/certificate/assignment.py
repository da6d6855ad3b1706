"""Linear assignment problems on integers, solved in floats that hold them exactly."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array


def placement_costs(
    M: Array, leaders: Array, places: Array, allowed: Array, alike: Array, rough: bool = False
) -> Array:
    """``_least_sums`` of each ``M[k]``, which belongs to ``leaders[k]``. Row minima are below those."""
    if not rough:
        return np.array([_least_sums(rows, i, places, allowed, alike) for rows, i in zip(M, leaders)])
    k, a, i = np.arange(len(leaders))[:, None], np.arange(len(places)), leaders[:, None]
    own = M[k, a, i, places]
    M[k, a, :, places] = M[:, :, ~allowed] = np.inf
    least = np.ascontiguousarray(np.moveaxis(M, 3, 0)).min(axis=0)
    least[k, a, i] = own
    return np.where(allowed[i, places], least.sum(axis=2), 0)


def _least_sums(M: Array, i: int, places: Array, allowed: Array, alike: Array) -> Array:
    """For each k, the least sum of ``M[k, j, p[j]]`` over allowed permutations with ``p[i] = places[k]``.

    It is 0 where there is none. M is overwritten. The facilities in ``alike`` have equal rows, but for i.
    """
    every, possible = np.arange(len(places)), np.flatnonzero(allowed[i, places])
    M[:, i, :], costs = 0, M[every, i, places] * allowed[i, places]
    rows = np.delete(np.arange(len(allowed)), i)
    if len(filler := alike[alike != i]) > 1 and allowed[filler].all():
        # They take whatever is left, so give them every location and charge the others the difference.
        base, rows = M[:, filler[0]].copy(), np.setdiff1d(rows, filler)
        costs += (base.sum(axis=1) - base[every, places]) * allowed[i, places]
        M -= base[:, None]
    M[every, :, places] = M[:, ~allowed] = np.inf
    M = M[:, rows]
    chosen = np.array([linear_sum_assignment(M[k])[1] for k in possible])
    costs[possible] += M[possible[:, None], np.arange(len(rows)), chosen].sum(axis=1)
    return costs


def least_assignment(costs: Array, allowed: Array) -> int:
    """A lower bound on the linear assignment problem, exact unless low bits have to go."""
    shift = excess_bits(int(np.abs(costs).max()), len(costs))
    rounded = np.where(allowed, (costs >> shift).astype(float), np.inf)
    return int(rounded[linear_sum_assignment(rounded)].sum()) << shift


def excess_bits(largest: int, n: int) -> int:
    """The right shift that keeps every path length of an assignment algorithm below 2⁵³."""
    return max(0, (n * largest).bit_length() - 50)
