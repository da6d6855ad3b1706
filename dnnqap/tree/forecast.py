"""A guess at how much of a tree is left, from the nodes that this start of the run has solved.

Branching gives each node a share of the tree's work, and the leaves so far say how many nodes a share holds.
Those shares can be far too small for a hard branch, so every open node counts at least once::

    nodes left = max(open nodes,  leaves × share that is open / share that is closed)
"""

import time

from dnnqap.tree.frontier import Frontier
from dnnqap.tree.task import Outcome


class Forecast:
    def __init__(self, frontier: Frontier) -> None:
        self._frontier, self._began = frontier, time.monotonic()
        self._share_at_first, self._nodes, self._leaves = frontier.share, 0, 0

    def add(self, outcome: Outcome) -> None:
        if outcome.finished:
            self._nodes += 1
            if not outcome.children:
                self._leaves += 1

    def seconds_left(self) -> float | None:
        """Return None until a node has ended."""
        if not self._nodes:
            return None
        return self._nodes_left() * (time.monotonic() - self._began) / self._nodes

    def share_done(self) -> float | None:
        """Return the share of the whole tree's nodes that are solved, over all starts of the run."""
        if not self._nodes:
            return None
        return self._frontier.done / (self._frontier.done + self._nodes_left())

    def _nodes_left(self) -> float:
        frontier = self._frontier
        open_nodes = frontier.waiting + len(frontier.running)
        closed_share = self._share_at_first - frontier.share
        if not (open_nodes and closed_share > 0):
            return open_nodes
        return max(open_nodes, self._leaves * frontier.share / closed_share)
