"""When a run searches for permutations, and for how long.

The search comes first, then keeps pace with the bound and the tree, and gets what the bound leaves of a time
limit. Amounts are counted work, whose unit is about a second. Only a time limit brings in the clock and a
second core, so a run without one repeats exactly.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from dnnqap.arrays import Array
from dnnqap.model.instance import Restriction
from dnnqap.search.incumbent import Search, Solution
from dnnqap.search.second_core import SecondCore
from dnnqap.search.trend import Trend
from dnnqap.search.work import work

FIRST_WORK, FIRST_SHARE = 1.5, 0.07
"""The search before the bound ends after this much work or this part of a time limit, unless it settles."""
MOST_FIRST_WORK, MOST_FIRST_SHARE = 30.0, 0.7
"""These take the place of those two while its gains are large, or while it is too early to tell."""
FIRST_ATTEMPTS = 4
"""It is too early before this many times the work of the starts' first attempts."""
LARGE_GAIN = 0.06
"""Gains are large if the later half of the search's work has closed this share of the gap."""
LEAST_SHARE, MOST_SHARE, SETTLED_SHARE = 0.06, 0.8, 0.02
"""The search's share of the work beside the bound, and its share once it has settled or the tree runs."""
WARM_UP_STEPS = 40
"""The bound gains little in its first steps and much after them, so it is not judged before this many."""
LAST_TURN = 0.8
"""After this part of a time limit the bound has the core, so that it can end in time."""
PATIENCE = 1e-8
"""The search has settled after fruitless work of this times n⁵, since deep local optima multiply with n."""
MOST_PATIENCE, PATIENCE_WITHIN_LIMIT = 5.0, 5
"""That work is capped at the first. Under a time limit with no tree, it is instead the second times more."""
CONFIRMATIONS, UNCONFIRMED = 4, 15
"""Until renewed populations have found the best cost that often, the patience is that many times longer."""
LEAST_PATIENCE = 0.02
"""No root ends unproved before the search has had this much fruitless work."""
LEAST_STRETCH = 0.02
"""The search waits until it is owed this much work, since each change of task spoils the cache."""
STEP_CALLS = 200
"""A step of the bound makes about this many calls into numpy."""
FIRST_WALK_GAP, FIRST_WALK_STEP = 3e-3, 50
"""The relaxation's gap, or with cuts its step, at which its roundings are first worth a search."""
GRACE_SECONDS = 0.2
"""How long the search may go on after the bound, even past the limit or an interrupt."""
PROCESS_SECONDS = 0.5
"""About how long a second process takes to start."""


class Clock(Protocol):
    """What the search reads of a run's budget."""

    @property
    def cores(self) -> int: ...

    @property
    def has_time_limit(self) -> bool: ...

    def seconds_used(self) -> float: ...

    def seconds_left(self) -> float: ...

    def share_used(self) -> float: ...


@dataclass(frozen=True, kw_only=True)
class RunView:
    """What the search may know of the run that it serves."""

    clock: Clock
    has_tree: bool
    bound: Callable[[], Fraction]
    """Returns the certified bound, in the units of ``Solution.cost``."""
    interrupted: Callable[[], bool]
    """Reports progress to the user, and returns true once the user has asked to stop."""


@dataclass(frozen=True, kw_only=True)
class RelaxedSolution:
    """What the search may know of the relaxation after a measured step."""

    steps: int
    relative_gap: float
    """How far the relaxation is from being solved."""
    dual_value: Fraction
    """The bound that a certificate would give now, in the units of ``Solution.cost``."""
    has_cuts: bool
    roundings: Callable[[bool], Array]
    """Returns permutations near the relaxed solution, as rows: one, or many if the argument is true."""


