"""Cutting a graph in two. For the set S of a given size, it tries to minimise

    Σ flows[i, j] over i in S and j outside S  +  Σ pull[i] over i in S.

``flows`` is symmetric and m × m, and a cut is a boolean vector that is true on S.
"""

import numpy as np
from scipy.linalg import eigh

from dnnqap.arrays import Array

EIGENVECTORS, CANDIDATES, IMPROVED = 4, 300, 4
"""Candidate cuts are random combinations of the Laplacian's lowest eigenvectors. A few are improved."""
PULLED = 0.3
"""This share of the candidates also follows the pull."""
SMALL = 12
"""On a graph up to this size, the best of the random cuts is good enough."""
FRUITLESS_MOVES = 60
"""A pass over a cut ends after this many pairs of moves that have not improved it."""


def lowest_eigenvectors(flows: Array) -> Array:
    """Return those of the Laplacian as columns. Nodes with no edge are kept out of them."""
    if len(flows) <= SMALL:
        return np.zeros((len(flows), 0))
    weights = np.abs(flows) / (np.abs(flows).max() or 1)
    degrees = weights.sum(axis=1)
    laplacian = np.diag(np.where(degrees > 0, degrees, len(flows))) - weights
    return eigh(laplacian.astype(np.float32), subset_by_index=(0, EIGENVECTORS), check_finite=False)[1]


def best_cut(flows: Array, pull: Array, size: int, eigenvectors: Array, rng: np.random.Generator) -> Array:
    is_small = len(flows) <= SMALL
    scores = (
        rng.normal(size=(len(flows), CANDIDATES)) if is_small else _scores(flows, pull, eigenvectors, rng)
    )
    cuts = np.zeros(scores.shape, bool)
    np.put_along_axis(cuts, np.argpartition(scores, size - 1, axis=0)[:size], True, axis=0)
    costs = ((flows @ ~cuts + pull[:, None]) * cuts).sum(axis=0)
    if is_small:
        return cuts[:, costs.argmin()]
    _, distinct = np.unique(costs.round(9), return_index=True)
    improved = [_improved(flows, pull, cuts[:, k], costs[k]) for k in distinct[:IMPROVED]]
    _, cut = min(improved, key=lambda found: found[0])
    return cut


def _scores(flows: Array, pull: Array, eigenvectors: Array, rng: np.random.Generator) -> Array:
    """Return a column for each candidate cut, which takes the nodes with the lowest scores."""
    shape = eigenvectors.shape[1], CANDIDATES
    scores = eigenvectors @ (rng.normal(size=shape) * rng.random(shape))
    strengths = rng.random(CANDIDATES) * (rng.random(CANDIDATES) < PULLED)
    scores += np.outer(pull / (np.linalg.norm(pull) or 1), strengths)
    # Nodes that cost the same on both sides, such as spare places, stay together at one end.
    is_indifferent = ~flows.any(axis=1) & (pull == 0)
    scores[is_indifferent] = rng.choice([-np.inf, np.inf], CANDIDATES)
    return scores


def _improved(flows: Array, pull: Array, cut: Array, cost: float) -> tuple[float, Array]:
    """Make passes of Fiduccia and Mattheyses, in which each node moves once, from the two sides in turn."""
    tiny = 1e-9 * (np.abs(flows).max() + np.abs(pull).max())
    while True:
        sign = np.where(cut, 1.0, -1.0)
        # A node gains sign × field by changing sides.
        field, running, before, fruitless = pull - flows @ sign, cost, cost, 0
        barred = np.where(cut, 0, -np.inf), np.where(cut, -np.inf, 0)
        for _ in range(min(cut.sum(), (~cut).sum())):
            for bars, side in zip(barred, (1.0, -1.0)):
                node = int((side * field + bars).argmax())
                running -= side * field[node]
                field += 2 * side * flows[node]
                sign[node], bars[node] = -side, -np.inf
            fruitless += 1
            if running < cost - tiny:
                cut, cost, fruitless = sign > 0, running, 0
            elif fruitless > min(FRUITLESS_MOVES, len(sign) // 8):
                break
        if cost == before:
            return cost, cut
