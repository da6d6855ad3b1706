"""Setting up QAP_CP at the root: its first width, whether the limits hold it, and its solver."""

import math
import time

from dnnqap.bounding.solver import SubproblemSolver
from dnnqap.conic import newton
from dnnqap.conic.path import Path
from dnnqap.conic.splitting import Splitting
from dnnqap.conic.status import Status
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.size import Size
from dnnqap.relaxation.spelled_out import NewtonSteps
from dnnqap.relaxation.widths import Widths
from dnnqap.runs.ending import Ending
from dnnqap.runs.run import Run
from dnnqap.runs.saved import RootState

STEPS_TO_SETTLE, STEPS_WITH_CUTS = 400, 1500
"""A width is taken only if the time limit holds this many steps. A solved thin cone beats a rough one."""
MODERATE_CANDIDATE, THIN_START_SAVING = 2, 12
"""A tree's root begins at this candidate width, if a step at the widest costs this many times as much."""
LARGE_CERTIFICATE, CERTIFICATE_LOSS = 1e6, 2e-6
"""A certificate with more entries than this may lose this share of its value, to be several times smaller."""


def first_size(run: Run, state: RootState | None, free_bytes: float) -> Size:
    """Return the size of the widest cone that the limits allow, unless the root resumes at another."""
    if state or run.settings.method == "newton":
        functions = state.functions if state else None
        return Size.of(run.symmetry, None if functions is None else functions.shape[1])
    if not Size.of(run.symmetry, 1).fits(free_bytes):
        return Size.of(run.symmetry, 1)

    sizes = [Size.of(run.symmetry, width) for width in Widths(run.problem.root.rest).candidates()]
    affordable = [size for size in sizes if size.fits(free_bytes) and _is_in_time(run, size)]
    if not affordable:
        return sizes[0]
    widest, moderate = affordable[-1], affordable[min(MODERATE_CANDIDATE, len(affordable) - 1)]
    tree = run.settings.tree
    if tree and tree.rules.thin_root and widest.work > THIN_START_SAVING * moderate.work:
        return moderate
    return widest


def _is_in_time(run: Run, size: Size) -> bool:
    seconds = run.schedule.seconds_for_bound()
    steps = STEPS_WITH_CUTS if run.settings.with_cuts else STEPS_TO_SETTLE
    return seconds == math.inf or steps * size.step_seconds() <= seconds


def reason_for_no_step(run: Run, size: Size, free_bytes: float) -> Ending | None:
    """Return how the root ends without a step, or None if it can take some."""
    n, method = run.problem.root.rest.n, run.settings.method
    if n == 1:
        return Ending(status=Status.OPTIMAL)
    if status := run.goal_met_by(run.root_bound.value):
        return Ending(status=status)
    if not size.fits(free_bytes):
        note = f"it needs {size.least_bytes / 1e9:.1f} GB of {free_bytes / 1e9:.1f} GB free"
        return Ending(status=Status.TOO_LARGE, notes=(note,))
    seconds = run.deadline - time.monotonic()
    if seconds < math.inf and seconds < size.seconds_for_few_steps(method):
        return Ending(status=Status.TIME_LIMIT, notes=("the limit cannot hold even a few steps",))
    return Ending(status=Status.INTERRUPTED) if run.report() else None


def root_solver(
    run: Run, size: Size, state: RootState | None, free_bytes: float
) -> SubproblemSolver[Relaxation]:
    """Return a solver at the saved state, or at the cold start of a cone of that size."""
    root = run.problem.root
    functions = state.functions if state else Widths(root.rest).functions(size.width)
    relaxation = Relaxation(root.rest, run.symmetry, functions)
    if state and state.cuts is not None:
        relaxation.use_cuts(state.cuts)
    elif run.settings.with_cuts:
        relaxation.begin_cuts()
    if run.settings.method == "newton":
        path = Path(relaxation, NewtonSteps(relaxation, run.settings.newton), newton.PATIENCE)
    else:
        start = state.start if state else relaxation.start()
        path = Path(
            relaxation, Splitting(relaxation, start, size.memory_plan(free_bytes), relaxation.schedule)
        )
    loss = CERTIFICATE_LOSS if size.entries > LARGE_CERTIFICATE else 0.0
    return SubproblemSolver(root, relaxation, path, run.root_bound, free_bytes, loss)


def state_of(solver: SubproblemSolver[Relaxation]) -> RootState | None:
    """Return all that the root needs to resume, or None for Newton steps, which cannot."""
    method, relaxation = solver.path.method, solver.relaxation
    if not isinstance(method, Splitting):
        return None
    return RootState(
        start=method.state(),
        cuts=relaxation.cuts if relaxation.takes_cuts else None,
        functions=None if relaxation.cone.is_widest else relaxation.cone.functions,
    )
