"""Which relaxations a root solves, and in which order. This is the one place that chooses.

Most instances have only the general relaxation. Where the locations form a hierarchy, the relaxation of that
shape is far cheaper, and goes first. The general one follows if a tree needs it, or if it can add anything.
Before either, the linear relaxation gets a short trial where that costs little beside the steps.
"""

import math
import time
from typing import Protocol

from dnnqap.bounding.rules import SolveRules
from dnnqap.bounding.solver import SubproblemSolver
from dnnqap.certificate.eigenvalues import EigenvalueCertificate
from dnnqap.conic.status import Status
from dnnqap.hierarchy.coverage import is_complete, omissions
from dnnqap.hierarchy.detection import find_nesting
from dnnqap.hierarchy.size import HierarchySize
from dnnqap.model.nesting import Nesting
from dnnqap.relaxation.linear import work_of_a_round
from dnnqap.relaxation.size import Size, operation_seconds
from dnnqap.runs.ending import Ending
from dnnqap.runs.hierarchy_setup import HierarchySetup
from dnnqap.runs.root_rules import WITHOUT_LIMIT, final_rules, within_settings
from dnnqap.runs.root_setup import GeneralSetup, first_size, is_in_time
from dnnqap.runs.run import Run
from dnnqap.runs.saved import GeneralState, RootState
from dnnqap.system.machine import in_gigabytes

CHEAP_STEP = 1e10
"""A step of at most this many operations takes about a tenth of a second, so a whole solve takes a minute."""
LINEAR_STEPS, LINEAR_TIME_SHARE = 6, 1 / 6
"""A round of the linear relaxation may cost so many of the widest steps, and this share of the time left."""


class RootSetup(Protocol):
    """All that the root phase needs to know of one relaxation."""

    @property
    def size(self) -> Size | HierarchySize:
        """What its steps need of the machine. It is known before they allocate anything."""

    def rules(self) -> SolveRules:
        """Return how hard to work on it."""

    def solver(self) -> SubproblemSolver:
        """Return its solver, at the saved state if there is one."""

    def state_of(self, solver: SubproblemSolver) -> RootState | None:
        """Return all that the solver needs to resume."""

    def explained(self, ending: Ending, solver: SubproblemSolver) -> Ending:
        """Add to the ending what the user should know of this relaxation."""


def linear_is_worth_a_trial(run: Run, state: RootState | None, free_bytes: float) -> bool:
    """Say whether the linear relaxation may save the root's steps, and would cost little if it does not."""
    settings = run.settings
    if state or settings.method != "splitting" or not settings.ends_at_a_proof or run.goal_met_by(run.bound):
        return False
    # It is seldom far above the Gilmore-Lawler bound, so it has little hope where the eigenvalues beat that.
    if isinstance(run.root_bound.certificate, EigenvalueCertificate):
        return False
    thinnest, widest = Size.of(run.symmetry, 1), Size.of(run.symmetry)
    if not thinnest.fits(free_bytes):  # The root will take no step, so there is none to save.
        return False
    work = work_of_a_round(run.problem.root.rest.n)
    if work > min(LINEAR_STEPS, settings.steps_allowed) * widest.work:
        return False
    seconds = run.schedule.seconds_for_bound()
    return seconds == math.inf or work * operation_seconds() < LINEAR_TIME_SHARE * seconds


def choose_setups(run: Run, state: RootState | None, free_bytes: float) -> list[RootSetup]:
    """Return the relaxations to solve in turn, for as long as a gap is left."""
    if isinstance(state, GeneralState):
        return [GeneralSetup(run, state, free_bytes)]
    root, general = run.problem.root, GeneralSetup(run, None, free_bytes)
    nesting = find_nesting(root.whole) if run.settings.method == "splitting" and root.rest.n > 1 else None
    if not nesting:
        return [general]

    size = first_size(run, None, free_bytes)
    past_limit = limit_in_the_way(run, size, free_bytes)
    if past_limit or not _general_is_wanted(run, nesting, size):
        no_tree = past_limit if run.settings.tree else None
        return [HierarchySetup(run, nesting, state, free_bytes, final_rules(run), no_tree)]
    # Without cuts, the widest general cone is at least as strong as the hierarchy's.
    if not run.settings.with_cuts and size.width == root.rest.n - 1 and size.work < CHEAP_STEP:
        return [general]
    return [HierarchySetup(run, nesting, state, free_bytes, within_settings(WITHOUT_LIMIT, run)), general]


def _general_is_wanted(run: Run, nesting: Nesting, size: Size) -> bool:
    """Say whether the general relaxation is worth its steps, on an instance that has a hierarchy."""
    root = run.problem.root
    if run.settings.tree:
        return True
    if not is_in_time(run, size):
        return False
    if omissions(root):
        return True
    # It sees a little more of fixed placements and of unequal groups, and it has other cuts.
    may_gain = run.settings.cuts or not is_complete(root, nesting)
    return may_gain and (size.work < CHEAP_STEP or run.deadline < math.inf)


def limit_in_the_way(run: Run, size: Size | HierarchySize, free_bytes: float) -> Ending | None:
    """Return how a root ends if the memory or the time cannot hold steps of that size, and otherwise None."""
    if not size.fits(free_bytes):
        note = f"it needs {in_gigabytes(size.least_bytes)} of {in_gigabytes(free_bytes)} free"
        return Ending(status=Status.TOO_LARGE, notes=(note,))
    seconds = run.deadline - time.monotonic()
    if seconds < math.inf and seconds < size.seconds_for_few_steps(run.settings.method):
        return Ending(status=Status.TIME_LIMIT, notes=("the limit cannot hold even a few steps",))
    return None
