"""The phases of ``prove``: the root, its branching, and then the tree until something ends it."""

import math
import shutil
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path

from dnnqap.certificate.packing import pack
from dnnqap.conic.status import Status
from dnnqap.nodes.problem import AssignmentTree, load_modules
from dnnqap.nodes.tree import TreeParameters
from dnnqap.relaxation.size import Size
from dnnqap.root.general import symmetry_details
from dnnqap.root.stage import Branched, Stage
from dnnqap.root.stages import solve_root
from dnnqap.runs.tree_owner import DivesOwner, TreeOwner
from dnnqap.state.ending import Ending
from dnnqap.state.known import TreeState
from dnnqap.state.run import Run
from dnnqap.state.settings import TreeSettings
from dnnqap.storage.checkpoint import Checkpoint
from dnnqap.system.files import is_stream
from dnnqap.system.machine import in_gigabytes, limit_threads
from dnnqap.system.workers import InlineExecutor, Workers
from dnnqap.tree.diving import dive
from dnnqap.tree.estimate import Estimate, of_whole_tree
from dnnqap.tree.exploration import explore
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node import Node
from dnnqap.tree.store import WarmStartStore

TIE_OPERATIONS, TIE_ROOTS = 2.5e11, 5
"""The second pass closes ties for these operations (a few seconds), and this many times the root's."""
LEAST_DIVING_SECONDS = 60
"""Without a time limit, dives get twice the root's time and at least this. Longer dives narrow the range."""


def prove(run: Run, settings: TreeSettings, checkpoint: Checkpoint) -> Ending:
    # The workers are opened first, so that a cluster out of reach is found before the root's work.
    with _tree_workers(run, settings) as workers:
        try:
            root = _root(run, settings, checkpoint, workers)
            root_operations = run.state.work.operations
            ending = _tree(run, settings, checkpoint, workers, root)
            if ending.status is not Status.CONVERGED or not run.aim.sets_ties_aside:
                return ending
            if not settings.estimate:
                ending = _second_pass(run, settings, checkpoint, workers, root, root_operations)
            return replace(ending, has_ties=ending.status is Status.CONVERGED)
        finally:
            workers.interrupt()


def _root(run: Run, settings: TreeSettings, checkpoint: Checkpoint, workers: Workers) -> Ending:
    """Solve the root and branch on it, unless a tree is under way. That leaves the tree in the state."""
    state = run.state
    if state.tree:  # An earlier start has solved this root.
        return Ending(status=Status.CONVERGED)
    if settings.node_limit == 0:
        return Ending(status=Status.NODE_LIMIT)
    root = solve_root(run, checkpoint, watch=_WorkerLoader(workers))
    state.nodes = 1
    has_done_all = root.ending.status in (Status.CONVERGED, Status.STALLED)
    if root.last_stage and has_done_all and not run.reporter.is_interrupted and not run.aim.met():
        with limit_threads(1):
            branched = root.last_stage.branch()
        if branched:
            _begin_tree(run, branched, checkpoint)
    return root.ending


def _begin_tree(run: Run, branched: Branched, checkpoint: Checkpoint) -> None:
    state, outcome = run.state, branched.outcome
    root = Node(state.problem.root.fixed, outcome.bound, share=1.0)
    checkpoint.journal.add(root, outcome)
    store = WarmStartStore()
    if outcome.warm_start:
        store.keep_parent(root.fixed, outcome.warm_start)
    state.stage = None
    state.tree = TreeState(Frontier(state.best.cost, outcome.children, store), branched.parameters)


def _tree(run: Run, settings: TreeSettings, checkpoint: Checkpoint, workers: Workers, root: Ending) -> Ending:
    """Explore the tree of the state, or only sample it. ``root`` is how its root has ended."""
    tree = run.state.tree
    if not tree:
        return _with_price_of_root(run, root) if settings.estimate else root
    if settings.estimate:
        checkpoint.save(run.state)  # A crash among the dives must not cost the root.
        ending = _sampled(run, tree, workers)
    else:
        ending = _explored(run, settings, tree, checkpoint, workers)
    details = [*root.details, *symmetry_details(run)]
    if tree.parameters.width:
        details.append(f"the nodes had width {tree.parameters.width}")
    return replace(ending, notes=root.notes + ending.notes, details=tuple(details), stages=root.stages)


