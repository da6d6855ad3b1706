"""The best permutation so far, and the search that improves it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import UnsuitableInstance
from dnnqap.model.checks import check_permitted
from dnnqap.model.instance import Restriction
from dnnqap.model.problem import Problem
from dnnqap.search.growth import grown
from dnnqap.search.mapping import Mapping
from dnnqap.search.rounding import float_costs, nearest_allowed
from dnnqap.search.tabu import tabu_search
from dnnqap.system import machine

MOST_WORK = 1e9
"""Swaps evaluated in one thorough search, at most."""
CONFIRMATIONS = 4
MOST_FOR_TABU = 150
"""On a larger sparse graph, weighing every swap for each move gains less than annealing does."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A permutation of the whole instance, and its exact cost."""

    permutation: Array
    cost: Fraction

    @staticmethod
    def of(restriction: Restriction, permutation: Array) -> "Solution":
        whole = restriction.expand(permutation)
        return Solution(whole, restriction.whole.cost(whole))

    @staticmethod
    def checked(problem: Problem, given: Sequence[int]) -> "Solution":
        """From a permutation in the user's terms."""
        users = problem.oriented(False).root
        if sorted(given) != list(range(users.whole.n)):
            raise UnsuitableInstance(f"the start is not a permutation of 0 to {users.whole.n - 1}")
        permutation = np.array(given, dtype=int)
        check_permitted(users.whole, permutation, "the start", users.fixed)
        return Solution(problem.turned(permutation), users.whole.cost(permutation))


class Search:
    """An iterated tabu search over a population that roundings of the relaxation keep feeding."""

    def __init__(self, restriction: Restriction, first: Array, seed: int) -> None:
        self._restriction, self._instance = restriction, restriction.rest
        n = self._instance.n
        self._rng = np.random.default_rng(seed)
        self._walkers = int(np.clip(30_000 // n**2, 1, 32))
        self._population = first[None]
        self._fresh = True
        self.best = self.rounded = Solution.of(self._restriction, first)
        self._has_relaxed = False
        self._mapping = Mapping.of(self._instance, self._rng)

    def begin_with(self, solution: Solution, even_if_worse: bool) -> None:
        if even_if_worse:
            self.best = solution
        self.offer(solution)

    def offer(self, solution: Solution) -> None:
        if solution.cost < self.best.cost:
            self.best = solution

    def offer_rounded(self, solution: Solution) -> None:
        if not self._has_relaxed or solution.cost < self.rounded.cost:
            self.rounded, self._has_relaxed = solution, True
        self.offer(solution)

    def round(self, roundings: Array, feed: bool) -> None:
        """Keep the best of these roundings of the relaxation. With ``feed`` they join the population."""
        ranked = self._ranked(roundings)
        self.offer_rounded(Solution.of(self._restriction, ranked[0]))
        if feed:
            kept = self._population[: self._walkers // 4]
            self._population, self._fresh = np.vstack([kept, ranked])[: self._walkers], True

    def map_graph(self, stop: Callable[[], bool], patience: int = CONFIRMATIONS) -> None:
        """If the instance is large and sparse: until that many rounds in a row have gained nothing."""
        fruitless = 0
        while self._mapping and fruitless < patience and not stop():
            before = self.best.cost
            with machine.limit_threads(1):
                found = self._mapping.round(self._population[0], stop)
            self._admit(found[None])
            fruitless = 0 if self.best.cost < before else fruitless + 1

    def briefly(self, stop: Callable[[], bool]) -> None:
        if not stop() and not self._swaps_are_slow:
            self._grow(stop)
            self._walk(2, stop)

    def thoroughly(self, stop: Callable[[], bool], for_tree: bool = False) -> None:
        """Search until walks from elsewhere keep arriving at the best cost. Each gain starts that anew."""
        n = self._instance.n
        if self._swaps_are_slow:
            return self.map_graph(stop, CONFIRMATIONS**2)
        rounds = int(max(1, min(n**3.5 / 500, 100, MOST_WORK / (self._walkers * 5 * n**3))))
        # Larger instances have more deep local optima, and a tree pays dearly for a missed one.
        arrivals, confirmations = 0, max(CONFIRMATIONS, n - (21 if for_tree else 26))
        for done in range(rounds):
            if arrivals >= confirmations or stop():
                break
            before, shaken = self.best.cost, not self._fresh
            if done % 4 == 3:
                self._grow(stop)
            arrived = self._walk(5, stop)
            arrivals = 0 if self.best.cost < before else arrivals + arrived * shaken

    def _grow(self, stop: Callable[[], bool]) -> None:
        """A grown layout joins the population if it is good enough."""
        if len(found := grown(self._instance, self._rng, stop)):
            self._admit(found)

    def _admit(self, found: Array) -> None:
        self.offer(Solution.of(self._restriction, found[0]))
        self._population = self._ranked(np.vstack([self._population, found]))[: self._walkers]

    @property
    def _swaps_are_slow(self) -> bool:
        return self._mapping is not None and self._instance.n > MOST_FOR_TABU

    def _walk(self, moves_per_facility: int, stop: Callable[[], bool]) -> int:
        """One round of all walkers. Returns how many reached the best cost from elsewhere."""
        instance = self._instance
        if instance.n == 1:
            return 0
        moves = min(moves_per_facility * instance.n, int(MOST_WORK / instance.n**2))
        with machine.limit_threads(1):
            found = tabu_search(instance, self._starts(), moves, self._rng, stop)
        old, new = float_costs(instance, self._population), float_costs(instance, found)
        far = (found != self._population).mean(axis=1) > 0.75
        # Each walker keeps the better of its old and its new permutation.
        self._population = self._ranked(np.where((new <= old)[:, None], found, self._population))
        self.offer(Solution.of(self._restriction, self._population[0]))
        best = float(self.best.cost - self._restriction.constant) + 1e-12 * instance.largest_term
        return int(((new <= best) & ((old > best) | far)).sum())

    def _starts(self) -> Array:
        n = self._instance.n
        missing = self._walkers - len(self._population)
        strangers = self._rng.permuted(np.tile(np.arange(n), (missing, 1)), axis=1)
        self._population = np.vstack([self._population, self._mended(strangers)])
        starts = self._population.copy()
        if not self._fresh:
            for start in starts:
                shaken = self._rng.choice(n, self._rng.integers(max(2, n // 5), n + 1), replace=False)
                start[shaken] = start[np.roll(shaken, 1)]
        self._fresh = False
        return self._mended(starts)

    def _mended(self, permutations: Array) -> Array:
        """Each row, or an allowed permutation near it."""
        instance, n = self._instance, self._instance.n
        for row in np.flatnonzero(~instance.allowed[np.arange(n), permutations].all(axis=1)):
            wish = np.eye(n)[permutations[row]] + self._rng.random((n, n)) / 2
            permutations[row] = nearest_allowed(wish, instance)
        return permutations

    def _ranked(self, permutations: Array) -> Array:
        distinct = np.array(list({row.tobytes(): row for row in permutations}.values()))
        return distinct[np.argsort(float_costs(self._instance, distinct), kind="stable")]
