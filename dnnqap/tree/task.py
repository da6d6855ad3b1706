"""What goes to a worker and what comes back. All of it can be pickled."""

import math
from dataclasses import dataclass, field
from fractions import Fraction

from dnnqap.certificate.branches import Branch
from dnnqap.model.instance import Instance
from dnnqap.relaxation.sibling_start import SiblingStart
from dnnqap.relaxation.warm import WarmStart
from dnnqap.search.incumbent import Solution
from dnnqap.system.handles import Handle, WorkerStorage
from dnnqap.tree.node import Node
from dnnqap.tree.rules import TreeRules


@dataclass(frozen=True, kw_only=True)
class TreeParameters:
    """What the root found out about the relaxation that suits this tree."""

    cuts: bool
    """Whether cuts help."""
    width: int | None
    """The width of the nodes' cone, or None for the whole one."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Tree:
    """What is the same for all nodes of a tree."""

    instance: Instance
    parameters: TreeParameters
    rules: TreeRules = TreeRules()
    search: bool = False
    """Whether a node that stays open looks for a better permutation."""
    evidence: bool = False
    """Whether a node returns its certificate, for a proof."""


@dataclass(frozen=True, kw_only=True)
class Allowance:
    """How far the run lets a node go, at the moment when it is handed out."""

    cutoff: Fraction
    """A bound from here up prunes the node."""
    seconds: float = math.inf
    operations: float = math.inf


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    tree: Tree
    node: Node
    allowance: Allowance
    storage: WorkerStorage = WorkerStorage()
    parent_start: Handle[WarmStart] | None = None
    sibling_starts: tuple[tuple[float, Handle[SiblingStart]], ...] = ()
    """The warm starts that solved siblings have left, each with its weight."""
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
    branch: Branch | None = None
    children: list[Node] = field(default_factory=list)
    solution: Solution | None = None
    work: Work = Work()
    seconds: float = 0.0
    warm_start: Handle[WarmStart] | None = None
    """The node's solution, for its children."""
    sibling_start: Handle[SiblingStart] | None = None
    parent_start: Handle[WarmStart] | None = None
    """A new copy of the parent's solution, if the node had to solve it again or has put it on a cluster."""
