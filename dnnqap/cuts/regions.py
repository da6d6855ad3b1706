"""Regions for cuts, chosen from the data alone.

Cuts are strong on sets whose cut semimetrics add up to the distance matrix. So take the
half-spaces ``{c : d(a, c) < d(b, c)}`` and fit the distances by them with nonnegative least squares.
"""

import numpy as np
from scipy.optimize import nnls

from dnnqap.arrays import Array
from dnnqap.model.detection import LEAST_LIKENESS, likeness_to_distances

MOST_REGIONS = 30
MOST_CANDIDATES = 2000
WORST_FIT = 0.4


def choose_regions(matrix: Array) -> Array:
    """One region a row, as booleans. There are none if cuts explain little of the matrix."""
    n = len(matrix)
    distance = matrix + matrix.T
    first, second = np.triu_indices(n, 1)
    if n < 4 or likeness_to_distances(matrix) < LEAST_LIKENESS:
        return np.zeros((0, n), bool)
    if distance[first, second].max() <= 0:  # a maximisation arrives negated
        distance = -distance
    distance = distance / np.abs(distance[first, second]).max()
    np.fill_diagonal(distance, min(0, distance[first, second].min()))
    sets = (distance[:, None, :] < distance[None, :, :]).reshape(n * n, n)
    sets, counts = np.unique(sets ^ sets[:, :1], axis=0, return_counts=True)
    sets = sets[np.argsort(-counts, kind="stable")[:MOST_CANDIDATES]]
    sets ^= (2 * sets.sum(axis=1) > n)[:, None]  # a set and its complement give the same cuts
    sets = sets[sets.sum(axis=1) > 1]
    target = distance[first, second]
    # Single points and a constant help the fit, but their cuts add nothing to the relaxation.
    columns = np.vstack([sets, np.eye(n, dtype=bool)])
    semimetrics = np.column_stack([(columns[:, first] != columns[:, second]).T, -np.ones(len(target))])
    try:
        weights, misfit = nnls(semimetrics, target, maxiter=20 * semimetrics.shape[1])
    except RuntimeError:
        return sets[:0]
    weights = weights[: len(sets)]
    heaviest = np.argsort(-weights, kind="stable")[:MOST_REGIONS]
    fits = misfit < WORST_FIT * np.linalg.norm(target - target.mean())
    return sets[heaviest[(weights[heaviest] > 1e-6) & fits]]