def _second_pass(
    run: Run,
    settings: TreeSettings,
    checkpoint: Checkpoint,
    workers: Workers,
    root: Ending,
    root_operations: float,
) -> Ending:
    """Try to close the ties that the first pass has set aside, for a limited amount of work."""
    state = run.state
    most_operations = state.work.operations + TIE_OPERATIONS + TIE_ROOTS * root_operations
    budget = replace(run.budget, most_operations=most_operations)
    run = replace(run, budget=budget, aim=replace(run.aim, closes_ties=True))
    if state.tree:
        state.tree = replace(state.tree, frontier=state.tree.frontier.with_all_reopened())
    else:
        root = _root(run, settings, checkpoint, workers)
    ending = _tree(run, settings, checkpoint, workers, root)
    if ending.status is Status.ITERATION_LIMIT and state.work.steps < budget.most_steps:
        return replace(ending, status=Status.CONVERGED)
    return ending


def tree_problem(run: Run, parameters: TreeParameters, evidence: bool) -> AssignmentTree:
    assert run.settings.tree
    return AssignmentTree(
        instance=run.state.instance,
        parameters=parameters,
        rules=run.settings.tree.rules,
        search=run.settings.search,
        evidence=evidence,
    )


def _explored(
    run: Run, settings: TreeSettings, tree: TreeState, checkpoint: Checkpoint, workers: Workers
) -> Ending:
    problem = tree_problem(run, tree.parameters, evidence=checkpoint.journal.in_use)
    node_limit = math.inf if settings.node_limit is None else settings.node_limit
    owner = TreeOwner(run, checkpoint)
    halt = explore(problem, tree.frontier, workers, owner, node_limit, settings.rules.most_open_nodes)
    waited_in_vain = halt.status is Status.TIME_LIMIT and not workers.slots()
    notes = ("the cluster had no workers",) if waited_in_vain else ()
    return Ending(status=halt.status, notes=notes, failure=halt.failure)


def _sampled(run: Run, tree: TreeState, workers: Workers) -> Ending:
    """Dive for the time limit, or else for twice as long as the root took."""
    root_seconds, seconds = run.budget.seconds_used(), run.settings.time_limit
    if seconds is None:
        seconds = max(LEAST_DIVING_SECONDS, 2 * root_seconds)
    owner = DivesOwner(replace(run, budget=run.budget.for_seconds(seconds)))
    problem = tree_problem(run, tree.parameters, evidence=True)
    dives, halt = dive(problem, tree.frontier, workers, owner, run.settings.seed)

    estimate = dives.estimate(root_seconds)
    notes = ["the estimate proves nothing beyond the bound" if estimate else "no dive ended in time"]
    if tree.frontier.done > 1:
        notes.append(f"it leaves out the {tree.frontier.done} nodes that the checkpoint has done")
    if estimate:
        _warn_if_disk_is_short(run, estimate)
    return Ending(status=halt.status, notes=tuple(notes), failure=halt.failure, estimate=estimate)


def _with_price_of_root(run: Run, ending: Ending) -> Ending:
    """A root that needs no tree is its own estimate."""
    if run.aim.met() not in (Status.OPTIMAL, Status.CONVERGED):
        return ending
    certificate = run.state.root_bound.certificate
    proof_bytes = len(pack(certificate)) if certificate else 0
    return replace(ending, estimate=of_whole_tree(1, run.budget.seconds_used(), proof_bytes))


def _warn_if_disk_is_short(run: Run, estimate: Estimate) -> None:
    """Look at the folder that would get the proof."""
    path = run.settings.certificate or run.settings.checkpoint
    folder = path.resolve().parent if path and not is_stream(path) else Path.cwd()
    needed, free = estimate.proof_bytes.expected, shutil.disk_usage(folder).free
    if needed > free:
        run.reporter.warn(
            f"{folder}: a proof would need about {in_gigabytes(needed)}, and {in_gigabytes(free)} are free"
        )


def _tree_workers(run: Run, settings: TreeSettings) -> AbstractContextManager[Workers]:
    """Open as many workers as are wanted and fit in memory. A single one is this process itself."""
    state, budget = run.state, run.budget
    node = replace(Size.plain(state.problem.root.rest.n), classes=len(state.symmetry.leaders))
    jobs = min(settings.jobs, max(1, int(budget.free_bytes // node.planned_bytes)))
    if not settings.cluster and jobs == 1:
        return nullcontext(Workers(InlineExecutor(), lambda: 1, stop=run.reporter.report))
    from dnnqap.system.cluster import (
        open_workers,  # It reads all our source for a digest, which takes a moment.
    )

    return open_workers(jobs, settings.cluster, lambda: run.reporter.report() or budget.seconds_left() <= 0)


class _WorkerLoader:
    """Lets local workers load their modules while the root ends, once it looks like having children."""

    def __init__(self, workers: Workers) -> None:
        self._workers, self._loaded = workers, workers.remote or workers.slots() == 1

    def __call__(self, stage: Stage) -> None:
        if not self._loaded and stage.expects_a_tree():
            self._loaded = True
            for _ in range(self._workers.slots()):
                self._workers.executor.submit(load_modules)
