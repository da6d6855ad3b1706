"""Halving the locations again and again, into parts that are compact by their distances alone."""

from functools import cached_property

import numpy as np

from dnnqap.arrays import Array

CANDIDATES = 24
"""This many halves of each kind are tried."""
LEAST_SHARE = 0.3
"""The smaller half has at least this share, if a candidate does. Three equal nodes part one to two."""


class Part:
    """Some locations. ``distances`` is symmetric, and is that of all locations."""

    def __init__(self, distances: Array, locations: Array, rng: np.random.Generator) -> None:
        self._distances, self.locations, self._rng = distances, locations, rng

    @cached_property
    def shares(self) -> Array:
        """Multiplying by this vector takes the mean over the part's locations."""
        shares = np.zeros(len(self._distances))
        shares[self.locations] = 1 / len(self.locations)
        return shares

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
        inside = distances[np.ix_(locations, locations)]
        outside = np.delete(distances[locations], locations, axis=1)
        if not np.ptp(inside[~np.eye(count, dtype=bool)]) and (outside == outside[0]).all():
            return ()
        first = _compact_half(inside, self._rng)
        return tuple(Part(distances, locations[side], self._rng) for side in (first, ~first))


def _compact_half(D: Array, rng: np.random.Generator) -> Array:
    """Return the best of some candidate halves by the criterion of k-means, as a boolean vector."""
    count = len(D)
    in_order = np.arange(count)[:, None] < count // 2
    sides = np.hstack([_between_neighbours(D, rng), _along_main_axes(D, rng), in_order])
    sizes, reach = sides.sum(axis=0), D @ sides
    inside = (reach * sides).sum(axis=0)
    outside = ((D.sum(axis=1)[:, None] - reach) * ~sides).sum(axis=0)
    share = np.minimum(sizes, count - sizes) / count
    with np.errstate(divide="ignore", invalid="ignore"):  # a candidate can be empty
        spread = inside / sizes + outside / (count - sizes)
    spread[share < min(LEAST_SHARE, share.max())] = np.inf
    best = np.flatnonzero(spread <= spread.min() + 1e-9 * abs(spread.min()))
    return sides[:, best[share[best].argmax()]]


def _between_neighbours(D: Array, rng: np.random.Generator) -> Array:
    """Return columns that hold the locations nearer to a central one than to a neighbour of it."""
    count = len(D)
    centres = np.argsort(D.sum(axis=1), kind="stable")[rng.integers(min(count, 4), size=CANDIDATES)]
    neighbours = np.argsort(D[centres] + np.ptp(D) * np.eye(count)[centres], axis=1)[:, : min(count - 1, 6)]
    chosen = neighbours[np.arange(CANDIDATES), rng.integers(neighbours.shape[1], size=CANDIDATES)]
    return D[:, centres] < D[:, chosen]


def _along_main_axes(D: Array, rng: np.random.Generator) -> Array:
    """Return columns that cut across random combinations of the distances' leading eigenvectors."""
    axes = rng.normal(size=(len(D), CANDIDATES))
    for _ in range(6):  # power iterations
        axes = D @ (axes - axes.mean(axis=0))
        axes /= np.abs(axes).max(axis=0) + 1e-300
    axes = axes.round(9)  # so that equal locations fall on one side
    return np.hstack(
        [axes <= np.quantile(axes, share, axis=0, method="lower") for share in (1 / 3, 0.4, 0.5)]
    )
