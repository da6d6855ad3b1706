"""The nodes of a tree. They are small records; their warm starts are kept apart, in ``store.py``."""

from dataclasses import dataclass
from fractions import Fraction

Choices = tuple[tuple[int, int], ...]
"""Each pair is a decision and its value. In a QAP those are a facility and its location."""


@dataclass(frozen=True, kw_only=True)
class Parent:
    """What the children of one node know of it."""

    fixed: Choices
    """The parent's choices, which are also the key of its warm start."""
    siblings_share: bool = False
    """Whether its children leave warm starts for each other."""
    restart_in: int | None = None
    """A countdown that the nodes may hand down, to the one that starts from cold. It is None at first."""


@dataclass(frozen=True, eq=False)
class Node:
    fixed: Choices
    """Every solution in this node makes these choices."""
    bound: Fraction
    """A certified bound on their costs, on the cost granularity."""
    share: float
    """The expected share of the whole tree's work that lies in this node and below it."""
    parent: Parent | None = None
    placement: tuple[int, int] = (0, 0)
    """The choice that this node adds to its parent's, counted among those that the parent has left open."""
