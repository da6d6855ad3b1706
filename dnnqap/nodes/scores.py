"""The scores that branching compares: for each placement, the work that its child promises.

A child is expected to close the share ``s = gain / gap`` of its parent's gap, with the gain from
``relaxation/gains.py``. Its work, in leaves, is then::

    work = 1 + 0.5 / (s - 1)  +  P(it stays open) × n × exp(rate × (1 - s))

The first part is its own solve, which is the dearer the more narrowly it closes. The second is its subtree.

Gains and scores are n × n, by facility and location. They only steer the search, and prove nothing.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from dnnqap.arrays import Array
from dnnqap.relaxation.problem import Relaxation

DOUBT = 0.12
"""The standard deviation of the logarithm of an expected gain. It is twice this with cuts."""
LEAST_GAIN = 0.05
"""Every child is taken to gain at least this share of the mean gain, or no tree would seem finite."""
DEAREST_LEAF = 5
"""The work of a child that barely closes, over that of one which closes at once."""
NORM_POWER = 0.3
"""Without gains, a score falls with this power of the squared norm of the placement's row of the cost."""
LEAST_WANTED, LEAST_NORM = 0.1, 1e-3
"""These shares of the mean are added, so that no score is 0 or infinite."""
TINY = 1e-9
"""A relative amount that keeps a divisor from being 0."""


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
    """Return the rate with ``Σ exp(-rate × s) = 1`` over the best line (Kullmann's τ, in logarithm).

    A tree that always branches like that line has ``exp(rate × g)`` leaves, for a share g of the gap.
    """

    def excess(log_rate: float) -> float:
        sizes = np.where(allowed, np.exp(-np.exp(log_rate) * shares), 0.0)
        return min(sizes.sum(axis=0).min(), sizes.sum(axis=1).min()) - 1

    lowest, highest = np.log(TINY), -2 * np.log(TINY)
    if excess(lowest) <= 0:  # Some line has only one child.
        return 0.0
    return float(np.exp(brentq(excess, lowest, highest)))


def scores_by_assignment(relaxation: Relaxation, X: Array) -> Array:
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
    squared_norms = (rows / stacking.ones**2)[symmetry.classes][:, symmetry.orbit]
    wanted = relaxation.n * np.maximum(stacking.marginals(X), 0) + LEAST_WANTED
    heaviness = (squared_norms / (squared_norms.mean() or 1) + LEAST_NORM) ** NORM_POWER
    return np.where(relaxation.instance.allowed, np.sqrt(wanted) / heaviness, 0.0)
