"""Keeping the workers busy with the open nodes of a tree."""

from dnnqap.conic.status import Status
from dnnqap.system.workers import Workers
from dnnqap.tree.forecast import Forecast
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node_pool import NodePool
from dnnqap.tree.protocol import Halt, Owner, Standing, TreeProblem


def explore(
    problem: TreeProblem,
    frontier: Frontier,
    workers: Workers,
    owner: Owner,
    node_limit: float,
    most_open_nodes: int,
) -> Halt:
    """Solve open nodes until none is left, or something else halts the tree."""
    pool = NodePool(problem, workers, frontier.store, siblings_share=True)
    frontier.prune(owner.allowance().cutoff, owner.best_cost())
    forecast = Forecast(frontier)
    while True:
        frontier.prune(owner.allowance().cutoff, owner.best_cost())
        standing = Standing(
            bound=min(frontier.bound(), owner.best_cost()),
            nodes=frontier.done,
            open_nodes=frontier.waiting + len(frontier.running),
            seconds_left=forecast.seconds_left(),
            share_done=forecast.share_done(),
            news=workers.news(),
        )
        if halt := owner.hear(standing) or _own_reason_to_halt(frontier, pool, workers, node_limit):
            return halt

        while frontier.waiting and len(pool.running) < min(workers.slots(), node_limit - frontier.done):
            node = frontier.take(most_open_nodes)
            has_open_siblings = node.parent is not None and frontier.open_children(node.parent.fixed) > 1
            pool.submit(node, owner.allowance(), has_open_siblings)
        workers.want(frontier.waiting)
        for node, outcome in pool.poll():
            owner.take_in(node, outcome)
            forecast.add(outcome)
            frontier.finish(node, outcome, owner.best_cost())


def _own_reason_to_halt(
    frontier: Frontier, pool: NodePool, workers: Workers, node_limit: float
) -> Halt | None:
    if not (frontier.waiting or frontier.running):
        return Halt(Status.CONVERGED)
    if failure := workers.failure():
        return Halt(Status.ERROR, failure)
    if not (frontier.waiting or pool.running):  # Only nodes that have failed are left.
        return Halt(Status.ERROR, pool.failure)
    return Halt(Status.NODE_LIMIT) if frontier.done >= node_limit else None
