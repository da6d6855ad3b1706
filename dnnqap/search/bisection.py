"""A layout of a large sparse graph by dual recursive bipartitioning (Pellegrini, 1994).

Each part of the locations is halved, and its facilities with it, so that little flow crosses. A facility also
feels the pull of those in other parts, from where they are so far.
"""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance
from dnnqap.search.halving import halved

EIGENVECTORS, MIXTURES, IMPROVED = 4, 300, 4
"""The lowest of the Laplacian, the random combinations of them, and the best of those that are improved."""
SMALL = 12
"""Parts up to this size need no eigenvectors."""
FRUITLESS_MOVES = 60


class Bisection:
    def __init__(self, instance: Instance, rng: np.random.Generator) -> None:
        off = 1 - np.eye(instance.n)
        self._flows, self._distances = (
            (instance.A + instance.A.T) * off,
            (instance.B + instance.B.T) / 2 * off,
        )
        self._sparse, self._linear, self._rng = sparse.csr_array(self._flows), instance.linear, rng
        self._whole = halved(self._distances, np.arange(instance.n), rng)
        self._first_shapes: Array | None = None

    def layout(self, stop: Callable[[], bool]) -> Array:
        """Another one at each call. When it is told to stop, the parts that are left are filled in order."""
        n = len(self._flows)
        permutation, pending = np.empty(n, int), deque([(self._whole, np.arange(n))])
        reach = np.zeros((n, n))  # the mean distance from each facility's part to each location
        while pending:
            part, facilities = pending.popleft()
            if not part.halves or stop():
                permutation[facilities] = part.locations
                continue
            one, other = (half.locations for half in part.halves)
            reach[facilities] = 0
            lean = np.append(np.full(len(one), 1 / len(one)), np.full(len(other), -1 / len(other)))
            both, edges = np.append(one, other), self._sparse[facilities]
            near = np.unique(edges.indices)
            pull = (
                edges[:, near] @ (reach[np.ix_(near, both)] @ lean)
                + self._linear[np.ix_(facilities, both)] @ lean
            )
            apart = self._distances[np.ix_(one, other)].mean()
            within = [self._distances[np.ix_(half, half)].mean() for half in (one, other)]
            flows = self._flows[np.ix_(facilities, facilities)] * (apart - np.mean(within) / 2)
            first = self._split(flows, pull, len(one))
            for half, side in zip(part.halves, (first, ~first)):
                reach[facilities[side]] = self._distances[half.locations].mean(axis=0)
                pending.append((half, facilities[side]))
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
