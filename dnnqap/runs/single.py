"""One instance to one result: by the relaxation alone, or with branch and bound after it."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from dnnqap.bounding.ascent import Ascent
from dnnqap.bounding.loop import Observer
from dnnqap.bounding.widths import Widths
from dnnqap.certificate.packing import pack
from dnnqap.conic.status import Callback, Status
from dnnqap.errors import InputError
from dnnqap.model.detection import for_cuts, oriented
from dnnqap.model.instance import Instance
from dnnqap.model.problem import Problem
from dnnqap.model.symmetry import Symmetry
from dnnqap.qaplib.catalogue import best_known
from dnnqap.runs.assembly import assemble_proof
from dnnqap.runs.branch_and_bound import WakeWorkers, briefing, estimate, explore, tree_workers
from dnnqap.runs.checkpoint import Checkpoint
from dnnqap.runs.observers import FeedSearch, ReportProgress, relaxed_solution
from dnnqap.runs.result import Result
from dnnqap.runs.root import Root, first_size, open_root, refusal
from dnnqap.runs.run import Run
from dnnqap.runs.saved import State, read_checkpoint
from dnnqap.runs.settings import Settings, TreeSettings
from dnnqap.search.incumbent import Solution
from dnnqap.system import machine
from dnnqap.system.files import owned
from dnnqap.system.workers import Workers
from dnnqap.tree.estimate import exactly
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node import branched
from dnnqap.tree.probe import Probe
from dnnqap.tree.tasks import Node, Outcome, Style


def solve_instance(
    instance: Instance,
    settings: Settings,
    callback: Callback | None = None,
    stop: Callable[[], bool] | None = None,
    announce: Callable[[Result], None] = lambda result: None,
) -> Result:
    """``stop`` ends a run as a callback can, without the cost of keeping a certified bound to show.

    ``announce`` gets the result before its proof is assembled, which can take long.
    """
    began, proof = time.monotonic(), settings.tree.certificate if settings.tree else None
    problem = Problem.of(instance, settings.maximize, settings.fixed, settings.forbidden)
    if proof and settings.checkpoint and proof.resolve() == settings.checkpoint.resolve():
        raise InputError(f"{proof}: cannot write: this run also uses that file for its checkpoint")
    with owned(settings.checkpoint), owned(proof):
        saved = read_checkpoint(problem, settings)
        problem, symmetry = (saved.problem, saved.symmetry) if saved else reduction(problem, settings)
        run = Run(problem, symmetry, settings, callback, stop, began)
        if settings.tree and settings.tree.start is not None:
            run.search.begin_with(Solution.checked(problem, settings.tree.start), not settings.search)
        checkpoint = Checkpoint(run, saved)
        del saved  # or its arrays would stay for the whole run
        with closing(checkpoint.journal), closing(run.schedule):
            try:
                status = (
                    _prove(run, settings.tree, checkpoint)
                    if settings.tree
                    else _solve_root(run, checkpoint)[0]
                )
            finally:
                checkpoint.save()
            if proof and settings.checkpoint and run.interrupted and not run.proved:
                run.notes.append(f"{proof} is written when the same command next ends by itself")
                proof = None
            announce(result := _compared(run.result(status), instance, settings))
            try:
                if proof:
                    assemble_proof(proof, run, checkpoint.journal)
            except InputError as error:  # the result is still worth having
                failure = str(error) + "; the same command finishes the proof" * bool(settings.checkpoint)
                return replace(result, message=f"{result.message}; {failure}", _failure=failure)
    return result


def _compared(result: Result, instance: Instance, settings: Settings) -> Result:
    """The catalogue is opened only now, so that it cannot have steered anything."""
    known = best_known(instance) if settings.as_given else None
    return replace(result, best_known=known.cost, best_known_proven=known.proven) if known else result


def reduction(problem: Problem, settings: Settings) -> tuple[Problem, Symmetry]:
    if settings.method == "newton":
        return problem, Symmetry.none(problem.root.rest.n)
    with machine.limit_threads(1):
        problem, symmetry = oriented(problem)
        return problem, for_cuts(problem.root.rest, symmetry) if settings.with_cuts else symmetry


def _solve_root(run: Run, checkpoint: Checkpoint, *more: Observer) -> tuple[Status, Root | None]:
    root, free = None, run.settings.memory or machine.free_memory()
    run.schedule.before_bound(run.instance.n)
    widths = Widths(run.problem.root.rest, run.symmetry, free)
    with machine.limit_threads(1):
        size = first_size(run, widths, checkpoint.state)
    with machine.limit_threads(size.threads(run.settings)):
        try:
            if not (status := refusal(run, size, free)):
                observers: list[Observer] = [
                    FeedSearch(run),
                    ReportProgress(run, size.ending_seconds()),
                    checkpoint.observe,
                    *more,
                ]
                root = Root(run, open_root(run, widths, size, checkpoint.state), widths, observers)
                status = root.solve()
                run.width = root.ascent.relaxation.cone.width
        except MemoryError:
            status = Status.TOO_LARGE
    _last_search(run, root.ascent if root else None)
    if status in (Status.STALLED, Status.TIME_LIMIT, Status.TOO_LARGE):  # the search is all that can gain
        run.schedule.thoroughly()
    return status, root


def _last_search(run: Run, ascent: Ascent | None) -> None:
    """An early rounding can be far too dear, so one short search follows every ending, even an interrupt."""
    root, relaxed = run.problem.root, None
    if root.rest.n == 1:
        run.X = np.eye(root.whole.n)[run.problem.turned(run.search.best.permutation)]
    if ascent and (reading := ascent.path.reading):
        stacking = ascent.relaxation.stacking
        X = root.expand_relaxed(stacking.marginals(reading.iterate.X))
        run.X = X.T if run.problem.exchanged else X
        relaxed = relaxed_solution(ascent, reading)
    run.schedule.after_bound(relaxed)


def _prove(run: Run, tree: TreeSettings, checkpoint: Checkpoint) -> Status:
    with tree_workers(run, tree) as workers:  # a cluster out of reach is found before the root's work
        frontier = checkpoint.state.frontier or _open_tree(run, tree, checkpoint, workers)
        if isinstance(frontier, Status):
            if tree.estimate and frontier in (Status.OPTIMAL, Status.CONVERGED):
                size = len(pack(run.root_bound.certificate))
                run.estimate = exactly(np.array([1, time.monotonic() - run.began, size]))
            return frontier
        if tree.estimate:
            return estimate(run, frontier, workers)
        checkpoint.state = State(frontier=frontier)
        return explore(run, tree, frontier, workers, checkpoint)


def _open_tree(run: Run, tree: TreeSettings, checkpoint: Checkpoint, workers: Workers) -> Frontier | Status:
    """Solve the root and branch on it, or say why the run ends there."""
    if tree.node_limit == 0:
        return Status.NODE_LIMIT
    status, solved = _solve_root(run, checkpoint, WakeWorkers(run, workers))
    run.nodes = 1
    if not solved or run.proved or run.interrupted or status not in (Status.CONVERGED, Status.STALLED):
        return status
    with machine.limit_threads(1):
        loss = solved.narrow()
    ascent, cone = solved.ascent, solved.ascent.relaxation.cone
    style = Style(len(ascent.relaxation.cuts.regions) > 0, None if cone.is_widest else cone.width, loss)
    root = Node(run.problem.root.fixed, run.bound, 1.0)
    probe = Probe(briefing(run, style, evidence=False), run.must_stop)
    with machine.limit_threads(1):
        branch, children = branched(ascent, root, run.cutoff(), probe)
    run.steps += probe.steps
    checkpoint.journal.add(root, Outcome(run.bound, children, branch=branch))
    return Frontier(run.search.best.cost, children, style)
