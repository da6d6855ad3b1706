"""Linear assignment problems on integers, solved in floats that hold them exactly."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array


def placement_costs(M: Array, i: int) -> Array:
    """For each a, the least sum of ``M[a, j, p[j]]`` over permutations with ``p[i] = a``. Overwrites M."""
    every = np.arange(len(M))
    own = M[every, i, every]
    M[:, i, :] = M[every, :, every] = np.inf
    M[every, i, every] = own
    chosen = np.array([linear_sum_assignment(block)[1] for block in M])
    return M[every[:, None], every, chosen].sum(axis=1)


def least_assignment(costs: Array) -> int:
    """A lower bound on the linear assignment problem, exact unless low bits have to go."""
    shift = excess_bits(costs, len(costs))
    rounded = (costs >> shift).astype(float)
    return int(rounded[linear_sum_assignment(rounded)].sum()) << shift


def excess_bits(values: Array, n: int) -> int:
    """The right shift that keeps every path length of an assignment algorithm below 2⁵³."""
    return max(0, (n * int(np.abs(values).max())).bit_length() - 50)
