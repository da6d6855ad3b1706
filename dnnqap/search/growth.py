"""Growing layouts one neighbour at a time, by beam search.

With few flows, a good layout is surrounded by bad ones, so swaps seldom find it. But then the cost of a
connected part says much about the whole.
"""

from collections.abc import Callable

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance

MOST_NEIGHBOURS = 6
"""On average, for a matrix to count as sparse."""
WORK = 2e6
"""Partial layouts that one search weighs, about."""


def grown(instance: Instance, rng: np.random.Generator, stop: Callable[[], bool]) -> Array:
    """An allowed permutation as a row, or no row. There is none unless A or B is sparse."""
    n, sides = instance.n, (instance, instance.exchanged())
    neighbours = [np.count_nonzero((side.A != 0) | (side.A.T != 0)) / n for side in sides]
    if min(neighbours) > min(MOST_NEIGHBOURS, n / 3):
        return np.zeros((0, n), int)
    exchanged = bool(neighbours[1] < neighbours[0])
    found = _beam(sides[exchanged], max(n, min(int(WORK / n**2), 2 * n * n)), rng, stop)[:1]
    return np.argsort(found, axis=1) if exchanged else found


def _beam(instance: Instance, width: int, rng: np.random.Generator, stop: Callable[[], bool]) -> Array:
    n, A, B = instance.n, instance.A, instance.B
    own = instance.C + np.outer(A.diagonal(), B.diagonal())
    places, taken, costs = np.full((1, n), -1), np.zeros((1, n), bool), np.zeros(1)
    for i in _order(np.abs(A) + np.abs(A.T), rng):
        if stop() or not len(places):
            return places[:0]
        totals = costs[:, None] + own[i]
        for j in np.flatnonzero((places[0] >= 0) & ((A[i] != 0) | (A[:, i] != 0))):
            totals += (A[i, j] * B.T + A[j, i] * B)[places[:, j]]
        totals[taken] = np.inf
        best = np.argpartition(totals, min(width, totals.size) - 1, axis=None)[:width]
        parent, place = np.divmod(best[np.isfinite(totals.ravel()[best])], n)
        places, taken, costs = places[parent], taken[parent], totals[parent, place]
        places[:, i], taken[np.arange(len(place)), place] = place, True
    return places[np.argsort(costs, kind="stable")]


def _order(ties: Array, rng: np.random.Generator) -> list[int]:
    """From a random facility, always on to one with the most neighbours among those before it."""
    ties = (ties > 0) + ties / (10 * ties.max() or 1)
    order, pull = [], (0.01 + rng.random(len(ties))) * ties.any(axis=1) / 100
    for _ in ties:
        order.append(int(pull.argmax()))
        pull += ties[order[-1]]
        pull[order[-1]] = -np.inf
    return order
