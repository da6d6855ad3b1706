"""Beam search, which grows layouts one facility at a time and keeps the cheapest partial ones.

With few flows, a good layout is surrounded by bad ones, so swaps seldom find it. But then the cost of a
connected part says much about the whole.
"""

from collections.abc import Iterator

import numpy as np

from dnnqap.arrays import Array
from dnnqap.search.descent import descended
from dnnqap.search.landscape import Landscape
from dnnqap.search.population import Population
from dnnqap.search.work import Steps, work

FIRST_WIDTH, WIDENING, MOST_ENTRIES = 16, 1.6, 2_000_000
"""Each beam keeps more layouts than the last. A limit on width times n bounds a step's time and memory."""
MOST_NEIGHBOURS = 8
"""A placement is judged by this many of the strongest flows to facilities that have a place."""


def beam(landscape: Landscape, population: Population, rng: np.random.Generator) -> Iterator[float]:
    width = FIRST_WIDTH
    while True:
        order = _order(landscape, rng)
        yield work(calls=3 * landscape.n, entries=10 * landscape.n**2)
        found = yield from grown(landscape, order, width, rng)
        found = yield from descended(landscape, found)
        yield population.admit(found)
        width = min(int(width * WIDENING), MOST_ENTRIES // landscape.n)


def grown(landscape: Landscape, order: Array, width: int, rng: np.random.Generator) -> Steps[Array]:
    """Place the facilities in that order. Return the best layout as a row, or no row after a dead end."""
    n = landscape.n
    strengths = np.sum([np.abs(term.flows) for term in landscape.terms], axis=0)
    # Column k of ``places`` is for ``order[k]``.
    places, taken, costs = np.zeros((1, n), np.int16), np.zeros((1, n), bool), np.zeros(1, np.float32)
    for k, facility in enumerate(order):
        ties = strengths[facility, order[:k]]
        neighbours = np.argsort(-ties)[: min(MOST_NEIGHBOURS, np.count_nonzero(ties))]
        totals = costs[:, None] + landscape.linear[facility]
        for term in landscape.terms:
            for neighbour in neighbours:
                distances = term.distances_transposed.take(places[:, neighbour], axis=0)
                distances *= term.flows[facility, order[neighbour]]
                totals += distances
        np.copyto(totals, np.inf, where=taken)
        parents, place = np.divmod(_least(totals, width, rng), n)
        if not len(parents):
            return np.zeros((0, n), int)
        places, taken, costs = places[parents], taken[parents], totals[parents, place]
        places[:, k], taken[np.arange(len(place)), place] = place, True
        passes = 7 + len(neighbours) * len(landscape.terms)
        yield work(calls=15 + 2 * passes, entries=passes * totals.size + 600 * len(parents))
    return places[[costs.argmin()]][:, np.argsort(order)].astype(int)


def _least(totals: Array, count: int, rng: np.random.Generator) -> Array:
    """Return the flat indices of that many of the least finite entries. Chance decides among equal ones."""
    limit = np.finfo(np.float32).max
    if len(totals) >= count:  # then the rows' least entries are enough, and most others need no second look
        limit = min(limit, totals.min(axis=1).max())
    indices = np.flatnonzero(totals <= limit)
    if len(indices) <= count:
        return indices
    values = totals.take(indices)
    threshold = np.partition(values, count - 1)[count - 1]
    below, equal = indices[values < threshold], indices[values == threshold]
    return np.append(below, rng.choice(equal, count - len(below), replace=False))


def _order(landscape: Landscape, rng: np.random.Generator) -> Array:
    """Go from a random facility always on to one with the most neighbours among those before it."""
    strengths = np.abs(landscape.flows)
    ties = (strengths > 0) + strengths / (10 * strengths.max() or 1)
    pull = (0.01 + rng.random(landscape.n)) * ties.any(axis=1) / 100
    order = np.empty(landscape.n, int)
    for k in range(landscape.n):
        order[k] = pull.argmax()
        pull += ties[order[k]]
        pull[order[k]] = -np.inf
    return order
