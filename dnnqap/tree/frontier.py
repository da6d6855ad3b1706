"""The open nodes of a tree, and the global bound that they leave."""

from bisect import insort
from dataclasses import dataclass, field
from fractions import Fraction

from dnnqap.tree.tasks import Node, Outcome, Style

MOST_OPEN_NODES = 600
MOST_WARM_BYTES = 1e9


@dataclass
class Frontier:
    """Every permutation lies, up to symmetry, in a waiting node, in a running node, or above ``floor``."""

    floor: Fraction
    waiting: list[Node]
    """The lowest bound first, and the deepest among equals."""
    style: Style
    running: list[Node] = field(default_factory=list)
    done: int = 1

    def __post_init__(self) -> None:
        self.waiting = sorted(self.waiting, key=_urgency)

    def open_nodes(self) -> list[Node]:
        return self.running + self.waiting

    def bound(self) -> Fraction:
        return min([self.floor, *(node.bound for node in self.running + self.waiting[:1])])

    def prune(self, cutoff: Fraction) -> None:
        while self.waiting and self.waiting[-1].bound >= cutoff:
            self.floor = min(self.floor, self.waiting.pop().bound)

    def take(self) -> Node:
        """The lowest bound, which lifts the global one; or the deepest node when memory has to shrink."""
        node, parents = self.waiting[0], {node.parent for node in self.waiting if node.parent}
        if len(self.waiting) > MOST_OPEN_NODES or sum(warm.nbytes for warm in parents) > MOST_WARM_BYTES:
            node = max(self.waiting, key=lambda node: len(node.fixed))
        self.waiting.remove(node)
        self.running.append(node)
        return node

    def put_back(self, node: Node) -> None:
        self.running.remove(node)
        insort(self.waiting, node, key=_urgency)

    def finish(self, node: Node, outcome: Outcome) -> None:
        self.running.remove(node)
        for child in outcome.children:
            insort(self.waiting, child, key=_urgency)
        self.done += 1
        if not outcome.children:
            self.floor = min(self.floor, max(node.bound, outcome.bound))


def _urgency(node: Node) -> tuple[Fraction, int]:
    return node.bound, -len(node.fixed)
