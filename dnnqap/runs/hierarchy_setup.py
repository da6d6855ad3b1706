"""Setting up the relaxation of a hierarchy at the root: its solver, and its saved state."""

from dataclasses import replace

from dnnqap.bounding.rules import SolveRules
from dnnqap.bounding.solver import SubproblemSolver
from dnnqap.conic.path import Path
from dnnqap.conic.splitting import Splitting
from dnnqap.conic.status import Status
from dnnqap.hierarchy.problem import HierarchyRelaxation
from dnnqap.hierarchy.size import HierarchySize
from dnnqap.hierarchy.stars import Stars
from dnnqap.model.nesting import Nesting
from dnnqap.runs.ending import Ending
from dnnqap.runs.run import Run
from dnnqap.runs.saved import HierarchyState

Solver = SubproblemSolver[HierarchyRelaxation]
NO_TREE = {
    Status.TOO_LARGE: "the root leaves a gap, and the relaxation that a tree needs does not fit in memory",
    Status.TIME_LIMIT: "the root leaves a gap, and a tree does not fit in the time limit",
}


class HierarchySetup:
    """QAP_CP where the locations form groups within groups."""

    def __init__(
        self,
        run: Run,
        nesting: Nesting,
        state: HierarchyState | None,
        free_bytes: float,
        rules: SolveRules,
        no_tree: Ending | None = None,
    ) -> None:
        """``no_tree`` says which limit keeps ``prove`` from going on with a tree, if one does."""
        self._run, self._nesting, self._state, self._free_bytes = run, nesting, state, free_bytes
        self._rules, self._no_tree = rules, no_tree
        self.size = HierarchySize.of(nesting, run.settings.with_cuts)

    def rules(self) -> SolveRules:
        return self._rules

    def solver(self) -> Solver:
        """Return a solver at the saved state, or at the cold start."""
        run, state, root = self._run, self._state, self._run.problem.root
        self._state = None  # Its arrays would stay for the whole root.
        stars = None
        if run.settings.with_cuts:
            stars = state.stars if state and state.stars else Stars.none()
        relaxation = HierarchyRelaxation(root, self._nesting, stars)
        start = state.start if state else relaxation.start()
        method = Splitting(relaxation, start, self.size.memory_plan(self._free_bytes), relaxation.schedule)
        return SubproblemSolver(root, relaxation, Path(relaxation, method), run.root_bound, self._free_bytes)

    def state_of(self, solver: Solver) -> HierarchyState:
        method, relaxation = solver.path.method, solver.relaxation
        assert isinstance(method, Splitting)
        stars = relaxation.stars if relaxation.takes_cuts else None
        return HierarchyState(start=method.state(), sizes=self._nesting.sizes, stars=stars)

    def explained(self, ending: Ending, solver: Solver) -> Ending:
        """Say why no tree follows, where this root has done what it can and a gap is left."""
        run, no_tree = self._run, self._no_tree
        if no_tree and ending.status in (Status.CONVERGED, Status.STALLED) and not run.goal_met_by(run.bound):
            notes = no_tree.notes + ending.notes
            return replace(ending, status=no_tree.status, summary=NO_TREE[no_tree.status], notes=notes)
        return ending
