"""What goes to a worker and what comes back. All of it can be pickled."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Generic, TypeVar

from dnnqap.system.handles import Handle, WorkerStorage
from dnnqap.tree.node import Node

Shared = TypeVar("Shared", covariant=True)
Stop = Callable[[], bool]
"""A node calls this now and then. It is true once the node should return what it has."""
BranchFields = dict[str, Any]
"""A branching as JSON, in the form that a proof of this kind of problem holds."""


@dataclass(frozen=True, kw_only=True)
class Allowance:
    """How far the run lets a node go, at the moment when it is handed out."""

    cutoff: Fraction
    """A bound from here up prunes the node."""
    seconds: float = math.inf
    operations: float = math.inf


@dataclass(frozen=True, eq=False, kw_only=True)
class Task(Generic[Shared]):
    tree: Shared
    """This is what all nodes of the tree share."""
    node: Node
    allowance: Allowance
    storage: WorkerStorage = WorkerStorage()
    parent_start: Handle | None = None
    sibling_starts: tuple[tuple[float, Handle], ...] = ()
    """The warm starts that solved siblings have left, each with its proportion in the mixture."""
    has_open_siblings: bool = False
    """Whether other children would share the cost of solving a lost parent again."""
    wants_sibling_start: bool = False
    """Whether the node should leave a start for its siblings."""


@dataclass(frozen=True)
class Work:
    steps: int = 0
    operations: float = 0.0
    """A count from the sizes of the steps, which unlike their time is the same in every run."""

    def __add__(self, other: "Work") -> "Work":
        return Work(self.steps + other.steps, self.operations + other.operations)


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    bound: Fraction
    """What the node's own evidence proves."""
    evidence: bytes = b""
    """The packed certificate, if the tree asks for evidence and the bound needs any."""
    finished: bool = True
    """False if the time limit or the user stopped the node, which then stays open."""
    branch: BranchFields | None = None
    children: list[Node] = field(default_factory=list)
    """They are in the order in which they should be solved."""
    solution: Any = None
    """This is a solution that the node has found. The driver only passes it on to the tree's owner."""
    work: Work = Work()
    seconds: float = 0.0
    warm_start: Handle | None = None
    """The solution of the node's relaxation, for its children."""
    sibling_start: Handle | None = None
    parent_start: Handle | None = None
    """A new copy of the parent's solution, if the node had to solve it again or has put it on a cluster."""
