"""``prove --estimate``: solving only the nodes that random dives meet, to price what is left of a tree."""

import shutil
import time
from pathlib import Path

from dnnqap.conic.status import Status
from dnnqap.runs.ending import Ending
from dnnqap.runs.run import Run, Stage
from dnnqap.system.files import is_stream
from dnnqap.system.machine import in_gigabytes
from dnnqap.system.workers import Workers
from dnnqap.tree.estimate import Dives, Estimate
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node_pool import NodePool
from dnnqap.tree.siblings import SIBLING_SPEEDUP
from dnnqap.tree.task import Tree

LEAST_DIVING_SECONDS = 60
"""Without a time limit, dives get twice the root's time and at least this. Longer dives narrow the range."""


def dive(run: Run, tree: Tree, frontier: Frontier, workers: Workers) -> Ending:
    """Dive for the time limit, or else for twice as long as the root took. No open node is closed by it."""
    root_seconds, seconds = time.monotonic() - run.began, run.settings.time_limit
    if seconds is None:
        seconds = max(LEAST_DIVING_SECONDS, 2 * root_seconds)
    deadline, failure = time.monotonic() + seconds, ""
    frontier.prune(run.cutoff(), run.search.best.cost)
    run.raise_bound(min(frontier.bound(), run.search.best.cost))
    dives = Dives(frontier.open_nodes(), run.settings.seed)
    run.reach(Stage(nodes=frontier.done, dives=0))
    pool = NodePool(tree, workers, frontier.store, siblings_share=False)
    while not (dives.exhausted or failure or run.report(workers.news()) or time.monotonic() >= deadline):
        for node in dives.wanted(workers.slots()):
            if node not in pool.running:
                pool.submit(node, run.allowance(deadline), has_open_siblings=True)
        workers.want(dives.unseen)
        for node, outcome in pool.poll():
            run.take_in(outcome)
            # A dive passes no siblings, which in the whole tree give a leaf a better start.
            would_share = node.parent and node.parent.siblings_share and not outcome.children
            if outcome.finished:
                dives.add(node, outcome, outcome.seconds / (SIBLING_SPEEDUP if would_share else 1))
        run.reach(Stage(nodes=frontier.done + dives.solved, dives=dives.ended))
        failure = pool.failure or workers.failure()

    estimate = dives.estimate(root_seconds)
    notes = ["the estimate proves nothing beyond the bound" if estimate else "no dive ended in time"]
    if frontier.done > 1:
        notes.append(f"it leaves out the {frontier.done} nodes that the checkpoint has done")
    if estimate:
        _warn_if_disk_is_short(run, estimate)
    status = Status.ERROR if failure else Status.ESTIMATED
    return Ending(status=status, notes=tuple(notes), failure=failure, estimate=estimate)


def _warn_if_disk_is_short(run: Run, estimate: Estimate) -> None:
    """Look at the folder that would get the proof."""
    settings = run.settings
    path = settings.certificate or settings.checkpoint
    folder = path.resolve().parent if path and not is_stream(path) else Path.cwd()
    needed, free = estimate.proof_bytes.expected, shutil.disk_usage(folder).free
    if needed > free:
        run.warn(
            f"{folder}: a proof would need about {in_gigabytes(needed)}, and {in_gigabytes(free)} are free"
        )
