"""Mean-field annealing, also known as graduated assignment (Gold and Rangarajan, 1996).

X[w, i, a] is the share of facility i at location a, for each w of a batch. Its rows and columns add up to 1.
With the field G = Σ F X Dᵀ + L + γ X and the temperature T, a step is

    log X ← ½ log X − ½ G / T,

after which Sinkhorn's scaling restores the sums. As T falls, X hardens into a permutation, coarse features
first. The term γ X delays that.

Which temperatures matter depends on the instance: clusters within clusters settle a hundred times colder than
the first feature does. So the method tries several, and then stays near those that gave the best costs.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from dnnqap.arrays import Array
from dnnqap.search.descent import descended
from dnnqap.search.landscape import Landscape
from dnnqap.search.method import log_uniform
from dnnqap.search.population import Population
from dnnqap.search.work import Steps, work

FIRST_HEATS = 1, 0.1, 0.01, 0.3, 0.03, 0.003
"""The first starts begin at these temperatures, relative to the one at which a uniform X becomes unstable."""
EXPLORATION = 0.35
"""This share of the later starts begins anywhere in that range."""
SPREAD = 0.4
"""The others begin at a temperature that did well, times e to a normal number with this deviation."""
COOLING, FIRST_STEPS, MOST_STEPS = 10, 25, 150
"""A start cools by this factor. Each takes more steps than the last, which is slower and better."""
REHEAT, REHEAT_COOLING, REHEAT_STEPS = (0.15, 0.6), 3, 30
"""A blend of two members is reheated to this part of a start's temperature, and cooled by this factor."""
MOST_DELAY = 4
"""γ is at most this many times the first temperature."""
SCALINGS = 4
"""Rounds of Sinkhorn's scaling in a step. The columns' potentials carry over, so few are needed."""
REHEATS = 3
"""In the long run, reheating gets about this many times the work of the starts."""


