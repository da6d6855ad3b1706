"""Linear assignment problems on integers, solved in floats that hold them exactly."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array


def placement_costs(M: Array, i: int, places: Array, allowed: Array) -> Array:
    """For each k, the least sum of ``M[k, j, p[j]]`` over allowed permutations with ``p[i] = places[k]``.

    It is 0 where there is none. M is overwritten.
    """
    every, possible = np.arange(len(places)), np.flatnonzero(allowed[i, places])
    own = M[every, i, places]
    M[:, i, :] = M[every, :, places] = M[:, ~allowed] = np.inf
    M[every, i, places] = own
    chosen = np.array([linear_sum_assignment(M[k])[1] for k in possible])
    costs = np.zeros(len(M))
    costs[possible] = M[possible[:, None], np.arange(len(allowed)), chosen].sum(axis=1)
    return costs


def least_assignment(costs: Array, allowed: Array) -> int:
    """A lower bound on the linear assignment problem, exact unless low bits have to go."""
    shift = excess_bits(int(np.abs(costs).max()), len(costs))
    rounded = np.where(allowed, (costs >> shift).astype(float), np.inf)
    return int(rounded[linear_sum_assignment(rounded)].sum()) << shift


def excess_bits(largest: int, n: int) -> int:
    """The right shift that keeps every path length of an assignment algorithm below 2⁵³."""
    return max(0, (n * largest).bit_length() - 50)
