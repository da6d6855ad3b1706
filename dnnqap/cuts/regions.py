"""Regions for cuts, chosen from the data alone.

The cut semimetric ``δ_S[a, b]`` of a set S of locations is 1 if S separates a from b, and 0 if not. Cuts are
strong on sets whose semimetrics add up to the n × n distances d. So the candidates are the half-spaces
``{c : d[a, c] < d[b, c]}``, and the regions are those with a coefficient in the least-squares fit::

    d ≈ Σ w[S]·δ_S − w₀,    w ≥ 0
"""

import numpy as np
from scipy.optimize import nnls

from dnnqap.arrays import Array
from dnnqap.preparation.distances import LEAST_LIKENESS, likeness_to_distances

MOST_REGIONS = 30
"""Only so many of the heaviest sets are used, since each adds to the work of every step."""
MOST_CANDIDATES = 2000
"""Only so many of the half-spaces that come up most often are fitted, which limits the time of the fit."""
FITTED_AT_ONCE = 5e5
"""A least-squares problem with fewer entries than this is quick enough to solve with all its columns."""
JOINING = 60
"""In a larger one, so many sets join in a round. More would need fewer rounds, and make each slower."""
MOST_ROUNDS = 12
"""The fit ends after so many rounds, even if more sets could improve it."""
ITERATIONS_PER_SET = 20
"""One round gives up after so many iterations for each set, and no regions are then used."""
WORST_FIT = 0.4
"""No regions are used if the misfit is above this share of the distances' deviation from their mean."""
LEAST_COEFFICIENT = 1e-6
"""A coefficient below this share of the largest distance is rounding noise."""
LEAST_SLOPE = 1e-7
"""A set joins only if its correlation with the residual is above this, and so not rounding noise."""


def choose_regions(matrix: Array) -> Array:
    """Return one region a row, as booleans. There are none if cuts explain little of the matrix."""
    n = len(matrix)
    none = np.zeros((0, n), bool)
    if n < 4 or likeness_to_distances(matrix) < LEAST_LIKENESS:
        return none
    distances = _as_distances(matrix)
    sets, target = _half_spaces(distances), distances[np.triu_indices(n, 1)]
    try:
        coefficients, misfit = _fitted(sets, target)
    except RuntimeError:  # the least-squares solver did not converge
        return none
    if misfit >= WORST_FIT * np.linalg.norm(target - target.mean()):
        return none
    heaviest = np.argsort(-coefficients, kind="stable")[:MOST_REGIONS]
    return sets[heaviest[coefficients[heaviest] > LEAST_COEFFICIENT]]


def _as_distances(matrix: Array) -> Array:
    """Return the symmetric part, scaled to at most 1, with no location nearer to another than to itself."""
    pairs = np.triu_indices(len(matrix), 1)
    distances = matrix + matrix.T
    if distances[pairs].max() <= 0:  # a maximisation arrives negated
        distances = -distances
    distances = distances / np.abs(distances[pairs]).max()
    np.fill_diagonal(distances, min(0, distances[pairs].min()))
    return distances


def _half_spaces(distances: Array) -> Array:
    """Return the commonest half-spaces. A set gives the same cuts as its complement, so take the smaller."""
    n = len(distances)
    sets = (distances[:, None, :] < distances[None, :, :]).reshape(n * n, n)
    without_first_location = sets ^ sets[:, :1]
    sets, counts = np.unique(without_first_location, axis=0, return_counts=True)
    sets = sets[np.argsort(-counts, kind="stable")[:MOST_CANDIDATES]]
    too_large = 2 * sets.sum(axis=1) > n
    sets[too_large] = ~sets[too_large]
    return sets[sets.sum(axis=1) > 1]


def _fitted(sets: Array, target: Array) -> tuple[Array, float]:
    """Return the coefficient of each set, and the misfit. Few get one, so sets join as the residual asks."""
    n = sets.shape[1]
    first, second = np.triu_indices(n, 1)
    # Single points and a constant help the fit, but their cuts add nothing to the relaxation.
    candidates = np.vstack([sets, np.eye(n, dtype=bool)])
    members, sizes = candidates.astype(float), candidates.sum(axis=1)
    is_small = len(candidates) * len(target) < FITTED_AT_ONCE
    used = np.arange(len(candidates) if is_small else min(len(sets), JOINING))
    residual = np.zeros((n, n))
    for _ in range(MOST_ROUNDS):
        separates = candidates[used][:, first] != candidates[used][:, second]
        columns = np.column_stack([separates.T, -np.ones(len(target))])
        found, misfit = nnls(columns, target, maxiter=ITERATIONS_PER_SET * columns.shape[1])
        coefficients = np.bincount(used, found[:-1], len(candidates))
        residual[first, second] = residual[second, first] = target - columns @ found
        residual_across = ((members @ residual) * (1 - members)).sum(axis=1)
        slopes = residual_across / np.sqrt(sizes * (n - sizes))
        count = min(JOINING, np.count_nonzero(slopes > LEAST_SLOPE))
        if not count:
            break
        used = np.union1d(np.flatnonzero(coefficients), np.argsort(-slopes, kind="stable")[:count])
    return coefficients[: len(sets)], misfit
