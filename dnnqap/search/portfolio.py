"""The methods of the search, and how they share the work.

No method is best everywhere, and neither n nor the density tells which one is. So all of them take turns on
one population. First each start makes one attempt, and then each move. After that the work comes in rounds.
Each round moves the shares towards the methods that lowered the population's costs most for their work.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.search.annealing import annealing
from dnnqap.search.beam import beam
from dnnqap.search.bisection import bisection
from dnnqap.search.crossover import crossover
from dnnqap.search.exchange import exchange
from dnnqap.search.landscape import Landscape
from dnnqap.search.mean_field import mean_field
from dnnqap.search.method import Method
from dnnqap.search.population import Population
from dnnqap.search.tabu import tabu

TURN = 0.004
"""The work of one turn. A shorter one would spoil the cache more often, and a longer one delay a stop."""
ROUND = 0.15
"""A round has this much work, relative to all the work before it."""
LEAD = 0.3
"""This share goes at once to the start whose first attempt was best, and likewise to the best move."""
LEARNING, SLOW_LEARNING = 0.25, 0.08
"""After a round, the shares move this part of the way towards the rates of gain in that round. They move
less if it did not improve the best permutation, since gains among the other members say less."""
LEAST_SHARE = 0.025
"""A method that gains nothing keeps about this share, since it may gain later."""
FIRST_SIZE, LARGEST_SIZE = 16, 64
"""A small population converges soon, and a large one to a better cost. Each renewal doubles the size."""
LEAST_LIFE = 3e-6
"""A population is not renewed before it has had this much fruitless work for each member, times n²."""


def methods() -> tuple[dict[str, Method], dict[str, Method]]:
    """Return the starts and the moves by name."""
    starts: dict[str, Method] = {"mean field": mean_field, "beam": beam, "bisection": bisection}
    moves: dict[str, Method] = {
        "crossover": crossover,
        "exchange": exchange,
        "tabu": tabu,
        "annealing": annealing,
    }
    return starts, moves


@dataclass
class Account:
    """A running method, and what it has done."""

    name: str
    steps: Iterator[float]
    share: float
    wait: float = 0.0
    """Its work, divided by the share that it had at the time. The method with the least goes next."""
    work: float = 0.0
    gain: float = 0.0
    attempts: int = 0
    rounds: int = 0
    """These four count from the end of the last round in which it finished an attempt."""


class Portfolio:
    def __init__(self, landscape: Landscape, first: Array, rng: np.random.Generator) -> None:
        self._n, self.population = landscape.n, Population(landscape, first, FIRST_SIZE, rng)
        starts, moves = methods()
        self._accounts = [
            Account(name, method(landscape, self.population, rng), share=1 / (len(starts) + len(moves)))
            for name, method in (starts | moves).items()
        ]
        self._trials = [self._accounts[: len(starts)], self._accounts[len(starts) :]]
        """The starts and then the moves, for as long as one of them has yet to finish an attempt."""
        self._leader = self._accounts[0]
        """The method that last improved on the population's best member."""
        self._best_before_round = self.population.best_cost
        self.work = self._round_ends = self._renewed_at = self._improved_at = 0.0

    @property
    def has_tried_all_starts(self) -> bool:
        return len(self._trials) < 2

    def take_turn(self) -> Account:
        """Let the method work that is furthest behind its share, and return its account."""
        candidates = self._untried() if self._trials else self._accounts
        account = min(candidates, key=lambda account: account.wait)
        self._advance(account)
        if not self._trials:
            if self.work >= self._round_ends:
                self._end_round()
        elif not self._untried():
            self._end_trial()
        return account

    def _untried(self) -> list[Account]:
        return [account for account in self._trials[0] if not account.attempts]

    def _advance(self, account: Account) -> None:
        population, work = self.population, 0.0
        gain, offers, leading_cost = population.gain, population.offers, population.costs[0]
        while work < TURN and population.offers == offers:
            work += next(account.steps)
        self.work += work
        account.work += work
        account.wait += work / (account.share + LEAST_SHARE)
        account.gain += population.gain - gain
        account.attempts += population.offers - offers
        if population.costs[0] < leading_cost:
            self._leader, self._improved_at = account, self.work

    def _end_trial(self) -> None:
        """Reward the best result and not the gain, which is largest for whichever method ended first."""
        self._trials.pop(0)
        for account in self._accounts:
            account.wait = account.work = account.gain = account.attempts = 0
            account.share *= 1 - LEAD
        self._leader.share += LEAD
        self._begin_round()

    def _end_round(self) -> None:
        self._update_shares()
        if self._has_converged():
            self.population.renew(min(2 * self.population.size, LARGEST_SIZE))
            self._renewed_at = self._improved_at = self.work
        self._begin_round()

    def _update_shares(self) -> None:
        for account in self._accounts:
            account.rounds += 1
        # A method in the middle of a long attempt has not shown what it can gain, so it keeps its share.
        judged = [account for account in self._accounts if account.attempts]
        shares = sum(account.share for account in judged)
        rates = sum(account.gain / account.work for account in judged)
        learning = LEARNING if self.population.best_cost < self._best_before_round else SLOW_LEARNING
        if rates > 0:
            for account in judged:
                deserved = shares * account.gain / account.work / rates
                account.share = deserved + (1 - learning) ** account.rounds * (account.share - deserved)
            total = sum(account.share for account in self._accounts)
            for account in self._accounts:
                account.share /= total
        for account in judged:
            account.work = account.gain = account.attempts = account.rounds = 0

    def _begin_round(self) -> None:
        self._best_before_round = self.population.best_cost
        self._round_ends = self.work + max(ROUND * self.work, TURN * len(self._accounts))

    def _has_converged(self) -> bool:
        """Tell whether the best member has stood for longer than it took to find."""
        least_life = LEAST_LIFE * self.population.size * self._n**2
        return self.work - self._improved_at > max(self._improved_at - self._renewed_at, least_life)