def mean_field(landscape: Landscape, population: Population, rng: np.random.Generator) -> Iterator[float]:
    """Anneal from a uniform X, and in between from blends of two members, which makes it a move as well."""
    count, n = max(1, landscape.batch // 4), landscape.n  # a step holds more arrays than a descent does
    critical = yield from _critical_temperature(landscape, rng)
    heats = _Heats(critical, rng)
    for attempt in itertools.count(1):
        steps = min(MOST_STEPS, int(FIRST_STEPS * attempt**0.5))
        first = [heats.for_start() for _ in range(count)]
        X = (1 + 0.3 * rng.random((count, n, n), np.float32)) / n
        found = yield from _annealed(landscape, X, np.outer(np.geomspace(1, 1 / COOLING, steps), first), rng)
        heats.learn(first, landscape.costs(found))
        yield population.admit(found)

        for _ in range(REHEATS * (steps - FIRST_STEPS) // REHEAT_STEPS):
            first = [heats.good() * log_uniform(rng, *REHEAT) for _ in range(count)]
            X = _blends(population.drawn(count), population.drawn(count))
            cooling = np.geomspace(1, 1 / REHEAT_COOLING, REHEAT_STEPS)
            found = yield from _annealed(landscape, X, np.outer(cooling, first), rng)
            yield population.admit(found)


class _Heats:
    """It draws the temperatures at which starts begin, and remembers those of the four best."""

    def __init__(self, critical: float, rng: np.random.Generator) -> None:
        self._critical, self._rng = critical, rng
        self._untried = list(FIRST_HEATS)
        self._best: list[tuple[float, float]] = []

    def for_start(self) -> float:
        if self._untried:
            return self._critical * self._untried.pop(0)
        if not self._best or self._rng.random() < EXPLORATION:
            return self._critical * log_uniform(self._rng, min(FIRST_HEATS), max(FIRST_HEATS))
        return self.good()

    def good(self) -> float:
        _, heat = self._best[int(len(self._best) * self._rng.random() ** 2)]
        return heat * float(np.exp(SPREAD * self._rng.normal()))

    def learn(self, heats: list[float], costs: Array) -> None:
        self._best = sorted([*self._best, *zip(costs, heats)], key=lambda tried: tried[0])[:4]


def _blends(first: Array, second: Array) -> Array:
    """Return an X for each two permutations, with a tenth of every row spread over all locations."""
    count, n = first.shape
    X = np.full((count, n, n), 0.1 / n, np.float32)
    for parents in first, second:
        X[np.arange(count)[:, None], np.arange(n), parents] += 0.45
    return X


def _critical_temperature(landscape: Landscape, rng: np.random.Generator) -> Steps[float]:
    """Estimate the size of the most negative product of the centred matrices' eigenvalues, over n."""
    n, size = landscape.n, 0.0
    for term in landscape.terms:
        flows, distances = _extreme_eigenvalues(term.flows, rng), _extreme_eigenvalues(term.distances, rng)
        size = max(size, -np.outer(flows, distances).real.min())
        yield work(calls=200, entries=40 * n * n)
    # The landscape's entries are at most 1, so this floor matters only where the linear term rules.
    return max(size / n, 0.01 / n)


def _extreme_eigenvalues(matrix: Array, rng: np.random.Generator) -> Array:
    """Return Ritz values on the vectors that add up to 0, from a small Krylov space."""
    n = len(matrix)
    basis = np.column_stack([np.ones(n), rng.normal(size=n)]).astype(np.float32)
    for _ in range(min(12, n - 2)):
        basis = np.linalg.qr(basis)[0]
        basis = np.column_stack([basis, matrix @ basis[:, -1]])
    basis = np.linalg.qr(basis)[0][:, 1:]
    return np.linalg.eigvals(basis.T @ matrix @ basis)


def _annealed(landscape: Landscape, X: Array, temperatures: Array, rng: np.random.Generator) -> Steps[Array]:
    """Make a step for each row of ``temperatures``. Then round each X to a permutation, and descend."""
    count, n, _ = X.shape
    temperatures = temperatures.astype(np.float32)[:, :, None, None]
    delay = MOST_DELAY * temperatures[0] * rng.random((count, 1, 1), np.float32)
    exponent, potentials = np.log(X), None
    step_work = work(calls=30, entries=14 * X.size, operations=2 * n * X.size * len(landscape.terms))
    for temperature in temperatures:
        field = delay * X
        for term in landscape.terms:
            field += term.flows_times(X) @ term.distances_transposed
        if potentials is None:
            potentials = _column_potentials(X, field + np.minimum(landscape.linear, 1))
        if landscape.has_linear:
            field += landscape.linear
        field -= potentials
        field /= temperature
        exponent -= field
        exponent *= 0.5
        X, scales = _scaled(exponent)
        exponent += scales
        potentials += temperature * scales
        yield step_work + count * landscape.product_work
    rounded = np.array([landscape.nearest_allowed(shares) for shares in X])
    yield work(calls=5 * count, entries=60 * X.size)
    return (yield from descended(landscape, rounded))


def _column_potentials(X: Array, field: Array) -> Array:
    """Fit the field by a constant for each row and one for each column, with weights X. Return the latter."""
    columns = np.zeros_like(field[:, :1])
    for _ in range(3):
        rows = (X * (field - columns)).sum(axis=2, keepdims=True)
        columns = (X * (field - rows)).sum(axis=1, keepdims=True) / X.sum(axis=1, keepdims=True)
    return columns


def _scaled(exponent: Array) -> tuple[Array, Array]:
    """Return exp(exponent) with sums near 1, and the logarithms of its columns' factors."""
    exponent -= exponent.max(axis=2, keepdims=True)
    X = np.exp(np.maximum(exponent, np.float32(-30)))  # smaller shares would end as slow subnormal numbers
    columns = np.ones_like(X[:, :1])
    for _ in range(SCALINGS):
        rows = 1 / (X @ columns.transpose(0, 2, 1))
        columns = 1 / (rows.transpose(0, 2, 1) @ X)
    X *= rows
    X *= columns
    return X, np.log(columns)
