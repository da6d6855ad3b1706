"""How hard to work on a subproblem. Each use of the solver differs from the others only by these rules."""

import math
from dataclasses import dataclass
from enum import Enum, auto


class Purpose(Enum):
    BEST_BOUND = auto()
    """The bound is reported, so every dual point is improved as far as that is cheap."""
    PRUNING = auto()
    """Only a bound above the target is of use, so only a dual point near it is improved."""
    ESTIMATE = auto()
    """Only the iterate and its value are wanted."""


class Cutting(Enum):
    NO_MORE = auto()
    """The relaxation keeps the cuts that it has, and gets no new ones."""
    ON_TRIAL = auto()
    """Cuts are added, but all are dropped if they turn out to gain little."""
    KNOWN_TO_HELP = auto()
    """Cuts are added."""


@dataclass(frozen=True, kw_only=True)
class SolveRules:
    purpose: Purpose
    most_steps: float = math.inf
    """The path's step count at which the solve ends, whatever else holds."""
    tolerance: float = 0.0
    """The relative gap at which the relaxation counts as solved."""
    slack: float = 0.0
    """The relaxation is solved well enough once what it may still gain is this share of what it lacks.

    This applies only where something else can go on from there: branching, or a wider cone.
    """
    may_branch: bool = False
    halving_steps: float = math.inf
    """The solve tails off if the gap has not halved in this many steps for each facility."""
    cutting: Cutting = Cutting.NO_MORE
    steps_before_cuts: int = 15
    """Earlier iterates are too rough to show which cuts matter."""
    cut_window: float = 150
    """The steps over which the gain of new cuts is measured. A short window is noisy, and a long one late."""
    cut_window_share: float = 0.0
    """The window is at least this share of all steps so far."""
    least_cut_gain: float = 0.0
    """Separation ends when a window closes less than this share of the gap."""
    first_width_gain: float = 0.0
    """What a first widening is expected to add to the bound. At 0 the cone never widens."""
    tree_growth: float = math.inf
    """How much the logarithm of the tree's size grows for each facility, if the gap grows by its own size."""
