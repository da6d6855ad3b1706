"""Fitting a hierarchy to measured distances, which have its shape only up to noise. No bound rests on it.

Average linkage joins the nearest groups first. The mean distances at which it does so lie close together
within a level and jump between two levels, so a level ends at each jump that leaves groups of like sizes.
"""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.nesting import Nesting
from dnnqap.preparation.distances import off_diagonal

LEAST_JUMP = 0.1
"""Distances that differ by less than this share of the larger belong to one level."""
LEAST_FILL = 0.8
"""A level's groups must fill this share of their places. Noise alone leaves groups of very unequal sizes."""
MOST_NOISE = 0.35
"""The distances may deviate from their level's mean by this share of their own standard deviation."""


def clustered_levels(B: Array) -> Array:
    """Return for each pair of locations the number of levels at which they lie in different groups."""
    from scipy.cluster.hierarchy import fcluster, linkage  # Small instances need not wait for it to load.

    n = len(B)
    mean_distances = (B / 2 + B.T / 2)[np.triu_indices(n, 1)]
    least = mean_distances.min()
    merges = linkage(mean_distances - least, method="average")  # It takes no negative distances.
    heights = merges[:, 2] + least
    jumps = np.diff(heights) > LEAST_JUMP * np.maximum(np.abs(heights[:-1]), np.abs(heights[1:]))
    levels = np.zeros((n, n))
    for height in merges[:-1, 2][jumps]:
        groups = fcluster(merges, height, criterion="distance")
        if LEAST_FILL * groups.max() * np.bincount(groups).max() <= n:
            levels += groups[:, None] != groups
    return levels


def is_near(B: Array, nesting: Nesting) -> bool:
    """Say whether the levels explain most of the spread of the distances."""
    levels, distances = off_diagonal(nesting.pair_levels(nesting.places)), off_diagonal(B) / np.abs(B).max()
    means = np.bincount(levels, distances) / np.maximum(np.bincount(levels), 1)
    return bool(np.std(distances - means[levels]) < MOST_NOISE * np.std(distances))


def sample_pairs(A: Array, B: Array, nesting: Nesting) -> Array:
    """Return for each level two locations, whose distance will stand for all of that level.

    The rest is bounded as if each facility could take its location's cheapest distances. So it loses least if
    it is seldom negative. The median of each location's least distance does that, and ignores an outlier.
    """
    levels, prices = nesting.pair_levels(nesting.places), B if off_diagonal(A).sum() >= 0 else -B
    pairs = []
    for level in range(1, nesting.depth + 1):
        at_level = np.where(levels == level, prices, np.inf)
        least = at_level.min(axis=1)
        location = np.argsort(least, kind="stable")[np.isfinite(least).sum() // 2]
        pairs.append([location, at_level[location].argmin()])
    return np.array(pairs, np.int64)
