"""Halving the locations again and again, into parts that are compact by their distances alone."""

from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array

CANDIDATES = 24
LEAST_SHARE = 0.3
"""Of the smaller half, where the distances allow it. Three equal nodes of a machine part one to two."""


@dataclass(frozen=True, eq=False)
class Part:
    locations: Array
    halves: tuple["Part", ...]
    """Empty where nothing tells its locations apart."""


def halved(distances: Array, locations: Array, rng: np.random.Generator) -> Part:
    """``distances`` is symmetric."""
    D, count = distances[np.ix_(locations, locations)], len(locations)
    between, rows = D[~np.eye(count, dtype=bool)], np.delete(distances[locations], locations, axis=1)
    if count == 1 or (not np.ptp(between) and (rows == rows[0]).all()):
        return Part(locations, ())
    first = _compact_half(D, rng)
    return Part(locations, tuple(halved(distances, locations[side], rng) for side in (first, ~first)))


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
