"""The granularity of an instance: a number that divides the difference of any two costs exactly.

Adding a constant to a row or a column of the linear term, or to all of A or B off the diagonal, shifts every
cost alike. So only differences count. With ``D[i, a] = C[i, a] + A[i, i]·B[a, a]`` it is the gcd of::

    every D[i, a] − D[i, 0] − D[0, a] + D[0, 0],   and   α·β

where α is the gcd of the differences between A's entries off the diagonal, and β that of B's.
"""

from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.exact import ExactArray, exact_product, gcd, gcd_of_differences, lowest_bits


def granularity(A: Array, B: Array, C: Array) -> Fraction:
    """Return 0 if all costs are equal. C must be finite."""
    if len(A) == 1:
        return Fraction(0)
    flows, distances = _off_diagonal(A), _off_diagonal(B)
    # Against a symmetric matrix, the two directions of a pair only ever count as their sum.
    if (B == B.T).all():
        quadratic_step = _step_of_sum(flows, _off_diagonal(A.T)) * _step(distances)
    elif (A == A.T).all():
        quadratic_step = _step(flows) * _step_of_sum(distances, _off_diagonal(B.T))
    else:
        quadratic_step = _step(flows) * _step(distances)
    return gcd(_linear_step(A.diagonal()[:, None], B.diagonal()[:, None], C), quadratic_step)


def _off_diagonal(matrix: Array) -> Array:
    n = len(matrix)
    return matrix[~np.eye(n, dtype=bool)].reshape(n, n - 1)


def _step(matrix: Array) -> Fraction:
    """Return the gcd of the differences between the entries."""
    return gcd_of_differences(lambda rows: ExactArray.of(matrix[rows]), lowest_bits(matrix).min(axis=1))


def _step_of_sum(first: Array, second: Array) -> Fraction:
    if (first == second).all():
        return 2 * _step(first)
    lowest = np.minimum(lowest_bits(first), lowest_bits(second)).min(axis=1)
    return gcd_of_differences(lambda rows: ExactArray.of(first[rows]) + ExactArray.of(second[rows]), lowest)


def _linear_step(own_flows: Array, own_distances: Array, C: Array) -> Fraction:
    """Return the gcd that D contributes. The diagonals of A and B come as columns."""
    if not C.any():
        return _step(own_flows) * _step(own_distances)

    def double_differences(rows: Array) -> ExactArray:
        D = ExactArray.of(C[rows]) + exact_product(own_flows[rows], own_distances.T)
        within_rows = D.numerators - D.numerators[:, :1]
        return ExactArray(within_rows - within_rows[-1], D.denominator)

    of_products = lowest_bits(own_flows[:, 0]) + lowest_bits(own_distances).min()
    return gcd_of_differences(double_differences, np.minimum(lowest_bits(C).min(axis=1), of_products))
