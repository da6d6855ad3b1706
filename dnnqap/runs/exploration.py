"""Keeping the workers busy with the open nodes of a tree."""

import time

from dnnqap.conic.status import Status
from dnnqap.runs.checkpoint import Checkpoint
from dnnqap.runs.ending import Ending
from dnnqap.runs.run import Run, Stage
from dnnqap.system.workers import Workers
from dnnqap.tree.forecast import Forecast
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node_pool import NodePool
from dnnqap.tree.task import Tree


def explore(
    run: Run, tree: Tree, frontier: Frontier, workers: Workers, checkpoint: Checkpoint, node_limit: float
) -> Ending:
    """Solve open nodes until none is left, or something else ends the run."""
    pool = NodePool(tree, workers, frontier.store, siblings_share=True)
    frontier.prune(run.cutoff(), run.search.best.cost)
    forecast = Forecast(frontier)
    while True:
        frontier.prune(run.cutoff(), run.search.best.cost)
        run.raise_bound(min(frontier.bound(), run.search.best.cost))
        run.reach(_stage(frontier, forecast))
        if ending := _ending(run, frontier, pool, workers, checkpoint):
            return ending
        if frontier.done >= node_limit:
            return Ending(status=Status.NODE_LIMIT)

        while frontier.waiting and len(pool.running) < min(workers.slots(), node_limit - frontier.done):
            node = frontier.take(tree.rules.most_open_nodes)
            has_open_siblings = node.parent is not None and frontier.open_children(node.parent.fixed) > 1
            pool.submit(node, run.allowance(run.deadline), has_open_siblings)
        workers.want(frontier.waiting)
        for node, outcome in pool.poll():
            checkpoint.journal.add(node, outcome)
            run.take_in(outcome)
            forecast.add(outcome)
            frontier.finish(node, outcome, run.search.best.cost)
            run.schedule.after_node(outcome.work.operations)
        checkpoint.save_if_due()


def _ending(
    run: Run, frontier: Frontier, pool: NodePool, workers: Workers, checkpoint: Checkpoint
) -> Ending | None:
    if status := run.goal_met_by(run.bound):
        return Ending(status=status)
    if not (frontier.waiting or frontier.running):
        return Ending(status=Status.CONVERGED)
    if run.report(workers.news()):
        return Ending(status=Status.INTERRUPTED)
    if time.monotonic() >= run.deadline:
        return Ending(
            status=Status.TIME_LIMIT, notes=() if workers.slots() else ("the cluster had no workers",)
        )
    if run.work.steps >= run.settings.steps_allowed or run.operations_left <= 0:
        return Ending(status=Status.ITERATION_LIMIT)
    if failure := workers.failure():
        return Ending(status=Status.ERROR, failure=failure)
    if not (frontier.waiting or pool.running):  # Only nodes that have failed are left.
        return Ending(status=Status.ERROR, failure=pool.failure)
    if checkpoint.journal.failure and checkpoint.journal.overflows:
        return Ending(status=Status.ERROR, failure=checkpoint.journal.failure)
    return None


def _stage(frontier: Frontier, forecast: Forecast) -> Stage:
    return Stage(
        nodes=frontier.done,
        open_nodes=frontier.waiting + len(frontier.running),
        seconds_left=forecast.seconds_left(),
        share_done=forecast.share_done(),
    )
