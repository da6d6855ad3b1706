"""The open nodes of a tree, and the global bound that they leave."""

from dataclasses import dataclass, field
from fractions import Fraction

from dnnqap.tree.node import Node, Outcome

MOST_OPEN_NODES = 600
MOST_WARM_BYTES = 1e9


@dataclass
class Frontier:
    """Every permutation lies, up to symmetry, in a waiting node, in a running node, or above ``floor``."""

    floor: Fraction
    waiting: list[Node]
    with_cuts: bool
    running: list[Node] = field(default_factory=list)
    done: int = 1

    def open_nodes(self) -> list[Node]:
        return self.running + self.waiting

    def bound(self) -> Fraction:
        return min([self.floor, *(node.bound for node in self.open_nodes())])

    def prune(self, cutoff: Fraction) -> None:
        self.floor = min([self.floor, *(node.bound for node in self.waiting if node.bound >= cutoff)])
        self.waiting = [node for node in self.waiting if node.bound < cutoff]

    def take(self) -> Node:
        """The lowest bound, which lifts the global one; or the deepest node when memory has to shrink."""
        parents = {id(node.parent): node.parent.nbytes for node in self.waiting if node.parent}
        if len(self.waiting) > MOST_OPEN_NODES or sum(parents.values()) > MOST_WARM_BYTES:
            node = max(self.waiting, key=lambda node: len(node.fixed))
        else:
            node = min(self.waiting, key=lambda node: (node.bound, -len(node.fixed)))
        self.waiting.remove(node)
        self.running.append(node)
        return node

    def put_back(self, node: Node) -> None:
        self.running.remove(node)
        self.waiting.append(node)

    def finish(self, node: Node, outcome: Outcome) -> None:
        self.running.remove(node)
        self.waiting += outcome.children
        self.done += 1
        if not outcome.children:
            self.floor = min(self.floor, max(node.bound, outcome.bound))
