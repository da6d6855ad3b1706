"""Cohesive crossover (Drezner, 2003): a region from one parent, and the rest from another."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array
from dnnqap.search.descent import descended
from dnnqap.search.landscape import Landscape
from dnnqap.search.population import Population
from dnnqap.search.work import work

REGION = 0.15, 0.7
"""The least and the most that a child takes from its first parent, as a share of the locations."""


def crossover(landscape: Landscape, population: Population, rng: np.random.Generator) -> Iterator[float]:
    count, n = landscape.batch, landscape.n
    while True:
        parents = zip(population.drawn(count), population.drawn(count))
        children = np.array([_child(landscape, first, second, rng) for first, second in parents])
        yield count * work(calls=25, entries=3 * n * n)
        children = yield from descended(landscape, landscape.mended(children, rng))
        yield population.admit(children)


def _child(landscape: Landscape, first: Array, second: Array, rng: np.random.Generator) -> Array:
    n = landscape.n
    by_nearness = landscape.location_differences[rng.integers(n)].argsort()
    region = np.zeros(n, bool)
    region[by_nearness[: int(n * rng.uniform(*REGION))]] = True
    child = np.where(region[first], first, second)
    # The first parent has taken the places that the second has for these facilities.
    homeless = np.flatnonzero(~region[first] & region[second])
    free = second[region[first] & ~region[second]]
    flows = landscape.flows[homeless]
    flows[:, homeless] = 0
    child[homeless] = free[linear_sum_assignment(flows @ landscape.distances[free][:, child].T)[1]]
    return child
