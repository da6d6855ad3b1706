"""The scores that branching compares: for each placement, the work that its child promises.

With the reduced cost N ≥ 0 of a node's solution Y, its diagonal x, and the row ``y_k`` of Y given placement
k, the child of that placement is expected to gain::

    gain[k] = OWN_ROW (N x)[k] + (GIVEN_ROW y_kᵀ N y_k + WHOLE xᵀ N x) / n

N prices the pairs of placements that the solution avoids. A child can avoid fewer: its placement now meets
all the others, and those that are tied to it meet each other. Gains and scores are n × n, by facility and
location. They only steer the search, and prove nothing.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from dnnqap.arrays import Array
from dnnqap.conic.problem import Iterate
from dnnqap.relaxation.problem import Relaxation
from dnnqap.system.linalg import matmul

OWN_ROW, GIVEN_ROW, WHOLE = 1.8, 3.72, -1.56
"""Fitted to the bounds of solved children, which they meet within a tenth on random data."""
GAIN_WITH_CUTS = 1.5
"""A child that adds cuts of its own gains this many times as much."""
DOUBT = 0.12
"""The standard deviation of the logarithm of an expected gain. It is twice this with cuts."""
UNCONDITIONAL_SHARE = 0.01
"""This share of x is added to each row of Y, since the row of a rare placement is only noise."""
LEAST_GAIN = 0.05
"""Every child is taken to gain at least this share of the mean gain, or no tree would seem finite."""
DEAREST_LEAF = 5
"""The work of a child that barely closes, over that of one which closes at once."""
WEIGHT_POWER, LEAST_WEIGHT = 0.3, 0.1
"""Without gains, a score falls with this power of the cost's row, and is not 0 for an unwanted placement."""
TINY = 1e-9
"""A relative amount that keeps a divisor from being 0."""


def expected_gains(relaxation: Relaxation, iterate: Iterate) -> Array:
    """Return how far each placement would raise the bound, in the units of the cost."""
    stacking, symmetry, n = relaxation.stacking, relaxation.symmetry, relaxation.n
    roots = np.repeat(stacking.roots, n).astype(np.float32)
    weights = np.outer(roots, roots)
    Y = np.maximum(iterate.X, 0)
    x = (stacking.marginals(Y)[symmetry.leaders].ravel() * roots**2).astype(np.float32)
    given = stacking.matrix(Y.astype(np.float32)) * weights + UNCONDITIONAL_SHARE * x + TINY
    N = stacking.matrix(np.maximum(relaxation.reduced_cost(iterate), 0).astype(np.float32)) / weights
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


def scores_by_gain(relaxation: Relaxation, gains: Array, gap: float) -> Array:
    """A child that closes is cheaper the more it has to spare. One that does not has a tree of its own."""
    allowed, gap = relaxation.instance.allowed, max(gap, TINY * relaxation.scale)
    least_gain = LEAST_GAIN * min(gap, gains[allowed].mean())
    shares = (gains + least_gain) / gap + TINY
    as_leaf = np.minimum(1 + 0.5 / np.maximum(shares - 1, TINY), DEAREST_LEAF)
    stays_open = ndtr(-np.log(shares) / (2 * DOUBT if len(relaxation.cuts) else DOUBT))
    log_subtree = _growth_rate(shares, allowed) * np.maximum(1 - shares, 0)
    largest = log_subtree.max()  # Only ratios count, and the sizes themselves could overflow.
    scores = as_leaf * np.exp(-largest) + stays_open * relaxation.n * np.exp(log_subtree - largest)
    return np.where(allowed, np.maximum(scores, np.finfo(np.float32).tiny), 0.0)


def _growth_rate(shares: Array, allowed: Array) -> float:
    """Return Kullmann's rate: a tree of lines like the best one has ``exp(rate × gap)`` nodes."""

    def excess(log_rate: float) -> float:
        sizes = np.where(allowed, np.exp(-np.exp(log_rate) * shares), 0.0)
        return min(sizes.sum(axis=0).min(), sizes.sum(axis=1).min()) - 1

    lowest, highest = np.log(TINY), -2 * np.log(TINY)
    if excess(lowest) <= 0:  # Some line has only one child.
        return 0.0
    return float(np.exp(brentq(excess, lowest, highest)))


def scores_by_weight(relaxation: Relaxation, X: Array) -> Array:
    """Score the placements where their gains cannot be estimated.

    A placement raises the bound more, the less the relaxation wanted it, and the heavier its row of the
    scaled cost is. The square root favours lines that the relaxation has nearly decided: most of their
    children close at once.
    """
    stacking, symmetry = relaxation.stacking, relaxation.symmetry
    squares = stacking.blocks(np.square(relaxation.scaled.matrix))  # [pair, a, reflection, b]
    rows = np.zeros(stacking.ones.shape)
    np.add.at(rows, stacking.first, squares.sum(axis=(-2, -1)))
    np.add.at(rows, stacking.second, squares.sum(axis=(1, 2)))
    weight = (rows / stacking.ones**2)[symmetry.classes][:, symmetry.orbit]
    wanted = relaxation.n * np.maximum(stacking.marginals(X), 0) + LEAST_WEIGHT
    heaviness = (weight / (weight.mean() or 1) + 1e-3) ** WEIGHT_POWER
    return np.where(relaxation.instance.allowed, np.sqrt(wanted) / heaviness, 0.0)
