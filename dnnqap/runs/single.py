"""One instance to one result: by the relaxation alone, or with branch and bound after it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dnnqap.bounding import budget
from dnnqap.bounding.ascent import Ascent
from dnnqap.conic.status import Callback, Status
from dnnqap.model.instance import Instance
from dnnqap.model.problem import Problem
from dnnqap.qaplib.catalogue import best_known
from dnnqap.runs.branch_and_bound import explore, tree_workers
from dnnqap.runs.checkpoint import Checkpoint, State
from dnnqap.runs.observers import FeedSearch, ReportProgress
from dnnqap.runs.result import Result
from dnnqap.runs.root import Root, open_root, refusal
from dnnqap.runs.run import Run
from dnnqap.runs.settings import Settings, TreeSettings
from dnnqap.search.incumbent import Solution
from dnnqap.system import machine
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node import children_of


def solve_instance(
    instance: Instance,
    settings: Settings,
    callback: Callback | None = None,
    stop: Callable[[], bool] | None = None,
) -> Result:
    """``stop`` ends a run as a callback can, without the cost of keeping a certified bound to show."""
    problem = Problem.of(instance, settings.maximize, settings.fixed, settings.forbidden)
    run = Run(problem, settings, callback, stop)
    if settings.tree and settings.tree.start is not None:
        run.search.begin_with(Solution.checked(run.problem.root, settings.tree.start), not settings.search)
    checkpoint = Checkpoint(run)
    try:
        status = _prove(run, settings.tree, checkpoint) if settings.tree else _solve_root(run, checkpoint)[0]
    finally:
        checkpoint.save()
    result = run.result(status)
    # The catalogue is opened only now, so that it cannot have steered anything.
    known = best_known(instance) if settings.as_given else None
    return replace(result, best_known=known.cost, best_known_proven=known.proven) if known else result


def _solve_root(run: Run, checkpoint: Checkpoint) -> tuple[Status, Ascent | None]:
    ascent, free = None, run.settings.memory or machine.free_memory()
    with machine.limit_threads(budget.threads_for(run.problem.root.rest.n, run.settings)):
        try:
            if not (status := refusal(run, free)):
                ascent = open_root(run, free, checkpoint.state.start, checkpoint.state.cuts)
                status = Root(run, ascent, [FeedSearch(run), ReportProgress(run), checkpoint.observe]).solve()
        except MemoryError:
            status = Status.TOO_LARGE
    _last_search(run, ascent)
    if status in (Status.STALLED, Status.TIME_LIMIT, Status.TOO_LARGE):  # the search is all that can gain
        run.search_thoroughly()
    return status, ascent


def _last_search(run: Run, ascent: Ascent | None) -> None:
    """An early rounding can be far too dear, so one short search follows every ending, even an interrupt."""
    root = run.problem.root
    if root.rest.n == 1:
        run.X = root.expand_relaxed(np.ones((1, 1)))
    if ascent and (reading := ascent.path.reading):
        run.X = root.expand_relaxed(reading.iterate.X.diagonal().reshape(root.rest.n, -1))
        if run.settings.search:
            run.search.round(reading.iterate.X, rows=run.search.rounded.cost > run.bound)
    if run.settings.search:
        run.search.briefly(lambda: run.proved)


def _prove(run: Run, tree: TreeSettings, checkpoint: Checkpoint) -> Status:
    with tree_workers(run, tree) as workers:  # a cluster out of reach is found before the root's work
        frontier = checkpoint.state.frontier or _open_tree(run, tree, checkpoint)
        if isinstance(frontier, Status):
            return frontier
        checkpoint.state = State(frontier=frontier)
        return explore(run, tree, frontier, workers, checkpoint.save_if_due)


def _open_tree(run: Run, tree: TreeSettings, checkpoint: Checkpoint) -> Frontier | Status:
    """Solve the root and branch on it, or say why the run ends there."""
    if tree.node_limit == 0:
        return Status.NODE_LIMIT
    status, ascent = _solve_root(run, checkpoint)
    run.nodes = 1
    if not ascent or run.proved or run.interrupted or status not in (Status.CONVERGED, Status.STALLED):
        return status
    with_cuts = len(ascent.relaxation.cuts.regions) > 0
    return Frontier(run.search.best.cost, children_of(ascent, run.bound), with_cuts)
