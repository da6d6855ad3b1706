"""How a run ends, and what it reports on the way."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum


class Status(StrEnum):
    """Why a run ended."""

    OPTIMAL = "optimal"
    CONVERGED = "converged"
    """The work that was asked for is done, be it a relaxation or a tree, and no limit cut it short."""
    TARGET_REACHED = "target_reached"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    NODE_LIMIT = "node_limit"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"
    TOO_LARGE = "too_large"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ESTIMATED = "estimated"
    ERROR = "error"


@dataclass(frozen=True, kw_only=True)
class Progress:
    """One moment of a run. A field is None while it is unknown, or where it does not apply.

    In a QAP run ``bound`` is certified. ``relaxation_gap`` is what the tolerance is compared with.
    """

    iteration: int
    seconds: float
    bound: float | None = None
    cost: float | None = None
    relaxation_gap: float | None = None
    nodes: int | None = None
    open_nodes: int | None = None
    note: str = ""
    is_warning: bool = False
    """This is true if the note tells of a risk to the run's work, so that even a quiet program shows it."""
    gap_closed: float | None = None
    """In a tree, the global bound has closed this share of the root's gap."""
    seconds_left: float | None = None
    """This is a rough guess at how long the run will still take."""
    dives: int | None = None
    """While a tree is being estimated, so many dives have reached a leaf."""
    share_done: float | None = None
    """This is a rough guess at the share of a tree's nodes that are solved."""


Callback = Callable[[Progress], bool | None]
"""A callback is called after every step, and stops the run by returning true."""
