"""Handing nodes to workers with their warm starts, and keeping the warm starts that come back."""

from dnnqap.system.handles import Handle, WorkerStorage, keys_of
from dnnqap.system.pool import Pool
from dnnqap.system.workers import Workers, reason
from dnnqap.tree.node import Node
from dnnqap.tree.protocol import TreeProblem
from dnnqap.tree.store import WarmStartStore
from dnnqap.tree.task import Allowance, Outcome, Task

ATTEMPTS = 6
"""A node that fails this often stays open, and the others go on. Each job that expires can cost it one."""


class NodePool:
    def __init__(
        self, problem: TreeProblem, workers: Workers, store: WarmStartStore, siblings_share: bool
    ) -> None:
        """Without ``siblings_share``, no node leaves a start for its siblings."""
        self._siblings_share = siblings_share
        self._problem, self._workers, self._store = problem, workers, store
        self._pool: Pool[Node, Outcome] = Pool(workers, ATTEMPTS)
        self.failure = ""
        """Why the last node that could not be solved has failed, if any has."""

    @property
    def running(self) -> list[Node]:
        return self._pool.running

    def submit(self, node: Node, allowance: Allowance, has_open_siblings: bool) -> None:
        task = Task(
            tree=self._problem,
            node=node,
            allowance=allowance,
            storage=WorkerStorage(self._workers.memory, tuple(keys_of(self._store.released))),
            parent_start=self._store.parent(node.parent.fixed) if node.parent else None,
            sibling_starts=self._sibling_starts(node),
            has_open_siblings=has_open_siblings,
            wants_sibling_start=has_open_siblings and self._siblings_share,
        )
        self._pool.submit(node, self._problem.solve, task, self._workers.stop)

    def poll(self) -> list[tuple[Node, Outcome]]:
        """Wait a moment, and return the nodes that have ended with their outcomes."""
        ended = []
        for finished in self._pool.poll():
            try:
                ended.append((finished.key, finished.result()))
            except Exception as error:  # Whatever went wrong, the node's inherited bound still holds.
                self.failure = f"a node failed: {reason(error)}"
        for node, outcome in ended:
            self._keep_warm_starts(node, outcome)
        return ended

    def _keep_warm_starts(self, node: Node, outcome: Outcome) -> None:
        if node.parent and outcome.parent_start:
            self._store.keep_parent(node.parent.fixed, outcome.parent_start)
        if node.parent and outcome.sibling_start:
            self._store.keep_sibling(node.parent.fixed, node.placement[1], outcome.sibling_start)
        if outcome.warm_start:
            self._store.keep_parent(node.fixed, outcome.warm_start)

    def _sibling_starts(self, node: Node) -> tuple[tuple[float, Handle], ...]:
        solved = self._store.siblings(node.parent.fixed) if node.parent else {}
        if not solved:
            return ()
        proportions = self._problem.sibling_proportions(node, list(solved))
        return tuple((share, handle) for share, handle in zip(proportions, solved.values()) if share > 0)
