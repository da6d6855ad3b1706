"""The best permutation so far, and the search that improves it."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import UnsuitableInstance
from dnnqap.model.checks import check_permitted
from dnnqap.model.instance import Restriction
from dnnqap.model.problem import Problem
from dnnqap.search.landscape import Landscape
from dnnqap.search.population import MOST_TIES
from dnnqap.search.portfolio import TURN, Portfolio
from dnnqap.search.tabu import walked
from dnnqap.search.work import Steps, work
from dnnqap.system import machine

SHORT_WALK = 1
"""The tabu search from a rounding makes this many swaps for each facility."""
EXACT_SHARE = 0.1
"""At most about this share of the work goes into exact costs. Less would show a gain later."""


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
    """It keeps the best permutation with its exact cost, and runs the portfolio for as long as it is told.

    ``first`` and roundings are permutations of ``restriction.rest``, and solutions are of the whole instance.
    """

    def __init__(self, restriction: Restriction, first: Array, seed: int) -> None:
        self.restriction, self.seed, self._rng = restriction, seed, np.random.default_rng(seed)
        self.best = self.rounded = Solution.of(restriction, first)
        self._has_relaxed = False
        self._ties: deque[Solution] = deque(maxlen=MOST_TIES)
        self.work = self.improved_at = 0.0
        """The counted work so far, and what it was when ``best`` last changed."""
        self._shared = self.best
        """The last ``best`` that the population knows. One that is offered from outside joins it later."""
        self._collected: Array | None = None
        """The population's best permutation when its exact cost was last computed."""

    def begin_with(self, solution: Solution, even_if_worse: bool) -> None:
        """Take the user's start. It joins the population even where another permutation is better."""
        if even_if_worse:
            self.best = solution
        elif self.restriction.rest.n > 1:
            self._admit(solution)
        self.offer(solution)

    def offer(self, solution: Solution) -> None:
        if solution.cost < self.best.cost:
            self.best, self.improved_at = solution, self.work
        elif solution.cost == self.best.cost:
            self._ties.append(solution)

    def equally_good(self) -> list[Solution]:
        """Return ``best``, and the latest other solutions that were met with exactly its cost."""
        met = [self.best, *self._ties]
        if self.work:
            ties = self._portfolio.population.ties
            met += [Solution.of(self.restriction, self._landscape.turned(tie)) for tie in ties]
        return [solution for solution in met if solution.cost == self.best.cost]

    def offer_rounded(self, solution: Solution) -> None:
        if not self._has_relaxed or solution.cost < self.rounded.cost:
            self.rounded, self._has_relaxed = solution, True
        self.offer(solution)

    def offer_given_numbering(self) -> None:
        """Try the free facilities in their order on the free locations. Often the user has sorted them."""
        rest = self.restriction.rest
        if rest.n > 1 and rest.allowed.diagonal().all():
            self.begin_with(Solution.of(self.restriction, np.arange(rest.n)), even_if_worse=False)

    def round(self, roundings: Array) -> Array:
        """Offer the best of these roundings of the relaxation, and return the distinct ones, best first."""
        distinct = np.array(list({row.tobytes(): row for row in roundings}.values()))
        ranked = distinct[self._landscape.costs(self._landscape.turned(distinct)).argsort(kind="stable")]
        self.offer_rounded(Solution.of(self.restriction, ranked[0]))
        return ranked

    def walk_from(self, starts: Array, until: Callable[[], bool]) -> None:
        """Make a short tabu search from the first few rows, whose results join the population."""
        landscape, population = self._landscape, self._portfolio.population

        def walk() -> Steps[None]:
            first_few = landscape.turned(starts[: landscape.batch])
            found = yield from walked(landscape, first_few, SHORT_WALK * landscape.n, self._rng)
            yield population.admit(found)

        with machine.limit_threads(1):
            next_look = self.work
            for step_work in walk():
                self.work += step_work
                if self.work >= next_look:
                    next_look = self.work + TURN
                    if until():
                        break
        self._collect()

    @property
    def has_tried_all_starts(self) -> bool:
        return self._portfolio.has_tried_all_starts

    @property
    def confirmations(self) -> int:
        """How often the search has begun anew and reached the best cost again."""
        return self._portfolio.population.confirmations

    def run(self, until: Callable[[], bool]) -> None:
        """Go on where the last call stopped. ``until`` is asked after every turn of a few milliseconds."""
        if self.restriction.rest.n == 1 or until():
            return
        portfolio, next_collection = self._portfolio, self.work
        with machine.limit_threads(1):
            while True:
                if self.best is not self._shared:
                    self._admit(self.best)
                    self._shared = self.best
                before = portfolio.work
                portfolio.take_turn()
                self.work += portfolio.work - before
                if self.work >= next_collection and self._collect():
                    next_collection = self.work + self._exact_cost_work() / EXACT_SHARE
                if until():
                    break
        self._collect()

    @cached_property
    def _landscape(self) -> Landscape:
        return Landscape(self.restriction.rest)

    @cached_property
    def _portfolio(self) -> Portfolio:
        return Portfolio(self._landscape, self._in_landscape(self._shared), self._rng)

    def _in_landscape(self, solution: Solution) -> Array:
        places = solution.permutation[self.restriction.facilities]
        return self._landscape.turned(self.restriction.locations.searchsorted(places))

    def _admit(self, solution: Solution) -> None:
        self._portfolio.population.admit(self._in_landscape(solution)[None])

    def _collect(self) -> bool:
        """Offer the population's best permutation at its exact cost. Return whether it was new."""
        found = self._portfolio.population.best
        if found is self._collected:
            return False
        self._collected, solution = found, Solution.of(self.restriction, self._landscape.turned(found))
        self.offer(solution)
        if self.best is solution:
            self._shared = solution
        return True

    def _exact_cost_work(self) -> float:
        """Data that float64 cannot add exactly is added as Python integers, which is far slower."""
        whole = self.restriction.whole
        return work(entries=whole.n**2 * (20 if whole.exact_in_float64 else 400))
