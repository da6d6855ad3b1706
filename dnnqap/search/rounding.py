"""From a relaxed Y to permutations."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance


def roundings(Y: Array, n: int, rows: bool) -> Array:
    """The permutation nearest to the diagonal and, with ``rows``, to each row (one placement given)."""
    weights = [Y.diagonal(), *Y] if rows else [Y.diagonal()]
    return np.array([linear_sum_assignment(w.reshape(n, n), maximize=True)[1] for w in weights])


def float_costs(instance: Instance, permutations: Array) -> Array:
    """The cost of each row, good for ranking them."""
    n = instance.n
    costs = instance.C[np.arange(n), permutations].sum(axis=1)
    for i in range(n):
        costs += np.einsum("pj,j->p", instance.B[permutations[:, i, None], permutations], instance.A[i])
    return costs
