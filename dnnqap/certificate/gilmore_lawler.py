"""The bound of Gilmore and Lawler, which needs no certificate."""

import math
from fractions import Fraction

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array
from dnnqap.certificate.assignment import least_assignment
from dnnqap.model.instance import Instance

LARGEST_EXPONENT = 960


def gilmore_lawler(instance: Instance) -> tuple[Fraction, Array]:
    """The bound, and the permutation that attains it."""
    n = instance.n
    off = ~np.eye(n, dtype=bool)
    ascending, descending = (np.sort(M[off].reshape(n, n - 1)) for M in (instance.A, -instance.B))
    costs = (
        instance.linear + np.outer(instance.A.diagonal(), instance.B.diagonal()) - ascending @ descending.T
    )
    exponent = 0
    if not instance.exact_in_float64:
        # In these units each cost is a sum of n + 1 terms below 2⁴⁸/n², whose rounding errors add to under 1.
        exponent = min(LARGEST_EXPONENT, 48 - math.frexp(n * n * instance.largest_term)[1])
        costs = np.floor(np.ldexp(costs, exponent)) - 1
    bound = least_assignment(costs.astype(np.int64).astype(object), instance.allowed)
    return bound * Fraction(2) ** -exponent, linear_sum_assignment(np.where(instance.allowed, costs, np.inf))[
        1
    ]
