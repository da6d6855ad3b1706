"""All that the driver needs from outside: a problem that solves nodes, and an owner that wants the result."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Protocol

from dnnqap.conic.status import Status
from dnnqap.tree.node import Choices, Node
from dnnqap.tree.task import Allowance, BranchFields, Outcome, Stop, Task


class TreeProblem(Protocol):
    """A minimisation that can be branched on. It goes to the workers with each task, so it must pickle."""

    @property
    def sibling_speedup(self) -> float:
        """A leaf that starts from its siblings is about this many times as quick."""

    def solve(self, task: Task[Any], stop: Stop) -> Outcome:
        """Close the task's node, or give it children. This runs in a worker."""

    def sibling_proportions(self, node: Node, solved: Sequence[int]) -> Sequence[float]:
        """Return how much a node should take from each solved sibling, named by the value of its choice."""

    def children_of(self, fixed: Choices, branch: BranchFields) -> Sequence[Choices]:
        """Return the choices of each child that a branching gives this node, in the order of a proof."""


@dataclass(frozen=True, kw_only=True)
class Standing:
    """Where a tree stands. A field is None where it does not apply, or is not known yet."""

    bound: Fraction
    """No solution costs less than this, nor less than the best one."""
    nodes: int
    open_nodes: int | None = None
    seconds_left: float | None = None
    share_done: float | None = None
    dives: int | None = None
    news: str = ""
    """The user should hear this about the workers."""


@dataclass(frozen=True)
class Halt:
    """Why the driver has returned."""

    status: Status
    failure: str = ""


class Owner(Protocol):
    """The run that a tree works for. It has the best solution and the limits."""

    def best_cost(self) -> Fraction: ...

    def allowance(self) -> Allowance:
        """Return how far a node may go that is handed out now."""

    def take_in(self, node: Node, outcome: Outcome) -> None:
        """Hear of a node that has ended, before its children are opened."""

    def hear(self, standing: Standing) -> Halt | None:
        """Hear how the tree stands, and say whether it must halt."""
