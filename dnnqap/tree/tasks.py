"""What goes to a worker and what comes back. All of it can be pickled."""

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


@dataclass(frozen=True, eq=False)
class Brief:
    """What the tree asks of a node."""

    instance: Instance
    cutoff: Fraction
    """A bound from here up prunes the node."""
    seconds: float
    cuts: bool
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
