"""A guess at how much of a tree is left, from the nodes solved since the run began or was last resumed.

Branching gives each node a share of the tree's work, and the leaves so far say how many leaves a share holds.
Those shares can be far too small for a hard branch, so every open node counts at least once::

    leaves left = max(open nodes,  leaves × share that is open / share that is closed)

The hardest children are solved first. So if the open nodes have smaller shares than the leaves so far, they
are taken to be quicker, by the square root of that ratio.

A node that is branched on takes many times as long as a leaf, and the first nodes are nearly all of that
kind. So the two kinds are counted and timed apart.
"""

import math
import time
from dataclasses import dataclass

from dnnqap.tree.frontier import Frontier
from dnnqap.tree.task import Outcome

LEAST_SECONDS = 1e-3
"""A node that takes no steps is not timed, and counts as this long."""
LEAST_LEAVES = 5
"""There is no forecast before so many leaves have ended. The very first can take ten times the mean."""
QUICKEST_LEAF = 0.25
"""However small its share, an open node is taken to need this part of the time of a leaf so far."""


@dataclass
class _Solved:
    """The solved nodes of one kind."""

    count: int = 0
    seconds: float = 0.0
    children: int = 0

    def add(self, outcome: Outcome) -> None:
        self.count += 1
        self.seconds += max(outcome.seconds, LEAST_SECONDS)
        self.children += len(outcome.children)

    def seconds_for(self, count: float) -> float:
        return count * self.seconds / self.count if self.count else 0.0


class Forecast:
    def __init__(self, frontier: Frontier) -> None:
        self._frontier, self._began, self._share_at_first = frontier, time.monotonic(), frontier.share
        self._leaves, self._branched = _Solved(), _Solved()

    def add(self, outcome: Outcome) -> None:
        if outcome.finished:
            kind = self._branched if outcome.children else self._leaves
            kind.add(outcome)

    def seconds_left(self) -> float | None:
        """Return None until a few leaves have ended."""
        if self._leaves.count < LEAST_LEAVES:
            return None
        leaves, branchings = self._nodes_left()
        relative_time = max(QUICKEST_LEAF, math.sqrt(self._leaves_by_shares() / max(leaves, 1)))
        work_left = relative_time * self._leaves.seconds_for(leaves) + self._branched.seconds_for(branchings)
        # The nodes' own seconds add up over the workers, so they give only the ratio of the times.
        work_done = self._leaves.seconds + self._branched.seconds
        return (time.monotonic() - self._began) * work_left / work_done

    def share_done(self) -> float | None:
        """Return the share of the whole tree's nodes that are solved, over all starts of the run."""
        if self._leaves.count < LEAST_LEAVES:
            return None
        return self._frontier.done / (self._frontier.done + sum(self._nodes_left()))

    def _leaves_by_shares(self) -> float:
        """Return how many leaves like those so far the open share holds, or 0 if no share is closed."""
        open_share = max(0.0, self._frontier.share)  # Rounding can leave it a little below 0.
        closed_share = self._share_at_first - open_share
        return self._leaves.count * open_share / closed_share if closed_share > 0 else 0.0

    def _nodes_left(self) -> tuple[float, float]:
        """Return how many leaves are still to come, and how many nodes that will be branched on."""
        frontier, branched = self._frontier, self._branched
        open_nodes = frontier.waiting + len(frontier.running)
        if not open_nodes:
            return 0, 0
        leaves = max(open_nodes, self._leaves_by_shares())
        if branched.children <= branched.count:
            return leaves, 0
        # A branching replaces one node by its children. One more is counted, since any open node may need it.
        gained_by_branching = branched.children / branched.count - 1
        return leaves, (leaves - open_nodes) / gained_by_branching + 1
