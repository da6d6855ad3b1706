"""The bound of Gilmore and Lawler, which needs no certificate.

Facility i at location a costs at least::

    G[i, a] = C[i, a] + A[i, i] B[a, a] + <row i of A, ascending; row a of B, descending>

where both rows leave out their diagonal entry. The bound is the linear assignment problem on the n × n
matrix G.
"""

import math
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.assignment import solved_assignment
from dnnqap.model.instance import Instance

LARGEST_EXPONENT = 960
"""Tiny costs are scaled up by at most 2 to this power, which a float still holds."""


def gilmore_lawler(instance: Instance) -> tuple[Fraction, Array]:
    """Return the bound, and the permutation that solves its assignment problem."""
    n, A, B = instance.n, instance.A, instance.B
    off_diagonal = ~np.eye(n, dtype=bool)
    ascending = np.sort(A[off_diagonal].reshape(n, n - 1))
    descending = -np.sort(-B[off_diagonal].reshape(n, n - 1))
    costs = instance.linear + np.outer(A.diagonal(), B.diagonal()) + ascending @ descending.T
    exponent = 0
    if not instance.exact_in_float64:
        # In these units each cost is a sum of n + 1 terms below 2⁴⁸/n², whose rounding errors add to under 1.
        exponent = min(LARGEST_EXPONENT, 48 - math.frexp(n * n * instance.largest_term)[1])
        costs = np.floor(np.ldexp(costs, exponent)) - 1
        # A sum of nonnegative terms needs no margin below 0. With one, a cost of 0 would never be proved.
        if min(A.min(), B.min(), instance.linear.min()) >= 0:
            costs = np.maximum(costs, 0)
    bound, permutation = solved_assignment(costs.astype(np.int64), instance.allowed)
    return bound * Fraction(2) ** -exponent, permutation
