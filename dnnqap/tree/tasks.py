"""What goes to a worker and what comes back. All of it can be pickled."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from dnnqap.certificate.branches import Branch
from dnnqap.model.instance import Instance, Pairs
from dnnqap.relaxation.lesson import Lesson
from dnnqap.relaxation.warm import WarmStart
from dnnqap.search.incumbent import Solution
from dnnqap.system.shelf import Ticket


@dataclass(eq=False)
class Family:
    """What the children of one node share."""

    fixed: Pairs
    """Of the parent."""
    warm: WarmStart | Ticket | None
    """Its solution, or where a cluster keeps that. Where it is lost, one child solves the parent again."""
    origin: Fraction | float = math.inf
    """The bound of that solution, which a wider cone may have passed."""
    teaches: bool = False
    """Whether its children leave lessons for each other."""
    open_nodes: int = 0

    @property
    def nbytes(self) -> int:
        return self.warm.nbytes if self.warm else 0


@dataclass(frozen=True, eq=False)
class Node:
    fixed: Pairs
    bound: Fraction
    """Exact, and on the cost granularity."""
    share: float
    """Of the whole tree's work, as far as that can be guessed."""
    family: Family | None = None
    placement: tuple[int, int] = (0, 0)
    """The last fixed pair, in the parent's indices."""
    lift: float = 0.0
    """How far above its parent's its bound is expected to end."""


@dataclass(frozen=True)
class Style:
    """What the root found out about the relaxation that suits this tree."""

    cuts: bool
    width: int | None
    """None for the widest."""
    width_gain: float
    """What the root's own width added to its bound."""


@dataclass(frozen=True, eq=False)
class Brief:
    """What the tree asks of a node."""

    instance: Instance
    cutoff: Fraction
    """A bound from here up prunes the node."""
    seconds: float
    style: Style
    search: bool
    evidence: bool
    memory: Callable[[], float] | None
    """On a cluster: the bytes that a task may use."""
    spent: tuple[Ticket, ...] = ()
    """Solutions that no open node needs any more."""
    lessons: tuple[tuple[float, Lesson | Ticket], ...] = ()
    """Of the node's siblings, each with its weight."""
    wants_lesson: bool = False
    """Whether anybody would keep the node's own."""


@dataclass(frozen=True, eq=False)
class Outcome:
    bound: Fraction
    """What the node's own evidence proves."""
    children: list[Node] = field(default_factory=list)
    """Empty if the node is closed or unfinished."""
    finished: bool = True
    branch: Branch | None = None
    solution: Solution | None = None
    steps: int = 0
    evidence: bytes = b""
    """Its certificate, if the brief asks for that and the bound needs one."""
    seconds: float = 0.0
    parent: WarmStart | Ticket | None = None
    """For its siblings, if it solved their parent again or has put it on a shelf."""
    lesson: Lesson | Ticket | None = None
