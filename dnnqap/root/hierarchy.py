"""QAP_CP where the locations form groups within groups, which is far cheaper than the general relaxation.

The general one follows it only if a tree needs it, or if it can add anything.
"""

from dataclasses import replace
from functools import cached_property

from dnnqap.bounding.rules import SolveRules
from dnnqap.bounding.solver import SubproblemSolver
from dnnqap.certificate.hierarchy import are_cuts, omissions
from dnnqap.conic.path import Path
from dnnqap.conic.splitting import Splitting
from dnnqap.conic.status import Status
from dnnqap.hierarchy.detection import find_nesting, fit_nesting
from dnnqap.hierarchy.problem import HierarchyRelaxation
from dnnqap.hierarchy.size import HierarchySize
from dnnqap.hierarchy.stars import Stars
from dnnqap.model.nesting import Nesting
from dnnqap.relaxation.size import Size
from dnnqap.root.general import is_in_time, planned_size
from dnnqap.root.limits import limit_in_the_way
from dnnqap.root.rules import WITHOUT_LIMIT, final_rules
from dnnqap.root.stage import Cost, Pause
from dnnqap.root.stepping import SteppingStage, cost_of_steps, saved_iterate
from dnnqap.state.ending import Ending
from dnnqap.state.known import StageState

CHEAP_STEP = 1e10
"""A step of at most this many operations takes about a tenth of a second, so a whole solve takes a minute."""
NO_TREE = {
    Status.TOO_LARGE: "the root leaves a gap, and the relaxation that a tree needs does not fit in memory",
    Status.TIME_LIMIT: "the root leaves a gap, and a tree does not fit in the time limit",
}


class HierarchyStage(SteppingStage[HierarchyRelaxation]):
    name = "hierarchy"
    _saved: StageState | None = None

    def applies(self) -> bool:
        if self.run.settings.method != "splitting" or not self._found:
            return False
        # Without cuts, the widest general cone is at least as strong as the hierarchy's.
        size, n = self._general_size, self.run.state.problem.root.rest.n
        general_suffices = not self.run.settings.with_cuts and size.width == n - 1 and size.work < CHEAP_STEP
        return self.is_last() or not general_suffices

    def is_last(self) -> bool:
        return bool(self._limit_on_general) or not self._general_is_wanted

    def cost(self) -> Cost:
        return cost_of_steps(self._size, self.run)

    def rules(self) -> SolveRules:
        return final_rules(self.run.budget) if self.is_last() else WITHOUT_LIMIT

    def solve(self, pause: Pause) -> Ending:
        """Say why no tree follows, where this stage has done what it can and a gap is left."""
        ending, limit = super().solve(pause), self._limit_on_general
        has_done_all = ending.status in (Status.CONVERGED, Status.STALLED)
        if limit and self.run.settings.tree and has_done_all and not self.run.aim.met():
            notes = limit.notes + ending.notes
            return replace(ending, status=limit.status, summary=NO_TREE[limit.status], notes=notes)
        return ending

    def new_solver(self) -> SubproblemSolver[HierarchyRelaxation]:
        state, free_bytes = self.run.state, self.run.budget.free_bytes
        saved, self._saved = self._saved, None  # Its arrays would stay for the whole root.
        stars = None
        if self.run.settings.with_cuts:
            stars = self._saved_stars(saved) if saved else Stars.none()
        relaxation = HierarchyRelaxation(state.problem.root, self._nesting, stars)
        first = saved_iterate(saved, state.work.steps) if saved else relaxation.start()
        method = Splitting(relaxation, first, self._size.memory_plan(free_bytes), relaxation.schedule)
        path = Path(relaxation, method)
        return SubproblemSolver(state.problem.root, relaxation, path, state.root_bound, free_bytes)

    def save(self) -> StageState | None:
        if not (self.solver and isinstance(self.solver.path.method, Splitting)):
            return None
        point, relaxation = self.solver.path.method.state(), self.solver.relaxation
        arrays = {"T": point.T}
        if relaxation.takes_cuts:
            arrays["triangles"], arrays["stars"], arrays["multipliers"] = relaxation.stars.by_kind()
        numbers = {"penalty": point.penalty, "barrier": point.barrier, "sizes": list(self._nesting.sizes)}
        return StageState(self.name, numbers, arrays)

    def load(self, saved: StageState) -> None:
        nesting = self._found
        if not nesting or list(nesting.sizes) != saved.numbers["sizes"]:
            raise ValueError("the instance has another hierarchy")
        if saved_iterate(saved, 0).T.shape != (nesting.depth * nesting.order, nesting.order):
            raise ValueError("the state has another shape")
        self._saved_stars(saved)
        self._saved = saved

    def _saved_stars(self, saved: StageState) -> Stars:
        if "triangles" not in saved.arrays:
            return Stars.none()
        kinds = saved.arrays["triangles"], saved.arrays.get("stars", Stars.none().rows)
        if not all(are_cuts(rows, self._nesting.depth, self._nesting.order) for rows in kinds):
            raise ValueError("a cut does not fit the hierarchy")
        return Stars.joined(*kinds, saved.arrays["multipliers"])

    @cached_property
    def _found(self) -> Nesting | None:
        """A hierarchy that only fits nearly is of use where the general relaxation is dear."""
        state = self.run.state
        nesting = find_nesting(state.instance)
        if not nesting and Size.of(state.symmetry).work > CHEAP_STEP:
            return fit_nesting(state.instance)
        return nesting

    @property
    def _nesting(self) -> Nesting:
        assert self._found
        return self._found

    @property
    def _size(self) -> HierarchySize:
        return HierarchySize.of(self._nesting, self.run.settings.with_cuts)

    # Whether the general relaxation follows is settled once, before this stage has used any time.

    @cached_property
    def _general_size(self) -> Size:
        return planned_size(self.run)

    @cached_property
    def _limit_on_general(self) -> Ending | None:
        return limit_in_the_way(cost_of_steps(self._general_size, self.run), self.run.budget)

    @cached_property
    def _general_is_wanted(self) -> bool:
        run, root, size = self.run, self.run.state.problem.root, self._general_size
        if run.settings.tree:
            return True
        if not is_in_time(run, size):
            return False
        if omissions(root) or not self._nesting.is_exact:
            return True
        # It sees a little more of fixed placements and of unequal groups, and it has other cuts.
        may_gain = run.settings.cuts or bool(root.fixed) or self._nesting.order > root.whole.n
        return may_gain and (size.work < CHEAP_STEP or run.budget.has_time_limit)
