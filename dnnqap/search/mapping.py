"""The search for large sparse problems, on which swaps alone never find the shape of a good layout."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance
from dnnqap.search.annealing import Annealing
from dnnqap.search.bisection import Bisection
from dnnqap.search.rounding import float_costs, nearest_allowed

LEAST_SIZE = 60
MOST_DENSITY, MOST_NEIGHBOURS = 1 / 6, 40
LAYOUTS = 2
"""By bisection, in each round."""
HEATS = 0.1, 0.3, 0.03, 0.6
FIRST_SWEEPS, MOST_SWEEPS = 400, 6400


class Mapping:
    def __init__(self, instance: Instance, exchanged: bool, rng: np.random.Generator) -> None:
        self._instance, self._exchanged, self._rng = (
            instance.exchanged() if exchanged else instance,
            exchanged,
            rng,
        )
        self._rounds = 0

    @staticmethod
    def of(instance: Instance, rng: np.random.Generator) -> "Mapping | None":
        """None unless the instance is large, and A or B is sparse."""
        n = instance.n
        edges = [((M != 0) | (M.T != 0)) & ~np.eye(n, dtype=bool) for M in (instance.A, instance.B)]
        neighbours = [
            linked.sum() / max(1, linked.any(axis=0).sum()) for linked in edges
        ]  # of those that have any
        if n < LEAST_SIZE or not 0 < min(neighbours) <= min(MOST_DENSITY * n, MOST_NEIGHBOURS):
            return None
        return Mapping(instance, bool(neighbours[1] < neighbours[0]), rng)

    @cached_property
    def _bisection(self) -> Bisection:
        return Bisection(self._instance, self._rng)

    @cached_property
    def _annealing(self) -> Annealing:
        return Annealing(self._instance, self._rng)

    def round(self, best: Array, stop: Callable[[], bool]) -> Array:
        """Anneal the best of some new layouts. In every other round ``best`` competes with them."""
        starts = [np.argsort(best) if self._exchanged else best] * (self._rounds % 2 == 0)
        for _ in range(LAYOUTS):
            layout = self._bisection.layout(stop)
            if not self._instance.allowed[np.arange(len(layout)), layout].all():
                layout = nearest_allowed(-self._instance.B[layout], self._instance)
            starts.append(layout)
            if stop():
                break
        found = starts[int(float_costs(self._instance, np.array(starts)).argmin())]
        if not stop():
            sweeps = min(FIRST_SWEEPS * 2**self._rounds, MOST_SWEEPS, 20 * len(found))
            found = self._annealing.annealed(found, HEATS[self._rounds % len(HEATS)], sweeps, stop)
        self._rounds += 1
        return np.argsort(found) if self._exchanged else found
