"""The open nodes of a tree, and the global bound that they leave. No step looks at all of them."""

from bisect import insort
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from operator import attrgetter

from dnnqap.relaxation.warm import WarmStart
from dnnqap.system.shelf import Ticket
from dnnqap.tree.tasks import Family, Node, Outcome, Style

MOST_OPEN_NODES = 600
MOST_WARM_BYTES = 1e9
SPENT_REMEMBERED = 64


class Frontier:
    """Up to symmetry, a permutation is in a node that waits, runs or is set aside, or is above ``floor``."""

    def __init__(self, floor: Fraction, nodes: Iterable[Node], style: Style, done: int = 1) -> None:
        self.floor, self.style, self.done = floor, style, done
        self.running: list[Node] = []
        self.set_aside: list[Node] = []
        """Closed only by the gap that was allowed, so that a run with a smaller one opens them again."""
        self.waiting, self.share = 0, 0.0
        """How many nodes wait, and the share of the work that they and the running ones promise."""
        self.spent: deque[Ticket] = deque(maxlen=SPENT_REMEMBERED)
        self._replaced: dict[Family, list[Ticket]] = defaultdict(list)
        """Spent only with their family, since a running node may have set out with one."""
        self._by_depth: dict[int, list[Node]] = defaultdict(list)
        self._warm_bytes, self._least_aside = 0, floor
        for node in sorted(nodes, key=attrgetter("bound")):
            self._open(node)

    def open_nodes(self) -> list[Node]:
        return self.running + [node for nodes in self._by_depth.values() for node in nodes]

    def bound(self) -> Fraction:
        return min([self.floor, self._least_aside, *(node.bound for node in self.running + self._heads())])

    def prune(self, cutoff: Fraction, cost: Fraction) -> None:
        for nodes in self._by_depth.values():
            while nodes and nodes[-1].bound >= cutoff:
                self.waiting -= 1
                self._leave(node := nodes.pop())
                self._close(node, cost)

    def take(self) -> Node:
        """The lowest bound, which lifts the global one; or the deepest node when memory has to shrink."""
        if self.waiting > MOST_OPEN_NODES or self._warm_bytes > MOST_WARM_BYTES:
            node = max(self._heads(), key=lambda node: len(node.fixed))
        else:
            node = min(self._heads(), key=lambda node: (node.bound, -len(node.fixed)))
        self._by_depth[len(node.fixed)].pop(0)
        self.waiting -= 1
        self.running.append(node)
        return node

    def put_back(self, node: Node, bound: Fraction | None = None) -> None:
        self._open(node if bound is None else replace(node, bound=max(bound, node.bound)))
        self.running.remove(node)
        self._leave(node)

    def finish(self, node: Node, outcome: Outcome, cost: Fraction) -> None:
        if outcome.parent and node.family:
            self._replace_warm(node.family, outcome.parent)
        if not outcome.finished:
            return self.put_back(node, outcome.bound)
        self.running.remove(node)
        self._leave(node)
        for child in outcome.children:
            self._open(child)
        self.done += 1
        if not outcome.children:
            self._close(replace(node, bound=max(node.bound, outcome.bound)), cost)

    def _heads(self) -> list[Node]:
        return [nodes[0] for nodes in self._by_depth.values() if nodes]

    def _open(self, node: Node) -> None:
        insort(self._by_depth[len(node.fixed)], node, key=attrgetter("bound"))
        self.waiting, self.share = self.waiting + 1, self.share + node.share
        if family := node.family:
            self._warm_bytes += family.nbytes * (not family.open_nodes)
            family.open_nodes += 1

    def _leave(self, node: Node) -> None:
        self.share -= node.share
        if family := node.family:
            family.open_nodes -= 1
            if not family.open_nodes:
                self._replace_warm(family, None)

    def _replace_warm(self, family: Family, warm: WarmStart | Ticket | None) -> None:
        if isinstance(family.warm, Ticket):
            self._replaced[family].append(family.warm)
        if not family.open_nodes:
            self.spent.extend(self._replaced.pop(family, ()))
        self._warm_bytes -= family.nbytes
        family.warm = warm
        self._warm_bytes += family.nbytes

    def _close(self, node: Node, cost: Fraction) -> None:
        if node.bound < cost:
            self.set_aside.append(node)
            self._least_aside = min(self._least_aside, node.bound)
        else:
            self.floor = min(self.floor, node.bound)
