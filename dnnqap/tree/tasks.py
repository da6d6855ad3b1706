"""What goes to a worker and what comes back. All of it can be pickled."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from dnnqap.certificate.branches import Branch
from dnnqap.model.instance import Instance, Pairs
from dnnqap.relaxation.warm import WarmStart
from dnnqap.search.incumbent import Solution


@dataclass(frozen=True, eq=False)
class Node:
    fixed: Pairs
    bound: Fraction
    """Exact, and on the cost granularity."""
    share: float
    """Of the whole tree's work, as far as that can be guessed."""
    parent: WarmStart | None = None
    placement: tuple[int, int] = (0, 0)
    """The last fixed pair, in the parent's indices."""
    lift: float = 0.0
    """How far above its parent's its bound is expected to end."""
    origin: Fraction | float = math.inf
    """The bound of the point that it starts from, where a wider cone has proved more."""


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


@dataclass(frozen=True, eq=False)
class Outcome:
    bound: Fraction
    """What the node's own evidence proves."""
    children: list[Node] = field(default_factory=list)
    """What is left open. An unfinished node comes back as its own child."""
    branch: Branch | None = None
    solution: Solution | None = None
    steps: int = 0
    evidence: bytes = b""
    """Its certificate, if the brief asks for that and the bound needs one."""
