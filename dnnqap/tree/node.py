"""The nodes of a tree. They are small records; their warm starts are kept apart, in ``store.py``."""

from dataclasses import dataclass
from fractions import Fraction

from dnnqap.model.instance import Pairs

FIRST_RESTART = 2
"""One tail-off on the way down is common. A second one suggests that the inherited starts have gone stale."""


@dataclass(frozen=True, kw_only=True)
class Parent:
    """What the children of one node know of it."""

    fixed: Pairs
    """The parent's placements, which are also the key of its warm start."""
    siblings_share: bool = False
    """Whether its children leave warm starts for each other."""
    restart_in: int = FIRST_RESTART
    """A countdown of tail-offs on the way down. The node that takes it to 0 is solved again from cold."""


@dataclass(frozen=True, eq=False)
class Node:
    fixed: Pairs
    """The (facility, location) pairs that every permutation of this node has."""
    bound: Fraction
    """A certified bound on their costs, on the cost granularity."""
    share: float
    """The expected share of the whole tree's work that lies in this node and below it."""
    parent: Parent | None = None
    placement: tuple[int, int] = (0, 0)
    """The pair that this node adds to its parent's, counted among the parent's free facilities and places."""
