"""What is known so far about one problem: the best certified bound, the best permutation, the work done."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.claim import Bound
from dnnqap.certificate.gilmore_lawler import gilmore_lawler
from dnnqap.conic.status import Callback, Progress, Status
from dnnqap.model.fewest_moves import with_fewest_moves
from dnnqap.model.moves import stays_matrix
from dnnqap.model.problem import Problem
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.spectral import ALWAYS_QUICK, eigenvalue_certificate, is_affordable
from dnnqap.runs.settings import Settings
from dnnqap.search.incumbent import Search, Solution
from dnnqap.search.schedule import RunView, SearchSchedule
from dnnqap.system import machine
from dnnqap.tree.task import Allowance, Outcome, Work

RESOLUTION = 1e-11
"""Steps in float64 cannot bring a bound nearer to a cost than this, relatively."""
TIE_GAP = Fraction(1, 10_000_000)
"""Where costs can be nearer than that, a tree first closes all but this relative gap."""
TIE_OPERATIONS, TIE_ROOTS = 2.5e11, 5
"""It then tries to close the rest, for these operations (a few seconds) and this many times the root's."""


class WarningNote(str):
    """A note of progress that tells of a risk to the run's work, and that a quiet command still prints."""


@dataclass(frozen=True, kw_only=True)
class Stage:
    """Where the work stands, for the reports of progress. A field is None where it does not apply."""

    relaxation_gap: float | None = None
    nodes: int | None = None
    open_nodes: int | None = None
    seconds_left: float | None = None
    share_done: float | None = None
    dives: int | None = None


