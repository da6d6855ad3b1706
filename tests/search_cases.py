"""Instances with a known best layout, and ways to drive one method of the search."""

import numpy as np
from support import random_instance

from dnnqap.model.checks import checked_instance
from dnnqap.search.landscape import Landscape
from dnnqap.search.population import Population


def mesh(*sides):
    points = np.indices(sides).reshape(len(sides), -1).T
    return np.abs(points[:, None] - points).sum(axis=2)


def hierarchy(inner, middle, outer):
    core = np.arange(inner * middle * outer)
    levels = (1, 1), (inner, 10), (inner * middle, 100)
    return np.max([cost * (core[:, None] // span != core // span) for span, cost in levels], axis=0)


def renumbered(matrix, seed=0):
    order = np.random.default_rng(seed).permutation(len(matrix))
    return matrix[order][:, order]


def planted(rows, columns):
    """Flows between the neighbours of a grid, which are 1 apart and the rest far. A.sum() is optimal."""
    rng, near = np.random.default_rng(0), mesh(rows, columns) == 1
    A = np.triu(rng.integers(1, 11, near.shape) * near)
    B = np.triu(np.where(near, 1, rng.integers(2, 11, near.shape)), 1)
    return renumbered(A + A.T), B + B.T


def with_bans(kind, n, seed=0):
    """A random instance in which about a third of the placements off the diagonal are forbidden."""
    A, B, C = random_instance(kind, n, seed)
    banned = (np.random.default_rng(seed).random((n, n)) < 0.3) & ~np.eye(n, dtype=bool)
    return checked_instance(A, B, np.where(banned, np.inf, C))


def result_of(steps):
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def population_after(method, instance, attempts, first=None, seed=0):
    """Run one method alone. Return the members as permutations of the instance, best first."""
    landscape, rng = Landscape(instance), np.random.default_rng(seed)
    first = landscape.random(1, rng)[0] if first is None else landscape.apply_exchange(first)
    population = Population(landscape, first, 10, rng)
    steps = method(landscape, population, rng)
    while population.offers < attempts:
        assert next(steps) > 0
    return landscape.apply_exchange(population.members)
