"""Units for rows and variables that do not depend on those of the caller.

Each nonzero entry v belongs to a row r, and multiplies two variables j and k. As in the scaling of Curtis and
Reid, the exponents x of the variables' units and y of the rows' units solve the least-squares problem::

    minimise  Σ weight · (log₂|v| + x[j] + x[k] + y[r])²

The units are then rounded to powers of two, so that scaling by them loses no bit.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dnnqap.arrays import Array

FIXED = -1
"""As the index of a variable, it stands for a factor of 1. As the index of a row, it stands for the cost."""
COST_WEIGHT = 1e-4
"""The weight of the cost's entries is small, so it only sets the units that the constraints leave open."""
LARGEST_EXPONENT = 480
"""A unit's exponent stays within this, so that a float holds the product of two units."""
REWEIGHTINGS = 6
"""The fit is solved this many times. Each costs a sparse solve, and discounts stray entries further."""
STRAY_BITS = 3
"""An entry counts for less once it lies more than this many powers of two below the others of its row."""
DAMPING = 1e-10
"""It is added to the diagonal of the normal equations, which are singular where a unit is left open."""


def power_of_two(values: Array) -> Array:
    """Round each positive value to the power of two with the nearest exponent."""
    return np.exp2(np.clip(np.rint(np.log2(values)), -LARGEST_EXPONENT, LARGEST_EXPONENT))


def equilibrate(row: Array, first: Array, second: Array, values: Array, count: int) -> Array:
    """Return units u for ``count`` variables that bring each ``value * u[first] * u[second]`` near its row.

    The four arrays have one element for each entry of the program.
    """
    row, first, second, values = (part[values != 0] for part in (row, first, second, values))
    if not len(values):
        return np.ones(count)

    # The unknowns are the variables, one unused place that FIXED wraps round to, the cost, and the rows.
    columns = np.column_stack([first % (count + 1), second % (count + 1), count + 2 + row])
    present = np.column_stack([first != FIXED, second != FIXED, np.ones(len(row))])
    design = sparse.csr_array((present.ravel(), (np.repeat(np.arange(len(row)), 3), columns.ravel())))

    sizes = np.log2(np.abs(values))
    importance = np.where(row == FIXED, COST_WEIGHT, 1.0)
    exponents = np.zeros(design.shape[1])
    weights = importance
    for _ in range(REWEIGHTINGS):
        weighted = sparse.csr_array(design.multiply(weights[:, None]))
        normal = sparse.csc_matrix(design.T @ weighted) + DAMPING * sparse.identity(len(exponents))
        # Older SciPy factorises only with 32-bit indices.
        normal.indices, normal.indptr = normal.indices.astype(np.int32), normal.indptr.astype(np.int32)
        exponents -= spsolve(normal, weighted.T @ (sizes + design @ exponents))
        bits_below_row = -(sizes + design @ exponents)
        weights = importance / np.maximum(1, bits_below_row / STRAY_BITS)
    return power_of_two(np.exp2(np.clip(exponents[:count], -LARGEST_EXPONENT, LARGEST_EXPONENT)))
