"""How much work the child of each placement promises, up to a factor."""

import numpy as np
from scipy.special import ndtr

from dnnqap.arrays import Array
from dnnqap.relaxation.problem import Relaxation

WEIGHT_POWER = 0.3
DOUBT, DOUBT_WITH_CUTS = 0.12, 0.24
"""The standard deviation of an expected lift, in logarithm."""


def work_by_lift(relaxation: Relaxation, lifts: Array, gap: float) -> Array:
    """A child that closes is cheaper the more it has to spare. One that does not has a tree of its own."""
    allowed, gap = relaxation.instance.allowed, max(gap, 1e-9 * relaxation.scale)
    shares = np.minimum((lifts + 0.05 * min(gap, lifts[allowed].mean())) / gap + 1e-6, 1e3)
    as_leaf = 1 + 0.5 / np.maximum(shares - 1, 0.125)
    stays_open = ndtr(-np.log(shares) / (DOUBT_WITH_CUTS if len(relaxation.cuts) else DOUBT))
    growth = _growth_rate(shares, allowed) * np.maximum(1 - shares, 0)
    top = growth.max()
    return (as_leaf * np.exp(-top) + stays_open * relaxation.n * np.exp(growth - top) + 1e-30) * allowed


def _growth_rate(shares: Array, allowed: Array) -> float:
    """A tree that branches like the best line at every level has ``exp(rate * gap)`` nodes (Kullmann's τ)."""
    low, high = 1e-3, 1e7
    for _ in range(30):
        rate = (low * high) ** 0.5
        sizes = np.exp(-rate * shares) * allowed
        low, high = (rate, high) if min(sizes.sum(axis=0).min(), sizes.sum(axis=1).min()) > 1 else (low, rate)
    return rate


def work_by_weight(relaxation: Relaxation, X: Array) -> Array:
    """For where lifts cannot be guessed.

    A placement lifts the bound more, the less the relaxation wanted it, and the heavier its row
    of the scaled cost is. The square root favours lines that the relaxation has nearly decided: most of their
    children close at once.
    """
    stacking, symmetry, cost = relaxation.stacking, relaxation.symmetry, relaxation.scaled.matrix
    squares, rows = stacking.blocks(np.square(cost)), np.zeros(stacking.ones.shape)
    np.add.at(rows, stacking.first, squares.sum(axis=(2, 3)))
    np.add.at(rows, stacking.second, squares.sum(axis=(1, 2)))
    weight = (rows / stacking.ones**2)[symmetry.classes][:, symmetry.orbit]
    wanted = relaxation.n * np.maximum(stacking.marginals(X), 0) + 0.1
    heaviness = (weight / (weight.mean() or 1) + 1e-3) ** WEIGHT_POWER
    return np.sqrt(wanted) / heaviness * relaxation.instance.allowed
