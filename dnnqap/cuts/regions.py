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
FITTED_AT_ONCE = 5e5
"""Entries of a least-squares problem that is quick."""
JOINING, MOST_ROUNDS = 60, 12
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
    try:
        weights, misfit = _fitted(sets, target)
    except RuntimeError:
        return sets[:0]
    heaviest = np.argsort(-weights, kind="stable")[:MOST_REGIONS]
    fits = misfit < WORST_FIT * np.linalg.norm(target - target.mean())
    return sets[heaviest[(weights[heaviest] > 1e-6) & fits]]


def _fitted(sets: Array, target: Array) -> tuple[Array, float]:
    """The weight of each set, and the misfit. Few get one, so sets join as the residual asks for them."""
    n = sets.shape[1]
    first, second = np.triu_indices(n, 1)
    # Single points and a constant help the fit, but their cuts add nothing to the relaxation.
    columns = np.vstack([sets, np.eye(n, dtype=bool)])
    members, sizes = columns.astype(float), columns.sum(axis=1)
    used, residual = np.arange(min(len(sets), JOINING)), np.zeros((n, n))
    if len(columns) * len(target) < FITTED_AT_ONCE:
        used = np.arange(len(columns))
    for _ in range(MOST_ROUNDS):
        semimetrics = np.column_stack(
            [(columns[used][:, first] != columns[used][:, second]).T, -np.ones(len(target))]
        )
        found, misfit = nnls(semimetrics, target, maxiter=20 * semimetrics.shape[1])
        weights = np.bincount(used, found[:-1], len(columns))
        residual[first, second] = residual[second, first] = target - semimetrics @ found
        pull = ((members @ residual) * (1 - members)).sum(axis=1) / np.sqrt(sizes * (n - sizes))
        joining = np.argsort(-pull, kind="stable")[: min(JOINING, int((pull > 1e-7).sum()))]
        if not len(joining):
            break
        used = np.union1d(np.flatnonzero(weights), joining)
    return weights[: len(sets)], misfit
