"""The open nodes of a tree, and the global bound that they leave. No step looks at all of them."""

from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from operator import attrgetter

from dnnqap.tree.node import Choices, Node
from dnnqap.tree.store import WarmStartStore
from dnnqap.tree.task import Outcome


class Frontier:
    """Up to symmetry, a solution is in a node that waits, runs or is set aside, or is above ``floor``."""

    def __init__(self, floor: Fraction, nodes: Iterable[Node], store: WarmStartStore, done: int = 1) -> None:
        """The frontier releases a family's warm starts from the store when its last node has ended."""
        self.floor, self.store, self.done = floor, store, done
        self.running: list[Node] = []
        self.set_aside: list[Node] = []
        """Nodes that only an allowed gap has closed. A run with a smaller gap opens them again."""
        self.waiting = 0
        self.share = 0.0
        """The expected share of the tree's work that lies in the waiting and the running nodes."""
        self._by_depth: dict[int, list[Node]] = defaultdict(list)
        """The waiting nodes of each depth, with the lowest bound first."""
        self._open_children: Counter[Choices] = Counter()
        self._least_aside = floor
        for node in sorted(nodes, key=attrgetter("bound")):
            self._open(node)

    def open_nodes(self) -> list[Node]:
        return self.running + [node for nodes in self._by_depth.values() for node in nodes]

    def open_children(self, key: Choices) -> int:
        """Return how many children of the node with these choices wait or run."""
        return self._open_children[key]

    def bound(self) -> Fraction:
        open_bounds = [node.bound for node in self.running + self._lowest_of_each_depth()]
        return min([self.floor, self._least_aside, *open_bounds])

    def with_all_reopened(self) -> "Frontier":
        """Return a frontier in which the running nodes and those that were set aside wait again."""
        return Frontier(self.floor, self.open_nodes() + self.set_aside, self.store, self.done)

    def prune(self, cutoff: Fraction, cost: Fraction) -> None:
        """Close the waiting nodes that have reached the cutoff. ``cost`` is that of the best solution."""
        for nodes in self._by_depth.values():
            while nodes and nodes[-1].bound >= cutoff:
                node = nodes.pop()
                self.waiting -= 1
                self._leave(node)
                self._close(node, cost)

    def take(self, most_open_nodes: int) -> Node:
        """Take the node with the lowest bound, which raises the global one, or the deepest to save memory."""
        if self.waiting > most_open_nodes or self.store.is_crowded:
            node = max(self._lowest_of_each_depth(), key=lambda node: len(node.fixed))
        else:
            node = min(self._lowest_of_each_depth(), key=lambda node: (node.bound, -len(node.fixed)))
        self._by_depth[len(node.fixed)].pop(0)
        self.waiting -= 1
        self.running.append(node)
        return node

    def finish(self, node: Node, outcome: Outcome, cost: Fraction) -> None:
        """Replace a running node by its children, close it, or let it wait again if it was stopped."""
        raised = replace(node, bound=max(node.bound, outcome.bound))
        if not outcome.finished:
            self._open(raised)
        else:
            self.done += 1
            for child in outcome.children:
                self._open(child)
            if not outcome.children:
                self._close(raised, cost)
        self.running.remove(node)
        self._leave(node)

    def _lowest_of_each_depth(self) -> list[Node]:
        return [nodes[0] for nodes in self._by_depth.values() if nodes]

    def _open(self, node: Node) -> None:
        insort(self._by_depth[len(node.fixed)], node, key=attrgetter("bound"))
        self.waiting += 1
        self.share += node.share
        if node.parent:
            self._open_children[node.parent.fixed] += 1

    def _leave(self, node: Node) -> None:
        self.share -= node.share
        if node.parent:
            key = node.parent.fixed
            self._open_children[key] -= 1
            if not self._open_children[key]:
                del self._open_children[key]
                self.store.release(key)

    def _close(self, node: Node, cost: Fraction) -> None:
        if node.bound < cost:
            self.set_aside.append(node)
            self._least_aside = min(self._least_aside, node.bound)
        else:
            self.floor = min(self.floor, node.bound)
