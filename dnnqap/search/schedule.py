"""When a run searches for permutations, and for how long. A run calls nothing else of the search."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from dnnqap.arrays import Array
from dnnqap.model.instance import Restriction
from dnnqap.search.incumbent import Search, Solution

SEARCH_SHARE = 0.1
"""The part of a time limit that is kept for the last search."""
MAPPING_SHARE, MAPPING_SHARE_PER_FACILITY = 0.7, 1 / 300
"""The part of a time limit that the layout of a large sparse graph may take before the bound has its turn."""
LAST_SEARCH_SECONDS, GRACE_SECONDS = 5.0, 0.2


@dataclass(frozen=True, kw_only=True)
class RunView:
    """What the search may know of the run that it serves."""

    began: float
    deadline: float
    """Both are on the clock of ``time.monotonic``. The deadline is infinite without a time limit."""
    cores: int
    """How many cores the run may use in all."""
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
        self._search, self._run, self._enabled = search, run, enabled
        self._next_gap, self._next_step = 3e-3, 50

    def before_bound(self, n: int) -> None:
        """Find a first good permutation of the n facilities."""
        if self._enabled:
            share = min(MAPPING_SHARE, MAPPING_SHARE_PER_FACILITY * n)
            until = self._run.began + share * (self._run.deadline - self._run.began)
            self._search.map_graph(lambda: self._must_stop() or time.monotonic() > until)

    def seconds_for_bound(self) -> float:
        """Return how much of the time that is left the bound can expect. This sets the cone's width."""
        return self._run.deadline - time.monotonic()

    def deadline_for_bound(self) -> float:
        """Return the time by which the bound must have been certified."""
        return self._run.began + (1 - SEARCH_SHARE) * (self._run.deadline - self._run.began)

    def after_step(self, operations: float, relaxed: RelaxedSolution | None) -> None:
        """Hear of one step at the root, which took about that many floating-point operations."""
        if not (relaxed and self._enabled):
            return
        # While cuts arrive the gap says nothing, and it is the cost that tells whether they help.
        first_cuts = relaxed.has_cuts and relaxed.steps > self._next_step
        due = relaxed.relative_gap < self._next_gap or first_cuts
        self._search.round(relaxed.roundings(due), feed=due)
        if due:
            self._next_gap = min(self._next_gap, relaxed.relative_gap / 10)
            self._next_step = 2 * relaxed.steps
            self._search.briefly(self._must_stop)

    def thoroughly(self) -> None:
        """Search until it gains no more. The root calls this once its bound cannot rise further."""
        if self._enabled:
            self._search.thoroughly(self._must_stop, self._run.has_tree)

    def after_bound(self, relaxed: RelaxedSolution | None) -> None:
        """Search briefly after every ending of the root, even an interrupt: an early rounding can be poor."""
        if not self._enabled:
            return
        if relaxed:
            feed = self._search.rounded.cost > self._run.bound()
            self._search.round(relaxed.roundings(feed), feed)
        now = time.monotonic()
        end = min(now + LAST_SEARCH_SECONDS, max(self._run.deadline, now) + GRACE_SECONDS)
        self._search.briefly(lambda: self._proved() or time.monotonic() > end)

    def after_node(self, operations: float) -> None:
        """Hear that a node of the tree has ended, which took about that many floating-point operations."""

    def close(self) -> None:
        """End whatever still runs for the search."""

    def _proved(self) -> bool:
        return self._run.bound() >= self._search.best.cost

    def _must_stop(self) -> bool:
        return self._proved() or self._run.interrupted() or time.monotonic() >= self._run.deadline


def search_in_node(
    restriction: Restriction, roundings: Array, seed: int, stop: Callable[[], bool]
) -> Solution:
    """Search briefly in a node that stays open, since that is where a better permutation would be."""
    search = Search(restriction, roundings[0], seed)
    search.round(roundings, feed=True)
    search.briefly(stop)
    return search.best