class SearchSchedule:
    """The methods are in the order in which a run calls them."""

    def __init__(self, search: Search, run: RunView, enabled: bool) -> None:
        self._search, self._run, self._clock = search, run, run.clock
        self._n = search.restriction.rest.n
        self._enabled = enabled and self._n > 1
        self._next_gap, self._next_step = FIRST_WALK_GAP, FIRST_WALK_STEP
        self._steps, self._allowed_work, self._bound_work = 0, 0.0, 0.0
        self._trial_work = 0.0
        """The work that the first attempts of all starts took."""
        self._costs, self._bounds = Trend(), Trend()
        self._second_core: SecondCore | None = None
        self._may_use_second_core = self._clock.cores > 1 and self._clock.has_time_limit
        self._end_of_grace: float | None = None

    def first(self) -> None:
        """Find a first good permutation."""
        if self._enabled:
            self._search.offer_given_numbering()
            self._search_until(self._bound_is_due)
            self._allowed_work = self._search.work

    def until_work(self, amount: float) -> None:
        """Search until it has had this much work in all, or has settled as it would under a time limit."""
        if self._enabled and self._search.work < amount:
            patience = self._patience_within_limit()
            self._search_until(lambda: self._search.work >= amount or self._has_been_fruitless(patience))
            self._allowed_work = self._search.work

    def beside_root(self, operations: float, relaxed: RelaxedSolution | None) -> None:
        """Keep pace with one step at the root, which took about that many floating-point operations."""
        if not self._enabled:
            return
        step_work = work(calls=STEP_CALLS, operations=operations)
        self._steps, self._bound_work = self._steps + 1, self._bound_work + step_work
        if relaxed:
            self._bounds.add(self._bound_work, float(relaxed.dual_value))
            self._round(relaxed)
        if self._clock.share_used() < LAST_TURN:
            self._keep_pace(step_work, self._share_beside_root())

    def walk_from(self, roundings: Array) -> None:
        """Search from these roundings of a relaxation, which are permutations of the free facilities."""
        if self._enabled:
            ranked = self._search.round(roundings)
            if not self._proved():
                self._search.walk_from(ranked, self._is_past_grace)

    def until_settled(self) -> None:
        """Search until it gains no more. The root calls this once its bound cannot rise further."""
        if not self._enabled:
            return
        most_work = math.inf
        if not self._may_use_whole_limit():
            most_work = self._search.work + 3 * self._patience(UNCONFIRMED)
        self._search_until(lambda: self._is_settled() or self._search.work > most_work)
        self._allowed_work = self._search.work

    def after_root(self) -> None:
        """End the root's search. A run that ends before its first search does still gets a moment for it."""
        if self._enabled:
            self._search.run(until=lambda: self._is_past_grace() or self._has_been_fruitless(LEAST_PATIENCE))
            self.close()  # A tree's workers need the second core.

    def beside_tree(self, operations: float) -> None:
        """Keep pace with a node of the tree, which took about that many floating-point operations."""
        if self._enabled:
            self._keep_pace(work(operations=operations), SETTLED_SHARE)

    def close(self) -> None:
        """End the search on the second core, and take what it has found."""
        if self._second_core:
            self._collect_second_core()
            self._second_core.close()
        self._second_core, self._may_use_second_core = None, False

    def _search_until(self, is_enough: Callable[[], bool]) -> None:
        def after_turn() -> bool:
            self._tend_second_core()
            return self._must_stop() or is_enough()

        self._search.run(until=after_turn)

    def _bound_is_due(self) -> bool:
        """Tell whether the first search should end. It goes on longer while it closes much of the gap."""
        search, used = self._search, self._clock.share_used()
        self._costs.add(search.work, -float(search.best.cost))
        if not search.has_tried_all_starts:
            self._trial_work = search.work
            return used > MOST_FIRST_SHARE
        if self._has_been_fruitless(self._patience()):
            return True
        is_early = search.work < FIRST_ATTEMPTS * self._trial_work
        if is_early or self._costs.recent_gain() > LARGE_GAIN * float(search.best.cost - self._run.bound()):
            return used > MOST_FIRST_SHARE or search.work > MOST_FIRST_WORK
        return used > FIRST_SHARE or search.work > FIRST_WORK

    def _round(self, relaxed: RelaxedSolution) -> None:
        """Round cheaply at each measured step, and search from many roundings as the relaxation improves."""
        # While cuts arrive the gap says nothing, and it is the cost that tells whether they help.
        first_cuts = relaxed.has_cuts and relaxed.steps > self._next_step
        is_due = relaxed.relative_gap < self._next_gap or first_cuts
        roundings = self._search.round(relaxed.roundings(is_due))
        if is_due and not self._proved():
            self._next_gap = min(self._next_gap, relaxed.relative_gap / 10)
            self._next_step = 2 * relaxed.steps
            self._search.walk_from(roundings, self._must_stop)

    def _share_beside_root(self) -> float:
        if self._is_settled() or self._second_core:
            return SETTLED_SHARE
        if not self._clock.has_time_limit or self._steps < WARM_UP_STEPS:
            return LEAST_SHARE
        self._costs.add(self._search.work, -float(self._search.best.cost))
        ours, theirs = self._costs.recent_rate(), self._bounds.recent_rate()
        return min(max(ours / (ours + theirs), LEAST_SHARE), MOST_SHARE) if ours else LEAST_SHARE

    def _keep_pace(self, other_work: float, share: float) -> None:
        """Search for that share of the work, after the bound or the tree has done ``other_work``."""
        self._allowed_work += other_work * share / (1 - share)
        if self._allowed_work > self._search.work + LEAST_STRETCH:
            self._search_until(lambda: self._search.work >= self._allowed_work)
        self._tend_second_core()

    def _may_use_whole_limit(self) -> bool:
        return self._clock.has_time_limit and not self._run.has_tree

    def _patience(self, factor: float = 1) -> float:
        """Return the fruitless work after which the best permutation is unlikely to be beaten."""
        if self._may_use_whole_limit():
            return factor * self._patience_within_limit()
        return min(factor * PATIENCE * self._n**5, MOST_PATIENCE)

    def _patience_within_limit(self) -> float:
        return PATIENCE_WITHIN_LIMIT * PATIENCE * self._n**5

    def _is_settled(self) -> bool:
        patience = self._patience(1 if self._search.confirmations >= CONFIRMATIONS else UNCONFIRMED)
        return self._has_been_fruitless(max(patience, LEAST_PATIENCE))

    def _has_been_fruitless(self, amount: float) -> bool:
        search = self._search
        return search.has_tried_all_starts and search.fruitless_work() > amount

    def _tend_second_core(self) -> None:
        """Start a second search once the run is long enough for a process. End it when it settles."""
        search = self._search
        if self._second_core:
            self._collect_second_core()
            if self._second_core.failed or self._second_core.fruitless_work > self._patience():
                self.close()
        elif self._may_use_second_core and self._patience() > PROCESS_SECONDS:
            clock = self._clock
            if clock.seconds_used() > PROCESS_SECONDS / 2 and clock.seconds_left() > 2 * PROCESS_SECONDS:
                self._second_core = SecondCore(search.restriction, search.seed + 1, clock.cores)

    def _collect_second_core(self) -> None:
        if self._second_core and (found := self._second_core.news()):
            self._search.incumbent.offer(found)

    def _proved(self) -> bool:
        return self._run.bound() >= self._search.best.cost

    def _must_stop(self) -> bool:
        return self._proved() or self._run.interrupted() or self._clock.seconds_left() <= 0

    def _is_past_grace(self) -> bool:
        """Tell whether even the last of the search must end. The grace begins when this first sees a stop."""
        if not self._must_stop():
            return False
        if self._end_of_grace is None:
            self._end_of_grace = time.monotonic() + GRACE_SECONDS
        return self._proved() or time.monotonic() > self._end_of_grace


def search_in_node(
    restriction: Restriction, roundings: Array, seed: int, stop: Callable[[], bool]
) -> Solution:
    """Search briefly in a node that stays open, since that is where a better permutation would be."""
    search = Search.starting_at(restriction, roundings[0], seed)
    if restriction.rest.n > 1:
        search.walk_from(search.round(roundings), stop)
    return search.best
