"""Units for rows and variables that do not depend on those of the caller. Powers of two lose no bit."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dnnqap.arrays import Array

COST_WEIGHT = 1e-4
"""The cost only sets the units that the constraints leave open."""
FIXED = -1
"""In the place of a variable: a factor of 1. In the place of a row: the cost."""


def power_of_two(values: Array) -> Array:
    return np.exp2(np.clip(np.rint(np.log2(values)), -480, 480))


def equilibrate(row: Array, first: Array, second: Array, values: Array, count: int) -> Array:
    """Units u that bring each ``value * u[first] * u[second]`` near the others of its row.

    It is the logarithmic fit of Curtis and Reid, reweighted so that a stray tiny entry counts for little.
    """
    row, first, second, values = (part[values != 0] for part in (row, first, second, values))
    if not len(values):
        return np.ones(count)
    columns = np.column_stack([first % (count + 1), second % (count + 1), count + 2 + row])
    present = np.column_stack([first != FIXED, second != FIXED, np.ones(len(row))])
    design = sparse.csr_array((present.ravel(), (np.repeat(np.arange(len(row)), 3), columns.ravel())))
    sizes, importance = np.log2(np.abs(values)), np.where(row == FIXED, COST_WEIGHT, 1.0)
    exponents, weights = np.zeros(design.shape[1]), importance
    for _ in range(6):
        weighted = sparse.csr_array(design.multiply(weights[:, None]))
        normal = sparse.csc_matrix(design.T @ weighted) + 1e-10 * sparse.identity(len(exponents))
        # Older SciPy factorises only with 32-bit indices.
        normal.indices, normal.indptr = normal.indices.astype(np.int32), normal.indptr.astype(np.int32)
        exponents -= spsolve(normal, weighted.T @ (sizes + design @ exponents))
        weights = importance / np.maximum(1, -(sizes + design @ exponents) / 3)
    return power_of_two(np.exp2(np.clip(exponents[:count], -480, 480)))
