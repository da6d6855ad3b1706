"""Renumbered meshes and irregular graphs, and the machines to place them on."""

import math
from functools import reduce

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from dnnqap.arrays import Array


def grid(*sides: int) -> Array:
    points = np.indices(sides).reshape(len(sides), -1).T
    return np.abs(points[:, None] - points).sum(axis=2)


def stencil(*sides: int) -> Array:
    return (grid(*sides) == 1) * 1


def hierarchy(*sizes: int) -> Array:
    """With the costs 1, 10, 100 from the inside out."""
    places, spans = np.arange(math.prod(sizes)), np.cumprod([1, *sizes[:-1]])
    levels = (10**level * (places[:, None] // span != places // span) for level, span in enumerate(spans))
    return reduce(np.maximum, levels)


def tiles(sides: tuple[int, ...], socket: tuple[int, ...], node: tuple[int, ...]) -> Array:
    """The core of each point of a stencil, when sockets and nodes hold boxes of those shapes."""
    points = np.indices(sides).reshape(len(sides), -1).T
    return np.argsort(np.lexsort([*(points // socket).T, *(points // node).T]))


def from_edges(n: int, edges: Array, weights: Array | int = 1) -> Array:
    A = np.zeros((n, n), int)
    A[edges[:, 0], edges[:, 1]] = weights
    return np.maximum(A, A.T) * (1 - np.eye(n, dtype=int))


def triangulation(n: int) -> Array:
    triangles = Delaunay(np.random.default_rng(n).random((n, 2))).simplices
    return from_edges(n, np.vstack([triangles[:, pair] for pair in ([0, 1], [1, 2], [2, 0])]))


def geometric(n: int) -> Array:
    """Points in a cube, each tied to its five nearest by a random weight."""
    rng = np.random.default_rng(n)
    near = cKDTree(points := rng.random((n, 3))).query(points, 6)[1][:, 1:]
    return from_edges(
        n, np.column_stack([np.repeat(np.arange(n), 5), near.ravel()]), rng.integers(1, 10, 5 * n)
    )


def scale_free(n: int) -> Array:
    rng, edges = np.random.default_rng(n), [(0, 1)]
    for new in range(2, n):
        edges += [(new, old) for old in rng.choice(np.ravel(edges), 2)]
    return from_edges(n, np.array(edges))


def cube(dimensions: int) -> Array:
    return grid(*[2] * dimensions)


def torus(*sides: int) -> Array:
    points = np.indices(sides).reshape(len(sides), -1).T
    steps = np.abs(points[:, None] - points)
    return np.minimum(steps, np.array(sides) - steps).sum(axis=2)


def periodic_stencil(*sides: int) -> Array:
    return (torus(*sides) == 1) * 1


def noisy_pair(n: int, degree: int, noise: float) -> tuple[Array, Array, Array]:
    """Return a random graph, a renumbered copy with that share of pairs drawn anew, and the new numbers."""
    rng = np.random.default_rng([n, degree])
    first, other = rng.random((2, n, n)) < degree / n
    second = np.where(rng.random((n, n)) < noise, other, first)
    A, B = (from_edges(n, np.argwhere(np.triu(edges, 1))) for edges in (first, second))
    order = rng.permutation(n)
    return A, B[np.ix_(order, order)], np.argsort(order)


def renumbered(M: Array, seed: int = 0) -> Array:
    order = np.random.default_rng(seed).permutation(len(M))
    return M[np.ix_(order, order)]


def cost(A: Array, B: Array, places: Array) -> int:
    return int((A * B[np.ix_(places, places)]).sum())
