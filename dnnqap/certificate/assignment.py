"""Linear assignment problems on integers, solved in floats that hold them exactly."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array


def placement_costs(M: Array, i: int, allowed: Array) -> Array:
    """For each a, the least sum of ``M[a, j, p[j]]`` over allowed permutations with ``p[i] = a``.

    It is 0 where there is none. M is overwritten.
    """
    every, possible = np.arange(len(M)), np.flatnonzero(allowed[i])
    own = M[every, i, every]
    M[:, i, :] = M[every, :, every] = M[:, ~allowed] = np.inf
    M[every, i, every] = own
    chosen = np.array([linear_sum_assignment(M[a])[1] for a in possible])
    costs = np.zeros(len(M))
    costs[possible] = M[possible[:, None], every, chosen].sum(axis=1)
    return costs


def least_assignment(costs: Array, allowed: Array) -> int:
    """A lower bound on the linear assignment problem, exact unless low bits have to go."""
    shift = excess_bits(costs, len(costs))
    rounded = np.where(allowed, (costs >> shift).astype(float), np.inf)
    return int(rounded[linear_sum_assignment(rounded)].sum()) << shift


def excess_bits(values: Array, n: int) -> int:
    """The right shift that keeps every path length of an assignment algorithm below 2⁵³."""
    return max(0, (n * int(np.abs(values).max())).bit_length() - 50)
