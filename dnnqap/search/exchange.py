"""The exchange of the contents of two regions, which moves a cluster of facilities as no swap can."""

from collections.abc import Iterator

import numpy as np

from dnnqap.arrays import Array
from dnnqap.search.descent import descended
from dnnqap.search.landscape import Landscape
from dnnqap.search.population import Population
from dnnqap.search.work import work


def exchange(landscape: Landscape, population: Population, rng: np.random.Generator) -> Iterator[float]:
    count, n = landscape.batch, landscape.n
    while True:
        children = population.drawn(count)
        for child in children:
            one, other = _two_regions(landscape.location_differences, rng)
            destination = np.arange(n)
            destination[one], destination[other] = other, one
            child[:] = destination[child]
        yield count * work(calls=25, entries=60 * n)
        children = yield from descended(landscape, landscape.mended(children, rng))
        yield population.admit(children)


def _two_regions(differences: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return two disjoint sets of locations of one size, each in the order of nearness to its centre."""
    n = len(differences)
    from_centre = differences[rng.integers(n)]
    by_nearness = from_centre.argsort()
    # A region most likely ends where the next location is much farther out, as at the edge of a cluster.
    radii = np.sqrt(from_centre[by_nearness[: n // 2 + 1]], dtype=float)
    jumps = (np.diff(radii) / (radii[1:] + 1e-30)) ** 2 + 1e-9
    jumps[0] = 1e-9
    size = 1 + rng.choice(len(jumps), p=jumps / jumps.sum())
    one, rest = by_nearness[:size], by_nearness[size:]
    second_centre = rest[int(len(rest) * rng.random() ** 2)]
    return one, rest[differences[second_centre, rest].argsort()[:size]]
