"""Solving only the nodes that random dives meet, to price what is left of a tree."""

from dnnqap.conic.status import Status
from dnnqap.system.workers import Workers
from dnnqap.tree.estimate import Dives
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node_pool import NodePool
from dnnqap.tree.protocol import Halt, Owner, Standing, TreeProblem


def dive(
    problem: TreeProblem, frontier: Frontier, workers: Workers, owner: Owner, seed: int
) -> tuple[Dives, Halt]:
    """Dive until the owner halts it, or the whole tree is seen. No open node is closed by it."""
    frontier.prune(owner.allowance().cutoff, owner.best_cost())
    bound = min(frontier.bound(), owner.best_cost())
    dives = Dives(frontier.open_nodes(), seed)
    pool = NodePool(problem, workers, frontier.store, siblings_share=False)
    while True:
        nodes = frontier.done + dives.solved
        halt = owner.hear(Standing(bound=bound, nodes=nodes, dives=dives.ended, news=workers.news()))
        if failure := pool.failure or workers.failure():
            return dives, Halt(Status.ERROR, failure)
        if halt or dives.exhausted:
            return dives, Halt(Status.ESTIMATED)

        for node in dives.wanted(workers.slots()):
            if node not in pool.running:
                pool.submit(node, owner.allowance(), has_open_siblings=True)
        workers.want(dives.unseen)
        for node, outcome in pool.poll():
            owner.take_in(node, outcome)
            # A dive passes no siblings, which in the whole tree give a leaf a better start.
            would_share = node.parent and node.parent.siblings_share and not outcome.children
            if outcome.finished:
                dives.add(node, outcome, outcome.seconds / (problem.sibling_speedup if would_share else 1))
