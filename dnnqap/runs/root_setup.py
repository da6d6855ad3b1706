"""Setting up the general relaxation at the root: its first width, its solver, and its saved state."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from dnnqap.bounding.rules import SolveRules
from dnnqap.bounding.solver import SubproblemSolver
from dnnqap.conic import newton
from dnnqap.conic.path import Path
from dnnqap.conic.splitting import Splitting
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.size import Size
from dnnqap.relaxation.spelled_out import NewtonSteps
from dnnqap.relaxation.weights import Weights
from dnnqap.relaxation.widths import Widths
from dnnqap.runs.ending import Ending
from dnnqap.runs.root_rules import root_rules
from dnnqap.runs.run import Run
from dnnqap.runs.saved import GeneralState
from dnnqap.system import machine

STEPS_TO_SETTLE, STEPS_WITH_CUTS = 400, 1500
"""A width is taken only if the time limit holds this many steps. A solved thin cone beats a rough one."""
MODERATE_CANDIDATE, THIN_START_SAVING = 2, 12
"""A tree's root begins at this candidate width, if a step at the widest costs this many times as much."""
LARGE_CERTIFICATE, CERTIFICATE_LOSS = 1e6, 2e-6
"""A certificate with more entries than this may lose this share of its value, to be several times smaller."""


class GeneralSetup:
    """QAP_CP on any instance. It is the only relaxation that a tree can branch on."""

    def __init__(self, run: Run, state: GeneralState | None, free_bytes: float) -> None:
        self._run, self._state, self._free_bytes = run, state, free_bytes

    @cached_property
    def size(self) -> Size:
        """It depends on the time that is left when the relaxation's turn comes."""
        with machine.limit_threads(1):
            return first_size(self._run, self._state, self._free_bytes)

    def rules(self) -> SolveRules:
        return root_rules(self._run)

    def solver(self) -> SubproblemSolver[Relaxation]:
        """Return a solver at the saved state, or at the cold start of a cone of this size."""
        run, state, size, root = self._run, self._state, self.size, self._run.problem.root
        self._state = None  # Its arrays would stay for the whole root.
        functions = state.functions if state else Widths(root.rest).functions(size.width)
        relaxation = Relaxation(root.rest, run.symmetry, functions)
        if state and state.weights is not None:
            relaxation.use_weights(Weights(relaxation.stacking, state.weights).in_precision(np.float32))
        if state and state.cuts is not None:
            relaxation.use_cuts(state.cuts)
        elif run.settings.with_cuts:
            relaxation.begin_cuts()
        if run.settings.method == "newton":
            path = Path(relaxation, NewtonSteps(relaxation, run.settings.newton), newton.PATIENCE)
        else:
            start = state.start if state else relaxation.start()
            memory = size.memory_plan(self._free_bytes)
            path = Path(relaxation, Splitting(relaxation, start, memory, relaxation.schedule))
        loss = CERTIFICATE_LOSS if size.entries > LARGE_CERTIFICATE else 0.0
        return SubproblemSolver(root, relaxation, path, run.root_bound, self._free_bytes, loss)

    def state_of(self, solver: SubproblemSolver[Relaxation]) -> GeneralState | None:
        """Return all that the root needs to resume, or None for Newton steps, which cannot."""
        method, relaxation = solver.path.method, solver.relaxation
        if not isinstance(method, Splitting):
            return None
        return GeneralState(
            start=method.state(),
            cuts=relaxation.cuts if relaxation.takes_cuts else None,
            functions=None if relaxation.cone.is_widest else relaxation.cone.functions,
            weights=relaxation.cone.weights.of_placements,
        )

    def explained(self, ending: Ending, solver: SubproblemSolver[Relaxation]) -> Ending:
        """Add how wide the cone was."""
        cone, n = solver.relaxation.cone, solver.relaxation.n
        width = "its full width" if cone.is_widest else f"width {cone.width} of {n - 1}"
        details = (f"the cone had {width}",) if solver.path.steps else ()
        return replace(ending, details=ending.details + details, used_symmetry=bool(details))


def first_size(run: Run, state: GeneralState | None, free_bytes: float) -> Size:
    """Return the size of the widest cone that the limits allow, unless the root resumes at another."""
    if state or run.settings.method == "newton":
        functions = state.functions if state else None
        return Size.of(run.symmetry, None if functions is None else functions.shape[1])
    if not Size.of(run.symmetry, 1).fits(free_bytes):
        return Size.of(run.symmetry, 1)

    sizes = [Size.of(run.symmetry, width) for width in Widths(run.problem.root.rest).candidates()]
    affordable = [size for size in sizes if size.fits(free_bytes) and is_in_time(run, size)]
    if not affordable:
        return sizes[0]
    widest, moderate = affordable[-1], affordable[min(MODERATE_CANDIDATE, len(affordable) - 1)]
    tree = run.settings.tree
    if tree and tree.rules.thin_root and widest.work > THIN_START_SAVING * moderate.work:
        return moderate
    return widest


def is_in_time(run: Run, size: Size) -> bool:
    """Say whether the time that is left holds enough steps of that size to solve the relaxation."""
    seconds = run.schedule.seconds_for_bound()
    steps = STEPS_WITH_CUTS if run.settings.with_cuts else STEPS_TO_SETTLE
    return seconds == math.inf or steps * size.step_seconds() <= seconds
