"""How far each placement would lift a node's bound, guessed from the node's own solution."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.problem import Iterate
from dnnqap.relaxation.problem import Relaxation
from dnnqap.system.linalg import matmul

OWN_ROW, GIVEN_ROW, WHOLE = 1.5, 3.1, -1.3
"""Fitted to children's bounds. The guess is then within a tenth on random data, and a fifth on grids."""
SOLVED, SOLVED_WITH_CUTS = 1.2, 1.8
"""The fit is to a child's first rounds. One that runs to its end rises this much further."""


def expected_lifts(relaxation: Relaxation, iterate: Iterate) -> Array:
    """For each placement, in the units of the cost.

    N, the multipliers of ``Y ≥ 0``, prices the pairs of placements that the solution avoids. A child can
    avoid fewer: its placement now meets all the others, and those tied to it meet each other.
    """
    stacking, symmetry, n = relaxation.stacking, relaxation.symmetry, relaxation.n
    roots = np.repeat(stacking.roots, n).astype(np.float32)
    weights, N = np.outer(roots, roots), np.maximum(relaxation.reduced_cost(iterate), 0)
    X = np.maximum(iterate.X, 0)
    mean = (stacking.marginals(X)[symmetry.leaders].ravel() * roots**2).astype(np.float32)
    given = stacking.matrix(X.astype(np.float32)) * weights + 0.01 * mean + 1e-9
    N = stacking.matrix(N.astype(np.float32)) / weights
    for matrix in N, given:
        tensor = matrix.reshape(len(symmetry.leaders), n, -1, n)
        np.einsum("taua->tau", tensor)[:] = np.einsum("tatb->tab", tensor)[symmetry.sizes == 1] = 0
    given *= ((n - 1) / given.sum(axis=1))[:, None]
    own, tied = N @ mean, np.einsum("ij,ij->i", matmul(given, N), given)
    lifts = OWN_ROW * own + (GIVEN_ROW * tied + WHOLE * (own @ mean)) / n
    unit = relaxation.scale * (SOLVED_WITH_CUTS if len(relaxation.cuts) else SOLVED)
    return unit * np.maximum(lifts, 0).astype(float).reshape(-1, n)[symmetry.classes]
