"""Halving the locations again and again, into parts that are compact by their distances alone."""

from functools import cached_property

import numpy as np

from dnnqap.arrays import Array

CANDIDATES = 24
LEAST_SHARE = 0.3
"""Of the smaller half, where the distances allow it. Three equal nodes of a machine part one to two."""


class Part:
    """Some locations. ``distances`` is symmetric, and is that of all locations."""

    def __init__(self, distances: Array, locations: Array, rng: np.random.Generator) -> None:
        self._distances, self.locations, self._rng = distances, locations, rng

    @cached_property
    def weights(self) -> Array:
        """Multiplying by this vector takes the mean over the part's locations."""
        weights = np.zeros(len(self._distances))
        weights[self.locations] = 1 / len(self.locations)
        return weights

    @cached_property
    def reach(self) -> Array:
        """The mean distance from the part to each location."""
        return self._distances[self.locations].mean(axis=0)

    @cached_property
    def halves(self) -> tuple["Part", ...]:
        """Two parts, or none where nothing tells the locations apart."""
        distances, locations, count = self._distances, self.locations, len(self.locations)
        if count == 1:
            return ()
        inside, outside = (
            distances[np.ix_(locations, locations)],
            np.delete(distances[locations], locations, 1),
        )
        if not np.ptp(inside[~np.eye(count, dtype=bool)]) and (outside == outside[0]).all():
            return ()
        first = _compact_half(inside, self._rng)
        return tuple(Part(distances, locations[side], self._rng) for side in (first, ~first))


def _compact_half(D: Array, rng: np.random.Generator) -> Array:
    """The best of some half-spaces, by the criterion of k-means."""
    count, totals = len(D), D.sum(axis=1)
    centres = np.argsort(totals, kind="stable")[rng.integers(min(count, 4), size=CANDIDATES)]
    neighbours = np.argsort(D[centres] + np.ptp(D) * np.eye(count)[centres], axis=1)[:, : min(count - 1, 6)]
    near = neighbours[np.arange(CANDIDATES), rng.integers(neighbours.shape[1], size=CANDIDATES)]
    mixed = rng.normal(size=(count, CANDIDATES))
    for _ in range(6):  # towards the distances' leading eigenvectors
        mixed = D @ (mixed - mixed.mean(axis=0))
        mixed /= np.abs(mixed).max(axis=0) + 1e-300
    mixed = mixed.round(9)
    cuts = [mixed <= np.quantile(mixed, share, axis=0, method="lower") for share in (1 / 3, 0.4, 0.5)]
    sides = np.hstack([D[:, centres] < D[:, near], *cuts, np.arange(count)[:, None] < count // 2])
    sizes, reach = sides.sum(axis=0), D @ sides
    inside, outside = (reach * sides).sum(axis=0), ((totals[:, None] - reach) * ~sides).sum(axis=0)
    share = np.minimum(sizes, count - sizes) / count
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.where(
            share >= min(LEAST_SHARE, share.max()), inside / sizes + outside / (count - sizes), np.inf
        )
    best = np.flatnonzero(spread <= spread.min() + 1e-9 * abs(spread.min()))
    return sides[:, best[share[best].argmax()]]
