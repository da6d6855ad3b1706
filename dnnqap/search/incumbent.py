"""The best permutation so far, and the search that improves it."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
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
        users = problem.with_exchange(False).root
        if sorted(given) != list(range(users.whole.n)):
            raise UnsuitableInstance(f"the start is not a permutation of 0 to {users.whole.n - 1}")
        permutation = np.array(given, dtype=int)
        check_permitted(users.whole, permutation, "the start", users.fixed)
        return Solution(problem.apply_exchange(permutation), users.whole.cost(permutation))


@dataclass(eq=False)
class Incumbent:
    """The best solution so far. A run's state holds it, and the search and the nodes offer theirs."""

    best: Solution
    best_rounding: Solution | None = None
    """This is the best that a relaxation has given with no search."""
    ties: deque[Solution] = field(default_factory=lambda: deque(maxlen=MOST_TIES))
    """These cost as much as the best one did when they were offered."""

    def offer(self, solution: Solution) -> None:
        if solution.cost < self.best.cost:
            self.best = solution
        elif solution.cost == self.best.cost:
            self.ties.append(solution)

    def offer_rounding(self, solution: Solution) -> None:
        if not self.best_rounding or solution.cost < self.best_rounding.cost:
            self.best_rounding = solution
        self.offer(solution)


class Search:
    """It runs the portfolio for as long as it is told, and offers what it finds to the incumbent.

    Roundings are permutations of ``restriction.rest``, and solutions are of the whole instance.
    """

    def __init__(self, restriction: Restriction, incumbent: Incumbent, seed: int) -> None:
        self.restriction, self.incumbent, self.seed = restriction, incumbent, seed
        self._rng = np.random.default_rng(seed)
        self.work = 0.0
        """This is the counted work so far."""
        self._last_best, self._improved_at = self.best, 0.0
        self._shared = self.best
        """The last ``best`` that the population knows. One that is offered from outside joins it later."""
        self._collected: Array | None = None
        """The population's best permutation when its exact cost was last computed."""

    @staticmethod
    def starting_at(restriction: Restriction, first: Array, seed: int) -> "Search":
        """Return a search with an incumbent of its own, from a permutation of ``restriction.rest``."""
        return Search(restriction, Incumbent(Solution.of(restriction, first)), seed)

    @property
    def best(self) -> Solution:
        return self.incumbent.best

    def fruitless_work(self) -> float:
        """Return the work since the best solution last changed, whoever changed it."""
        self._note_improvement()
        return self.work - self._improved_at

    def begin_with(self, solution: Solution) -> None:
        """Offer a solution, and let it join the population even where another one is better."""
        if self.restriction.rest.n > 1:
            self._admit(solution)
        self.incumbent.offer(solution)

    def members(self) -> list[Solution]:
        """Return the population, the best first."""
        return [self._solution_of(member) for member in self._portfolio.population.members]

    def equally_good(self) -> list[Solution]:
        """Return ``best``, and the latest other solutions that were met with exactly its cost."""
        met = [self.best, *self.incumbent.ties]
        if self.work:
            met += map(self._solution_of, self._portfolio.population.ties)
        return [solution for solution in met if solution.cost == self.best.cost]

    def offer_given_numbering(self) -> None:
        """Try the free facilities in their order on the free locations. Often the user has sorted them."""
        rest = self.restriction.rest
        if rest.n > 1 and rest.allowed.diagonal().all():
            self.begin_with(Solution.of(self.restriction, np.arange(rest.n)))

    def round(self, roundings: Array) -> Array:
        """Offer the best of these roundings of the relaxation, and return the distinct ones, best first."""
        distinct = np.array(list({row.tobytes(): row for row in roundings}.values()))
        ranked = distinct[
            self._landscape.costs(self._landscape.apply_exchange(distinct)).argsort(kind="stable")
        ]
        self.incumbent.offer_rounding(Solution.of(self.restriction, ranked[0]))
        return ranked

    def walk_from(self, starts: Array, until: Callable[[], bool]) -> None:
        """Make a short tabu search from the first few rows, whose results join the population."""
        landscape, population = self._landscape, self._portfolio.population

        def walk() -> Steps[None]:
            first_few = landscape.apply_exchange(starts[: landscape.batch])
            found = yield from walked(landscape, first_few, SHORT_WALK * landscape.n, self._rng)
            yield population.admit(found)

        with machine.limit_threads(1):
            next_look = self.work
            for step_work in walk():
                self._add_work(step_work)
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
                self._add_work(portfolio.work - before)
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

    def _add_work(self, amount: float) -> None:
        self._note_improvement()
        self.work += amount

    def _note_improvement(self) -> None:
        if self.best is not self._last_best:
            self._last_best, self._improved_at = self.best, self.work

    def _solution_of(self, member: Array) -> Solution:
        return Solution.of(self.restriction, self._landscape.apply_exchange(member))

    def _in_landscape(self, solution: Solution) -> Array:
        places = solution.permutation[self.restriction.facilities]
        return self._landscape.apply_exchange(self.restriction.locations.searchsorted(places))

    def _admit(self, solution: Solution) -> None:
        self._portfolio.population.admit(self._in_landscape(solution)[None])

    def _collect(self) -> bool:
        """Offer the population's best permutation at its exact cost. Return whether it was new."""
        found = self._portfolio.population.best
        if found is self._collected:
            return False
        self._collected, solution = found, self._solution_of(found)
        self.incumbent.offer(solution)
        if self.best is solution:
            self._shared = solution
        return True

    def _exact_cost_work(self) -> float:
        """Data that float64 cannot add exactly is added as Python integers, which is far slower."""
        whole = self.restriction.whole
        return work(entries=whole.n**2 * (20 if whole.exact_in_float64 else 400))
