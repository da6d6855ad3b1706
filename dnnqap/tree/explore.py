"""Handing a frontier's nodes to workers, and taking their outcomes back."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

from dnnqap.system.workers import Workers
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node import Brief, Node, Outcome, process

MOST_LOSSES = 10
"""A node that takes this many workers down with it ends the run, and stays open."""


class Exploration:
    def __init__(self, frontier: Frontier, workers: Workers, node_limit: float) -> None:
        self.frontier, self._workers, self._node_limit = frontier, workers, node_limit
        self._futures: dict[Future[Outcome], Node] = {}
        self._losses: Counter[Node] = Counter()
        self.failure = ""
        """Why the tree cannot go on, if so."""

    @property
    def at_node_limit(self) -> bool:
        return self.frontier.done >= self._node_limit

    def advance(self, brief: Brief) -> Iterator[Outcome]:
        """Fill the free workers, and wait a moment for nodes to end."""
        frontier, workers = self.frontier, self._workers
        room = min(workers.slots(), self._node_limit - frontier.done)
        while frontier.waiting and len(self._futures) < room:
            node = frontier.take()
            self._futures[workers.executor.submit(process, brief, node, workers.stop)] = node
        for future in wait(self._futures, timeout=0.1, return_when=FIRST_COMPLETED).done:
            node = self._futures.pop(future)
            try:
                outcome = future.result()
            except workers.lost:
                self._lose(node)
            else:
                frontier.finish(node, outcome.bound, outcome.children)
                yield outcome

    def _lose(self, node: Node) -> None:
        self.frontier.put_back(node)
        self._losses[node] += 1
        if self._losses[node] >= MOST_LOSSES:
            self.failure = f"one node lost its worker {MOST_LOSSES} times"
