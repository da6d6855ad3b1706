"""QAP_CP on any instance. It is the last stage, and the only one that a tree can branch on."""

from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property

import numpy as np

from dnnqap.bounding.rules import SolveRules
from dnnqap.bounding.solver import SubproblemSolver
from dnnqap.conic import newton
from dnnqap.conic.path import Path
from dnnqap.conic.splitting import Splitting
from dnnqap.cuts.pool import CutSet
from dnnqap.nodes.branching import branch_on
from dnnqap.nodes.tree import TreeParameters
from dnnqap.nodes.width import better_widths
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.size import Size
from dnnqap.relaxation.spelled_out import NewtonSteps
from dnnqap.relaxation.weights import Weights
from dnnqap.relaxation.widths import Widths
from dnnqap.root.growth import CHEAP_WIDEST, grows
from dnnqap.root.rules import final_rules
from dnnqap.root.stage import Branched, Cost, Pause
from dnnqap.root.stepping import SteppingStage, cost_of_steps, saved_iterate, steps_to_solve
from dnnqap.state.ending import Ending
from dnnqap.state.known import StageState
from dnnqap.state.run import Run
from dnnqap.symmetry.stacking import Stacking
from dnnqap.system.handles import Handle
from dnnqap.system.threads import left_to_blas
from dnnqap.tree.node import Node
from dnnqap.tree.task import Outcome

MODERATE_CANDIDATE, THIN_START_SAVING = 2, 12
"""A tree's root begins at this candidate width, if a step at the widest costs this many times as much."""
LARGE_CERTIFICATE, CERTIFICATE_LOSS = 1e6, 2e-6
"""A certificate with more entries than this may lose this share of its value, to be several times smaller."""


class GeneralStage(SteppingStage[Relaxation]):
    name = "general relaxation"
    _saved: StageState | None = None

    def cost(self) -> Cost:
        return cost_of_steps(self._size, self.run, planned_size(self.run) if grows(self.run) else None)

    def rules(self) -> SolveRules:
        """In ``prove`` it leaves part of its gap to the tree."""
        tree = self.run.settings.tree
        return tree.rules.root if tree else final_rules(self.run.budget)

    def solve(self, pause: Pause) -> Ending:
        """Newton steps are nearly all one factorisation, which only BLAS can share among threads."""
        with left_to_blas() if self.run.settings.method == "newton" else nullcontext():
            return super().solve(pause)

    def new_solver(self) -> SubproblemSolver[Relaxation]:
        settings, state, free_bytes = self.run.settings, self.run.state, self.run.budget.free_bytes
        size, root = self._size, state.problem.root
        saved, self._saved = self._saved, None  # Its arrays would stay for the whole root.
        arrays = saved.arrays if saved else {}
        functions = arrays.get("functions") if saved else Widths(root.rest).functions(size.width)
        relaxation = Relaxation(root.rest, state.symmetry, functions)
        if "weights" in arrays:
            relaxation.use_weights(Weights(relaxation.stacking, arrays["weights"]).in_precision(np.float32))
        if settings.with_cuts and "signs" in arrays:
            relaxation.use_cuts(CutSet.from_arrays(arrays))
        elif settings.with_cuts:
            relaxation.begin_cuts()
        if settings.method == "newton":
            path = Path(relaxation, NewtonSteps(relaxation, settings.newton), newton.PATIENCE)
        else:
            first = saved_iterate(saved, state.work.steps) if saved else relaxation.start()
            path = Path(
                relaxation, Splitting(relaxation, first, size.memory_plan(free_bytes), relaxation.schedule)
            )
        loss = CERTIFICATE_LOSS if size.entries > LARGE_CERTIFICATE else 0.0
        return SubproblemSolver(root, relaxation, path, state.root_bound, free_bytes, loss)

    def save(self) -> StageState | None:
        # Newton steps cannot resume.
        if not (self.solver and isinstance(self.solver.path.method, Splitting)):
            return None
        point, relaxation = self.solver.path.method.state(), self.solver.relaxation
        arrays = {"T": point.T, "weights": relaxation.cone.weights.of_placements}
        if not relaxation.cone.is_widest:
            arrays["functions"] = relaxation.cone.functions
        if relaxation.takes_cuts:
            arrays |= relaxation.cuts.arrays()
        return StageState(self.name, {"penalty": point.penalty, "barrier": point.barrier}, arrays)

    def load(self, saved: StageState) -> None:
        stacking = Stacking(self.run.state.symmetry)
        if saved_iterate(saved, 0).T.shape != stacking.shape:
            raise ValueError("the state has another shape")
        if "weights" in saved.arrays and not Weights(stacking, saved.arrays["weights"]).are_valid():
            raise ValueError("the weights do not fit")
        if "signs" in saved.arrays:
            CutSet.from_arrays(saved.arrays)
        self._saved = saved

    def describe(self) -> tuple[str, ...]:
        if not (self.solver and self.solver.path.steps):
            return ()
        cone, n = self.solver.relaxation.cone, self.solver.relaxation.n
        width = "its full width" if cone.is_widest else f"width {cone.width} of {n - 1}"
        return (f"the cone had {width}", *symmetry_details(self.run))

    def expects_a_tree(self) -> bool:
        if not (self.solver and self.solver.history.rounds):
            return False
        now = self.solver.history.now
        return now.lag < (now.target - now.ceiling) / 2

    def branch(self) -> Branched | None:
        """Make the root's children, at the width that promises the quickest tree."""
        solver, tree = self.solver, self.run.settings.tree
        if not (solver and tree):
            return None
        branched = self._branched(solver)
        if tree.rules.thin_nodes:
            rules = replace(self.rules(), most_steps=self.last_affordable_step(solver))
            # A checkpoint must not take a trial's weakened cone for the root, so the trials never pause.
            observe = self.observer(solver, pause=lambda: None)
            for _ in better_widths(solver, rules, self.goal(), [observe]):
                branched = self._branched(solver)
        return branched

    def _branched(self, solver: SubproblemSolver[Relaxation]) -> Branched:
        run, state, cone = self.run, self.run.state, solver.relaxation.cone
        assert run.settings.tree
        node = Node(state.problem.root.fixed, state.bound, share=1.0)
        branching = branch_on(solver, node, run.aim.cutoff(), run.settings.tree.rules)
        outcome = Outcome(
            bound=state.bound,
            branch=branching.branch,
            children=branching.children,
            warm_start=Handle.holding(branching.warm_start) if branching.warm_start else None,
        )
        width = None if cone.is_widest else cone.width
        return Branched(outcome, TreeParameters(cuts=solver.relaxation.takes_cuts, width=width))

    @cached_property
    def _size(self) -> Size:
        """It depends on the time that is left when the stage's turn comes."""
        if not self._saved:
            return first_size(self.run)
        functions = self._saved.arrays.get("functions")
        return Size.of(self.run.state.symmetry, None if functions is None else functions.shape[1])


