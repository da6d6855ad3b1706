"""A run's tree: who works on its nodes, and when it ends."""

import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

from dnnqap.bounding import budget
from dnnqap.bounding.ascent import Ascent
from dnnqap.conic.path import Reading
from dnnqap.conic.status import Status
from dnnqap.model.symmetry import Symmetry
from dnnqap.runs.checkpoint import Checkpoint
from dnnqap.runs.journal import Journal
from dnnqap.runs.run import Run
from dnnqap.runs.settings import TreeSettings
from dnnqap.system import machine
from dnnqap.system.cluster import open_workers
from dnnqap.system.workers import InlineExecutor, WorkerLost, Workers, reason
from dnnqap.tree.estimate import Dives
from dnnqap.tree.explore import Exploration
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node import loaded
from dnnqap.tree.tasks import Brief, Style

LEAST_DIVING_SECONDS = 60


def tree_workers(run: Run, tree: TreeSettings) -> AbstractContextManager[Workers]:
    node = replace(budget.Size.plain(run.problem.root.rest.n), classes=len(run.symmetry.leaders))
    jobs = min(tree.jobs, max(1, int(machine.free_memory() // node.planned_bytes)))
    if tree.cluster or jobs > 1:
        return open_workers(jobs, tree.cluster, run.must_stop)
    return nullcontext(Workers(InlineExecutor(), lambda: 1, stop=run.report))


class WakeWorkers:
    """Once the root looks like having children, let local workers load while it ends."""

    def __init__(self, run: Run, workers: Workers) -> None:
        self._run, self._workers, self._asleep = run, workers, not workers.remote

    def __call__(self, ascent: Ascent, reading: Reading | None) -> None:
        if self._asleep and reading:
            gap = ascent.on_path(self._run.cutoff()) - reading.latest.objective
            if ascent.path.steps > 100 and gap > 3 * abs(reading.latest.objective - reading.best.bound):
                self._asleep = False
                for _ in range(self._workers.slots()):
                    self._workers.executor.submit(loaded)


def briefing(run: Run, style: Style, evidence: bool, memory: Callable[[], float] | None = None) -> Brief:
    seconds = run.deadline - time.monotonic()
    return Brief(run.instance, run.cutoff(), seconds, style, run.settings.search, evidence, memory)


def explore(
    run: Run, tree: TreeSettings, frontier: Frontier, workers: Workers, checkpoint: Checkpoint
) -> Status:
    exploration = Exploration(frontier, workers, math.inf if tree.node_limit is None else tree.node_limit)
    run.relaxation_gap, run.tree_width = math.inf, frontier.style.width
    frontier.prune(run.cutoff(), run.search.best.cost)
    began, share_at_first = time.monotonic(), frontier.share
    while not (status := _ending(run, exploration, workers, checkpoint.journal)):
        brief = briefing(run, frontier.style, checkpoint.journal.in_use, workers.memory)
        for node, outcome in exploration.advance(
            replace(brief, spent=tuple(frontier.spent)), run.search.best.cost
        ):
            checkpoint.journal.add(node, outcome)
            run.steps += outcome.steps
            if outcome.solution:
                run.search.offer(outcome.solution)
            size = budget.Size.of(Symmetry.none(run.instance.n - len(node.fixed)), frontier.style.width)
            run.schedule.after_node(outcome.steps * size.work)
        checkpoint.save_if_due()
        if 0 < (left := frontier.share) < 0.999 * share_at_first:
            run.seconds_left = (time.monotonic() - began) * left / (share_at_first - left)
    workers.interrupt()
    return status


def estimate(run: Run, frontier: Frontier, workers: Workers) -> Status:
    """Dive for the time limit, or else for twice as long as the root took."""
    root_seconds, limit = time.monotonic() - run.began, run.settings.time_limit
    run.deadline = time.monotonic() + (
        max(LEAST_DIVING_SECONDS, 2 * root_seconds) if limit is None else limit
    )
    run.relaxation_gap, run.tree_width = math.inf, frontier.style.width
    dives = Dives(frontier.open_nodes(), workers, run.settings.seed)
    while not (
        dives.exhausted or run.report(workers.news()) or time.monotonic() >= run.deadline or run.failure
    ):
        try:
            outcomes = dives.advance(briefing(run, frontier.style, True, workers.memory))
        except (MemoryError, WorkerLost) as error:
            outcomes, run.failure = [], f"a node failed: {reason(error)}"
        for outcome in outcomes:
            run.steps += outcome.steps
            if outcome.solution:
                run.search.offer(outcome.solution)
        run.nodes, run.failure = 1 + dives.solved, run.failure or workers.failure()
    workers.interrupt()
    run.estimate = dives.estimate(root_seconds)
    run.notes.append(
        "the estimate proves nothing beyond the root's bound" if run.estimate else "no dive ended in time"
    )
    return Status.ERROR if run.failure else Status.ESTIMATED


def _ending(run: Run, exploration: Exploration, workers: Workers, journal: Journal) -> Status | None:
    frontier = exploration.frontier
    frontier.prune(run.cutoff(), run.search.best.cost)
    run.raise_bound(min(frontier.bound(), run.search.best.cost))
    run.nodes, run.open_nodes = frontier.done, frontier.waiting + len(frontier.running)
    if status := run.goal_met_by(run.bound):
        return status
    if not run.open_nodes:
        return Status.CONVERGED
    if run.report(workers.news()):
        return Status.INTERRUPTED
    if time.monotonic() >= run.deadline:
        run.notes += ["the cluster had no workers"] * (not workers.slots())
        return Status.TIME_LIMIT
    if run.steps >= run.settings.steps_allowed:
        return Status.ITERATION_LIMIT
    if failure := workers.failure() or exploration.failure or journal.failure * journal.overflows:
        run.failure = failure
        return Status.ERROR
    return Status.NODE_LIMIT if exploration.at_node_limit else None
