"""What is known so far about one problem: the best certified bound, the best permutation, the clock."""

import math
import time
from collections.abc import Callable
from fractions import Fraction

from dnnqap.arrays import Array
from dnnqap.certificate.claim import Bound, Claim
from dnnqap.certificate.dual import DualCertificate
from dnnqap.certificate.gilmore_lawler import gilmore_lawler
from dnnqap.conic.status import Callback, Progress, Status
from dnnqap.model.problem import Problem
from dnnqap.model.seats import located, located_shares
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.spectral import eigenvalue_certificate, is_affordable
from dnnqap.runs.result import Result
from dnnqap.runs.settings import Settings
from dnnqap.search.incumbent import Search
from dnnqap.search.schedule import RunView, SearchSchedule
from dnnqap.system import machine
from dnnqap.tree.estimate import Estimate


class Run:
    """Values are exact and belong to ``problem.root.whole``. Only reports and the result undo that."""

    def __init__(
        self,
        problem: Problem,
        symmetry: Symmetry,
        settings: Settings,
        callback: Callback | None,
        stop: Callable[[], bool] | None,
        began: float,
    ) -> None:
        self.began, self.symmetry = began, symmetry
        self.deadline = self.began + settings.root_seconds
        self.problem, self.settings, self._callback, self._stop = problem, settings, callback, stop
        self.instance = problem.root.whole
        value, permutation = gilmore_lawler(problem.root.rest)
        self.search = Search(problem.root, permutation, settings.seed)
        self.root_bound = Bound(value + problem.root.constant, None)
        if problem.root.rest.n > 2 and is_affordable(problem.root.rest, self.deadline - time.monotonic()):
            spectral = Bound.proved(problem.root, eigenvalue_certificate(problem.root.rest))
            self.root_bound = self.root_bound.or_better(spectral)
        self.bound = self.instance.round_up(self.root_bound.value)
        """The root's bound or the tree's, on the cost granularity."""
        if problem.root.rest.n == 1:
            self.raise_bound(self.search.best.cost)
        self.steps = 0
        self.width: int | None = None
        self.tree_width: int | None = None
        self.nodes = 0 if settings.tree else None
        self.open_nodes: int | None = None
        self.relaxation_gap = math.inf
        self.seconds_left: float | None = None
        self.X: Array | None = None
        self.interrupted = False
        self.notes: list[str] = []
        self.estimate: Estimate | None = None
        self.failure = ""
        """What went wrong beside the mathematics, if anything."""
        view = RunView(
            began=began,
            deadline=self.deadline,
            cores=min(machine.cores(), settings.threads or machine.cores()),
            has_tree=settings.tree is not None,
            bound=lambda: self.bound,
            interrupted=self.report,
        )
        self.schedule = SearchSchedule(self.search, view, settings.search)

    @property
    def observed(self) -> bool:
        return self._callback is not None

    @property
    def proved(self) -> bool:
        return self.bound >= self.search.best.cost

    def offer_bound(self, bound: Bound) -> None:
        if bound.value > self.root_bound.value:
            self.root_bound = bound
            self.raise_bound(bound.value)

    def raise_bound(self, certified: Fraction) -> None:
        self.bound = max(self.bound, self.instance.round_up(certified))

    def cutoff(self) -> Fraction:
        """The bound that the run is after."""
        cost, tree = self.search.best.cost, self.settings.tree
        return self.instance.round_up(cost - Fraction(tree.gap) * abs(cost)) if tree else cost

    def goal_met_by(self, value: Fraction) -> Status | None:
        """How the run would end if this bound were certified."""
        bound, target = self.instance.round_up(value), self.settings.target
        if (self.settings.early_stop or self.settings.tree) and bound >= self.search.best.cost:
            return Status.OPTIMAL
        if target is not None and bound >= self.problem.exact(target):
            return Status.TARGET_REACHED
        return Status.CONVERGED if self.settings.tree and bound >= self.cutoff() else None

    def report(self, note: str = "") -> bool:
        """Tell the callback. True once it has asked to stop."""
        if self._callback:
            progress = Progress(
                iteration=self.steps,
                seconds=time.monotonic() - self.began,
                bound=self.problem.bound(self.bound),
                cost=self.problem.cost(self.search.best.cost),
                relaxation_gap=self.relaxation_gap if math.isfinite(self.relaxation_gap) else None,
                nodes=self.nodes,
                open_nodes=self.open_nodes,
                note=note,
                gap_closed=self._gap_closed(),
                seconds_left=self.seconds_left,
            )
            self.interrupted |= bool(self._callback(progress))
        self.interrupted |= bool(self._stop and self._stop())
        return self.interrupted

    def warn(self, note: str) -> None:
        """Say it now, and in the result. Once is enough."""
        if note not in self.notes:
            self.notes.append(note)
            self.report(note)

    def _gap_closed(self) -> float | None:
        if self.open_nodes is None:
            return None
        root = self.instance.round_up(self.root_bound.value)
        return 1.0 if self.proved else float((self.bound - root) / (self.search.best.cost - root))

    def must_stop(self) -> bool:
        return self.report() or time.monotonic() >= self.deadline

    def result(self, status: Status) -> Result:
        self.report()
        if self.interrupted or self.proved:
            status = Status.OPTIMAL if self.proved else Status.INTERRUPTED
        problem, best, rounded = self.problem, self.search.best, self.search.rounded
        return Result(
            instance=problem.given.name,
            n=problem.given.n,
            method=self.settings.method,
            status=status,
            maximize=problem.maximize,
            bound=problem.bound(self.bound),
            relaxation_bound=problem.unrounded_bound(self.root_bound.value),
            rounded_cost=problem.cost(rounded.cost),
            rounded_permutation=located(problem.given, problem.turned(rounded.permutation)),
            cost=problem.cost(best.cost),
            permutation=located(problem.given, problem.turned(best.permutation)),
            iterations=self.steps,
            seconds=time.monotonic() - self.began,
            message="; ".join([_MESSAGES[status], *self._remarks()]),
            nodes=self.nodes,
            X=None if self.X is None else located_shares(problem.given, self.X),
            estimate=self.estimate,
            _failure=self.failure,
            _claim=Claim.of(problem, self.root_bound),
        )

    def _remarks(self) -> list[str]:
        remarks = [self.failure] * bool(self.failure) + self.notes
        certificate = self.root_bound.certificate
        if self.bound > self.instance.round_up(self.root_bound.value):
            remarks.append("the bound is the tree's")
        elif isinstance(certificate, DualCertificate):
            remarks.append("the bound is the relaxation's" + ", with cuts" * bool(len(certificate.cuts)))
        else:
            remarks.append(f"this is the {'projected eigenvalue' if certificate else 'Gilmore-Lawler'} bound")
        if self.width is not None and self.steps:
            widest = self.problem.root.rest.n - 1
            remarks.append(
                "the cone had "
                + (f"width {self.width} of {widest}" if self.width < widest else "its full width")
            )
        if self.tree_width:
            remarks.append(f"the nodes began at width {self.tree_width}")
        if self.steps and str(self.symmetry):
            remarks.append(f"the steps used {self.symmetry}")
        if self.settings.fixed:
            remarks.append("all of this holds under the fixed assignments")
        if self.settings.forbidden:
            remarks.append("all of this holds without the forbidden placements")
        return remarks


_MESSAGES = {
    Status.OPTIMAL: "the permutation is proved optimal",
    Status.CONVERGED: "the tolerance is met, and the optimum lies between the bound and the cost",
    Status.TARGET_REACHED: "the bound reached the target",
    Status.TIME_LIMIT: "stopped at the time limit",
    Status.ITERATION_LIMIT: "stopped at the iteration limit",
    Status.NODE_LIMIT: "stopped at the node limit",
    Status.STALLED: "the solver stopped making progress before the tolerance",
    Status.INTERRUPTED: "interrupted",
    Status.ESTIMATED: "the tree was only sampled",
    Status.ERROR: "the tree could not go on",
    Status.TOO_LARGE: "the relaxation does not fit in memory",
}
