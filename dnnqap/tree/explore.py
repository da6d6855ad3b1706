"""Handing a frontier's nodes to workers, and taking their outcomes back."""

import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from fractions import Fraction

from dnnqap.system.workers import Workers, reason
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node import process
from dnnqap.tree.siblings import Lessons
from dnnqap.tree.tasks import Brief, Node, Outcome

MOST_ATTEMPTS = 3
"""A node that fails this often stays open at its parent's bound, and the others go on."""


class Exploration:
    def __init__(self, frontier: Frontier, workers: Workers, node_limit: float) -> None:
        self.frontier, self._workers, self._node_limit = frontier, workers, node_limit
        self._futures: dict[Future[Outcome], Node] = {}
        self._losses: Counter[Node] = Counter()
        self._lessons, self._cause = Lessons(), ""

    @property
    def failure(self) -> str:
        """Why the tree cannot go on, if so."""
        return "" if self._futures or self.frontier.waiting else self._cause

    @property
    def at_node_limit(self) -> bool:
        return self.frontier.done >= self._node_limit

    def advance(self, brief: Brief, cost: Fraction) -> Iterator[tuple[Node, Outcome]]:
        """Fill the free workers, and wait a moment for nodes to end."""
        frontier, workers = self.frontier, self._workers
        room = min(workers.slots(), self._node_limit - frontier.done)
        while frontier.waiting and len(self._futures) < room:
            node = frontier.take()
            taught = self._lessons.added_to(brief, node)
            self._futures[workers.executor.submit(process, taught, node, workers.stop)] = node
        workers.want(frontier.waiting)
        if not self._futures:
            time.sleep(0.1)
        for future in wait(self._futures, timeout=0.1, return_when=FIRST_COMPLETED).done:
            node = self._futures.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                self._lose(node, error)
            else:
                cost = min(cost, outcome.solution.cost) if outcome.solution else cost
                frontier.finish(node, outcome, cost)
                self._lessons.keep(node, outcome)
                yield node, outcome

    def _lose(self, node: Node, error: Exception) -> None:
        self._losses[node] += 1
        if self._losses[node] < MOST_ATTEMPTS:
            self.frontier.put_back(node)
        else:
            self._cause = f"a node failed: {reason(error)}"
