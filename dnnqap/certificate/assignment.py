"""Linear assignment problems on integers, solved in floats that hold them exactly.

For a matrix M over placements and the 0-1 vector y of a permutation p::

    yᵀ M y  =  Σ_i Σ_j M[i, p(i), j, p(j)]  ≥  Σ_i G[i, p(i)],

where ``G[i, a]`` is the least of ``Σ_j M[i, a, j, q(j)]`` over the permutations q with ``q(i) = a``.
``placement_costs`` computes G, and ``least_assignment`` the least sum on the right. ``allowed`` is an n × n
matrix that says which placements a permutation may make.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array

CENTRED_SIZE = 256
"""From this size on, centring the columns first pays: it shortens the augmenting paths several times over."""


def placement_costs(
    M: Array, leaders: Array, places: Array, allowed: Array, alike: Array, rough: bool = False
) -> Array:
    """Return G for the facilities in ``leaders`` at the locations in ``places``, and overwrite M.

    M has the shape (len(leaders), len(places), n, n). A placement that is not allowed gets 0. The facilities
    in ``alike`` have equal rows in M. With ``rough``, the result is a quicker lower bound on G.
    """
    if rough:
        return _row_minima(M, leaders, places, allowed)
    return np.array([_least_sums(rows, i, places, allowed, alike) for rows, i in zip(M, leaders)])


def _row_minima(M: Array, leaders: Array, places: Array, allowed: Array) -> Array:
    """Let every other facility take its cheapest location, even if several take the same one."""
    k, a, i = np.arange(len(leaders))[:, None], np.arange(len(places)), leaders[:, None]
    own_cost = M[k, a, i, places]
    M[k, a, :, places] = np.inf
    M[:, :, ~allowed] = np.inf
    least = np.ascontiguousarray(np.moveaxis(M, 3, 0)).min(axis=0)  # quicker than along a short last axis
    least[k, a, i] = own_cost
    return np.where(allowed[i, places], least.sum(axis=2), 0)


def _least_sums(M: Array, i: int, places: Array, allowed: Array, alike: Array) -> Array:
    """Return G for facility i, whose matrix at location ``places[k]`` is ``M[k]``."""
    every = np.arange(len(places))
    is_possible = allowed[i, places]
    costs = M[every, i, places]
    M[:, i, :] = 0
    others = np.delete(np.arange(len(allowed)), i)

    twins = alike[alike != i]
    if len(twins) > 1 and allowed[twins].all():
        # They take whatever is left, so give them every location and charge the others the difference.
        twin_costs = M[:, twins[0]].copy()
        others = np.setdiff1d(others, twins)
        costs += twin_costs.sum(axis=1) - twin_costs[every, places]
        M -= twin_costs[:, None]

    M[every, :, places] = np.inf
    M[:, ~allowed] = np.inf
    M = M[:, others]
    possible = np.flatnonzero(is_possible)
    chosen = np.array([linear_sum_assignment(M[k])[1] for k in possible])
    costs[possible] += M[possible[:, None], np.arange(len(others)), chosen].sum(axis=1)
    return np.where(is_possible, costs, 0)


def least_assignment(costs: Array, allowed: Array) -> int:
    """Return a lower bound on the assignment problem. It is exact unless floats cannot hold the costs."""
    return solved_assignment(costs, allowed)[0]


def solved_assignment(costs: Array, allowed: Array) -> tuple[int, Array]:
    """Return that bound, and the column of each row in the assignment that gives it."""
    shift = excess_bits(int(np.abs(costs).max()), len(costs))
    rounded = np.where(allowed, (costs >> shift).astype(float), np.inf)
    columns = best_assignment(rounded)
    return int(rounded[np.arange(len(costs)), columns].sum()) << shift, columns


def best_assignment(costs: Array) -> Array:
    """Return the column of each row in a least assignment. The costs are whole floats, or inf."""
    if len(costs) >= CENTRED_SIZE:
        # A whole number taken from each column changes no choice.
        finite = np.isfinite(costs)
        means = np.where(finite, costs, 0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
        centred = costs - np.rint(means)
        if not excess_bits(int(np.abs(centred[finite]).max()), len(costs)):
            costs = centred
    return linear_sum_assignment(costs)[1]


def excess_bits(largest: int, n: int) -> int:
    """Return the right shift that keeps every path length of an assignment algorithm below 2⁵³."""
    return max(0, (n * largest).bit_length() - 50)