def symmetry_details(run: Run) -> tuple[str, ...]:
    symmetry = str(run.state.symmetry)
    return (f"the steps used {symmetry}",) if symmetry and run.state.work.steps else ()


def first_size(run: Run) -> Size:
    """Return the size of the first cone, which is the thinnest in a run that grows towards a dear one."""
    planned = planned_size(run)
    if grows(run) and planned.fits(run.budget.free_bytes) and Size.of(run.state.symmetry).work > CHEAP_WIDEST:
        return Size.of(run.state.symmetry, Widths(run.state.problem.root.rest).candidates()[0])
    return planned


def planned_size(run: Run) -> Size:
    """Return the size of the widest cone that the budget allows."""
    symmetry, free_bytes, tree = run.state.symmetry, run.budget.free_bytes, run.settings.tree
    if run.settings.method == "newton":
        return Size.of(symmetry)
    if not Size.of(symmetry, 1).fits(free_bytes):
        return Size.of(symmetry, 1)

    sizes = [Size.of(symmetry, width) for width in Widths(run.state.problem.root.rest).candidates()]
    affordable = [size for size in sizes if size.fits(free_bytes) and is_in_time(run, size)]
    if not affordable:
        return sizes[0]
    widest, moderate = affordable[-1], affordable[min(MODERATE_CANDIDATE, len(affordable) - 1)]
    if tree and tree.rules.thin_root and widest.work > THIN_START_SAVING * moderate.work:
        return moderate
    return widest


def is_in_time(run: Run, size: Size) -> bool:
    """Say whether the time that is left holds enough steps of that size to solve the relaxation.

    A solved thin cone beats a rough wide one.
    """
    return (
        not run.budget.has_time_limit
        or steps_to_solve(run) * size.step_seconds() <= run.budget.seconds_left()
    )
