"""How far fixing each placement would raise the bound, estimated from the solution without it.

With the reduced cost N ≥ 0 of a solution Y, its diagonal x, and the row ``y_k`` of Y given placement k::

    gain[k] = OWN_ROW (N x)[k] + (GIVEN_ROW y_kᵀ N y_k + WHOLE xᵀ N x) / n

N prices the pairs of placements that the solution avoids. A child can avoid fewer: its placement now meets
all the others, and those that are tied to it meet each other. With T classes, N and Y have order T n. The
gains are n × n, by facility and location. They only steer the branching, and prove nothing.
"""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.problem import Iterate
from dnnqap.relaxation.problem import Relaxation
from dnnqap.system.linalg import matmul

OWN_ROW, GIVEN_ROW, WHOLE = 1.8, 3.72, -1.56
"""Fitted to the bounds of solved children, which they meet within a tenth on random data."""
GAIN_WITH_CUTS = 1.5
"""A child that adds cuts of its own gains this many times as much."""
UNCONDITIONAL_SHARE = 0.01
"""This share of x is added to each row of Y, since the row of a rare placement is only noise."""


def expected_gains(relaxation: Relaxation, iterate: Iterate) -> Array:
    """Return how far each placement would raise the bound, in the units of the cost."""
    stacking, symmetry, n = relaxation.stacking, relaxation.symmetry, relaxation.n
    roots = np.repeat(stacking.roots, n).astype(np.float32)
    scales = np.outer(roots, roots)
    Y = np.maximum(iterate.X, 0)
    x = (stacking.marginals(Y)[symmetry.leaders].ravel() * roots**2).astype(np.float32)
    given = stacking.matrix(Y.astype(np.float32)) * scales + UNCONDITIONAL_SHARE * x + 1e-9
    N = stacking.matrix(np.maximum(relaxation.reduced_cost(iterate), 0).astype(np.float32)) / scales
    for matrix in N, given:
        # No permutation uses a location twice, or a facility that has no twin.
        tensor = matrix.reshape(len(symmetry.leaders), n, -1, n)
        np.einsum("taua->tau", tensor)[:] = 0
        np.einsum("tatb->tab", tensor)[symmetry.sizes == 1] = 0
    given *= ((n - 1) / given.sum(axis=1))[:, None]
    own, tied = N @ x, np.einsum("ij,ij->i", matmul(given, N), given)
    gains = OWN_ROW * own + (GIVEN_ROW * tied + WHOLE * (own @ x)) / n
    unit = relaxation.scale * (GAIN_WITH_CUTS if len(relaxation.cuts) else 1)
    return unit * np.maximum(gains, 0).astype(float).reshape(-1, n)[symmetry.classes]