class Run:
    """Values are exact and belong to ``problem.root.whole``. Only reports and the result convert them.

    The phases of a run tell it what they have found through its methods, and never assign to it.
    """

    def __init__(
        self,
        problem: Problem,
        symmetry: Symmetry,
        settings: Settings,
        callback: Callback | None,
        stop: Callable[[], bool] | None,
        began: float,
    ) -> None:
        self.problem, self.symmetry, self.settings = problem, symmetry, settings
        self.instance = problem.root.whole
        self.began, self.deadline = began, began + settings.root_seconds
        self._callback, self._stop = callback, stop
        self.work, self.stage = Work(), Stage(nodes=0 if settings.tree else None)
        self.interrupted = False
        self.warnings: list[str] = []
        self._last_operation = math.inf

        value, permutation = gilmore_lawler(problem.root.rest)
        self.search = Search(problem.root, permutation, settings.seed)
        self.gilmore_lawler_value = value + problem.root.constant
        self.root_bound = Bound(self.gilmore_lawler_value, None)
        self.bound = self.instance.round_up(self.root_bound.value)
        """The root's bound or the tree's, on the cost granularity."""
        if problem.root.rest.n == 1:
            self.raise_bound(self.search.best.cost)
        self.gilmore_lawler_bound = problem.unrounded_bound(self.gilmore_lawler_value)
        self.eigenvalue_bound: float | None = None
        """These two quick bounds are kept for the result, and so are in the user's units."""
        if problem.root.rest.n <= ALWAYS_QUICK:  # A larger one waits until there is a good permutation.
            self.take_eigenvalue_bound()
        view = RunView(
            began=began,
            deadline=self.deadline,
            cores=machine.usable_cores(settings.threads),
            has_tree=settings.tree is not None,
            bound=lambda: self.bound,
            interrupted=self.report,
        )
        self.schedule = SearchSchedule(self.search, view, settings.search)

    def take_eigenvalue_bound(self) -> None:
        """Offer the projected eigenvalue bound, unless that is done already or would take too long."""
        root = self.problem.root
        is_wanted = self.eigenvalue_bound is None and root.rest.n > 2
        if not is_wanted or not is_affordable(root.rest, self.deadline - time.monotonic()):
            return
        bound = Bound.proved(root, eigenvalue_certificate(root.rest))
        self.eigenvalue_bound = self.problem.unrounded_bound(bound.value)
        self.offer_bound(bound)

    # What the phases have found.

    def offer_bound(self, bound: Bound) -> None:
        """Keep a certified bound of the root, if it is the best so far."""
        if bound.value > self.root_bound.value:
            self.root_bound = bound
            self.raise_bound(bound.value)

    def raise_bound(self, certified: Fraction) -> None:
        self.bound = max(self.bound, self.instance.round_up(certified))

    def add_work(self, work: Work) -> None:
        self.work += work

    def take_in(self, outcome: Outcome) -> None:
        """Count the work of a node, and keep its permutation if that is the best so far."""
        self.add_work(outcome.work)
        if outcome.solution:
            self.search.offer(outcome.solution)

    def reach(self, stage: Stage) -> None:
        self.stage = stage

    def count_nodes(self, nodes: int) -> None:
        self.stage = replace(self.stage, nodes=nodes)

    def take_fewest_moves(self) -> None:
        """Replace the best permutation by an equally good one that moves fewer facilities from today."""
        problem, search, settings = self.problem, self.search, self.settings
        if settings.today is None or settings.start is None or problem.root.rest.n == 1:
            return
        stays = stays_matrix(problem.given, np.array(settings.today))
        if problem.exchanged:
            stays = stays.T
        candidates = [*search.equally_good(), search.rounded, Solution.checked(problem, settings.start)]
        ties = [candidate.permutation for candidate in candidates if candidate.cost == search.best.cost]
        with machine.limit_threads(1):
            nearest = with_fewest_moves(problem.root, stays, ties)
        search.begin_with(Solution(nearest, self.instance.cost(nearest)), even_if_worse=True)

    # What the run is after.

    @property
    def proved(self) -> bool:
        return self.bound >= self.search.best.cost

    def cutoff(self) -> Fraction:
        """Return the bound at which the run has nothing left to do."""
        cost, tree = self.search.best.cost, self.settings.tree
        if tree and tree.gap is not None:
            return self.instance.round_up(cost - Fraction(tree.gap) * self.problem.magnitude(cost))
        if self.allows_ties:
            return self.instance.round_up(cost - TIE_GAP * self.size_of_cost())
        return cost

    @property
    def allows_ties(self) -> bool:
        """Whether a tree leaves the last digits open for now, since no step could close them."""
        tree = self.settings.tree
        if not tree or tree.gap is not None or self.insists:
            return False
        return self.instance.granularity < RESOLUTION * max(abs(self.search.best.cost), self._typical_term)

    def size_of_cost(self) -> Fraction:
        """Return what a gap is relative to. Terms that cancel leave a cost that is no measure of them."""
        cost = self.search.best.cost
        return max(min(abs(cost), self.problem.magnitude(cost)), self._typical_term)

    @cached_property
    def _typical_term(self) -> Fraction:
        """This takes medians, so that a few huge penalties do not count."""
        instance = self.instance
        flow, distance, linear = (_median_size(M) for M in (instance.A, instance.B, instance.linear))
        return Fraction(flow * distance or linear)

    @property
    def insists(self) -> bool:
        return self._last_operation < math.inf

    def insist(self, root_work: Work) -> None:
        """From now on, try to close the last digits too, for a limited amount of work."""
        self._last_operation = self.work.operations + TIE_OPERATIONS + TIE_ROOTS * root_work.operations

    @property
    def operations_left(self) -> float:
        return self._last_operation - self.work.operations

    def allowance(self, deadline: float) -> Allowance:
        """Return how far a node may go that is handed out now."""
        seconds = deadline - time.monotonic()
        return Allowance(cutoff=self.cutoff(), seconds=seconds, operations=self.operations_left)

    def goal_met_by(self, value: Fraction) -> Status | None:
        """Return how the run would end if this bound were certified, or None if it would go on."""
        bound, settings = self.instance.round_up(value), self.settings
        if settings.ends_at_a_proof and bound >= self.search.best.cost:
            return Status.OPTIMAL
        if settings.target is not None and bound >= self.problem.exact(settings.target):
            return Status.TARGET_REACHED
        if settings.tree and bound >= self.cutoff():
            return Status.CONVERGED
        return None

    # What the user hears.

    @property
    def observed(self) -> bool:
        return self._callback is not None

    def report(self, note: str = "") -> bool:
        """Tell the callback how the run stands. Return true once the user has asked to stop."""
        if self._callback and self._callback(self._progress(note)):
            self.interrupted = True
        if self._stop and self._stop():
            self.interrupted = True
        return self.interrupted

    def warn(self, note: str) -> None:
        """Say this now, and again in the result. A repeated warning is left out."""
        if note not in self.warnings:
            self.warnings.append(note)
            self.report(WarningNote(note))

    def must_stop(self) -> bool:
        return self.report() or time.monotonic() >= self.deadline

    def _progress(self, note: str) -> Progress:
        return Progress(
            iteration=self.work.steps,
            seconds=time.monotonic() - self.began,
            bound=self.problem.bound(self.bound),
            cost=self.problem.cost(self.search.best.cost),
            relaxation_gap=self.stage.relaxation_gap,
            nodes=self.stage.nodes,
            open_nodes=self.stage.open_nodes,
            note=note,
            gap_closed=self._gap_closed(),
            seconds_left=self.stage.seconds_left,
            dives=self.stage.dives,
            share_done=self.stage.share_done,
        )

    def _gap_closed(self) -> float | None:
        if self.stage.open_nodes is None:
            return None
        if self.proved:
            return 1.0
        root = self.instance.round_up(self.root_bound.value)
        return float((self.bound - root) / (self.search.best.cost - root))


def _median_size(matrix: Array) -> float:
    """Return the median size of the entries that are not 0, or 0 if there are none."""
    return float(np.median(np.abs(matrix[matrix != 0]))) if matrix.any() else 0.0
