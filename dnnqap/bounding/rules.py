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
    """The relative lag at which the relaxation counts as solved."""
    slack: float = 0.0
    """The solve may end early once ``lag < slack × (target - ceiling)``, since the target is out of reach.

    A small slack asks for a precise solution all the same. With cuts, their last window must also have gained
    less than ``slack × gap``. This applies only where branching or a wider cone can go on from there.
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
    may_widen: bool = False
    """Whether a thin cone widens where the solve would end. The first widening is always tried."""
    tree_growth: float = math.inf
    """A gain g in the bound shrinks the tree by the factor ``exp(tree_growth × n × g / gap)``.

    This prices each later widening. At infinity a wider cone is always worth having.
    """
