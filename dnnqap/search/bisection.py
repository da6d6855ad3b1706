"""A layout of a large sparse graph by dual recursive bipartitioning (Pellegrini, 1994).

Each part of the locations is halved, and its facilities with it, so that little flow crosses. A facility also
feels the pull of those in other parts, from where they are so far.
"""

import itertools
from collections import deque
from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigh

from dnnqap.arrays import Array
from dnnqap.search.annealing import Annealer
from dnnqap.search.halving import Part
from dnnqap.search.landscape import Landscape
from dnnqap.search.population import Population
from dnnqap.search.work import Steps, work

EIGENVECTORS, MIXTURES, IMPROVED = 4, 300, 4
"""The lowest of the Laplacian, the random combinations of them, and the best of those that are improved."""
SMALLEST = 4
"""Parts up to this size are filled in any order, which the annealing soon mends."""
SMALL = 12
"""Parts up to this size need no eigenvectors."""
FRUITLESS_MOVES = 60
"""A pass over a cut ends after this many pairs of moves that have not improved it."""
HEAT, SWEEPS = 0.1, 250
"""Each layout is annealed briefly and gently, which mends its details and keeps its shape."""
LEAST_DISTANCE = 0.01
"""Halving takes the nearest two locations to be this far apart, where the farthest are about 1 apart."""


def bisection(landscape: Landscape, population: Population, rng: np.random.Generator) -> Iterator[float]:
    bisector = Bisector(landscape, rng)
    yield work(calls=20, entries=30 * landscape.n**2)
    annealer = Annealer(landscape, rng)
    yield work(calls=40, entries=100 * landscape.n**2)
    best_cost, best_halving = np.inf, bisector.halving()
    for attempt in itertools.count():
        # Much depends on how the locations are halved, so every other layout tries a new way.
        halving = bisector.halving() if attempt % 2 else best_halving
        layout = landscape.mended((yield from bisector.layout(halving))[None], rng)
        found = (yield from annealer.annealed(layout[0], HEAT, min(SWEEPS, 2 * landscape.n)))[None]
        if (cost := landscape.costs(found)[0]) < best_cost:
            best_cost, best_halving = cost, halving
        yield population.admit(found)


class Bisector:
    """It keeps the eigenvectors of the whole graph for all its layouts."""

    def __init__(self, landscape: Landscape, rng: np.random.Generator) -> None:
        self._flows, self._rng = landscape.flows.astype(float), rng
        # Halving needs distances that are positive off the diagonal, and the landscape's are shifted.
        self._distances = landscape.distances.astype(float) - landscape.distances.min() + LEAST_DISTANCE
        np.fill_diagonal(self._distances, 0)
        self._linear = np.where(landscape.allowed, landscape.linear, 0)
        self._first_shapes: Array | None = None

    def halving(self) -> Part:
        return Part(self._distances, np.arange(len(self._distances)), self._rng)

    def layout(self, whole: Part) -> Steps[Array]:
        """Return another layout at each call. It may make forbidden placements."""
        n = len(self._flows)
        permutation, pending = np.empty(n, int), deque([(whole, np.arange(n))])
        reach = np.zeros((n, n))  # the mean distance from each facility's part to each location
        while pending:
            part, facilities = pending.popleft()
            if len(facilities) <= SMALLEST or not part.halves:
                permutation[facilities] = part.locations
                continue
            one, other = part.halves
            lean = one.weights - other.weights
            edges = self._flows[facilities]
            inner = edges[:, facilities]
            edges[:, facilities] = 0
            outside = np.flatnonzero(edges.any(axis=0))
            # The pull is how much more a facility pays to the other parts from one half than from the other.
            pull = edges[:, outside] @ (reach[outside] @ lean) + self._linear[facilities] @ lean
            apart = one.reach @ other.weights - (one.reach @ one.weights + other.reach @ other.weights) / 4
            first = self._split(inner * apart, pull, len(one.locations))
            for half, side in (one, first), (other, ~first):
                reach[facilities[side]] = half.reach
                pending.append((half, facilities[side]))
            count = len(facilities)
            yield work(calls=200 + 10 * count, entries=4 * n * len(outside) + count * (20 * n + 120 * count))
        return permutation

    def _split(self, flows: Array, pull: Array, size: int) -> Array:
        """``size`` facilities, such that the flow that leaves them and their ``pull`` are small."""
        count, rng = len(flows), self._rng
        if count <= SMALL:
            scores = rng.normal(size=(count, MIXTURES))
        else:
            shapes = self._shapes(flows)
            scores = shapes @ (
                rng.normal(size=(shapes.shape[1], MIXTURES)) * rng.random((shapes.shape[1], MIXTURES))
            )
            scores += np.outer(
                pull / (np.linalg.norm(pull) or 1), rng.random(MIXTURES) * (rng.random(MIXTURES) < 0.3)
            )
            scores[~flows.any(axis=1) & (pull == 0)] = rng.choice([-np.inf, np.inf], MIXTURES)  # they fill up
        sides = np.zeros(scores.shape, bool)
        np.put_along_axis(sides, np.argpartition(scores, size - 1, axis=0)[:size], True, axis=0)
        costs = ((flows @ ~sides + pull[:, None]) * sides).sum(axis=0)
        if count <= SMALL:
            return sides[:, costs.argmin()]
        best = np.unique(costs.round(9), return_index=True)[1][:IMPROVED]
        return min((_improved(flows, pull, sides[:, k], costs[k]) for k in best), key=lambda found: found[0])[
            1
        ]

    def _shapes(self, flows: Array) -> Array:
        is_whole = len(flows) == len(self._flows)
        if is_whole and self._first_shapes is not None:
            return self._first_shapes
        weights = np.abs(flows) / (np.abs(flows).max() or 1)
        degrees = weights.sum(axis=1)
        laplacian = np.diag(np.where(degrees > 0, degrees, len(flows))) - weights
        shapes = eigh(laplacian.astype(np.float32), subset_by_index=(0, EIGENVECTORS), check_finite=False)[1]
        if is_whole:
            self._first_shapes = shapes
        return shapes


def _improved(flows: Array, pull: Array, side: Array, cost: float) -> tuple[float, Array]:
    """Passes of Fiduccia and Mattheyses: each facility moves once, from the two sides in turn."""
    best, tiny = side, 1e-9 * (np.abs(flows).max() + np.abs(pull).max())
    while True:
        sign = np.where(best, 1.0, -1.0)
        field, running, before, fruitless = pull - flows @ sign, cost, cost, 0
        barred = np.where(best, 0, -np.inf), np.where(best, -np.inf, 0)
        for _ in range(min(best.sum(), (~best).sum())):
            for leaving, direction in zip(barred, (1.0, -1.0)):
                i = int((direction * field + leaving).argmax())
                running -= direction * field[i]
                field += 2 * direction * flows[i]
                sign[i], leaving[i] = -direction, -np.inf
            fruitless += 1
            if running < cost - tiny:
                best, cost, fruitless = sign > 0, running, 0
            elif fruitless > min(FRUITLESS_MOVES, len(sign) // 8):
                break
        if cost == before:
            return cost, best
