"""The phases of ``prove``: the root, its branching, and then the tree until something ends it."""

import math
import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

from dnnqap.bounding.solver import SubproblemSolver
from dnnqap.certificate.packing import pack
from dnnqap.conic.status import Status
from dnnqap.relaxation.size import Size
from dnnqap.runs.checkpoint import Checkpoint
from dnnqap.runs.diving import dive
from dnnqap.runs.ending import Ending
from dnnqap.runs.exploration import explore
from dnnqap.runs.root_phase import SolvedRoot, solve_root
from dnnqap.runs.root_rules import root_goal, root_rules
from dnnqap.runs.run import Run
from dnnqap.runs.settings import TreeSettings
from dnnqap.system import machine
from dnnqap.system.cluster import open_workers
from dnnqap.system.handles import Handle
from dnnqap.system.workers import InlineExecutor, Workers
from dnnqap.tree.branching import branch_on
from dnnqap.tree.estimate import of_whole_tree
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node import Node
from dnnqap.tree.node_width import narrow_for_nodes
from dnnqap.tree.process import load_modules
from dnnqap.tree.store import WarmStartStore
from dnnqap.tree.task import Outcome, Tree, TreeParameters, Work


def prove(run: Run, settings: TreeSettings, checkpoint: Checkpoint) -> Ending:
    # The workers are opened first, so that a cluster out of reach is found before the root's work.
    with _tree_workers(run, settings) as workers:
        try:
            ending, root_work = _branch_and_bound(run, settings, checkpoint, workers)
            if ending.status is Status.CONVERGED and run.allows_ties and not settings.estimate:
                run.insist(root_work)
                checkpoint.reopen_tree()
                ending = _branch_and_bound(run, settings, checkpoint, workers)[0]
                if run.operations_left <= 0 and ending.status is Status.ITERATION_LIMIT:
                    ending = replace(ending, status=Status.CONVERGED)
            return ending
        finally:
            workers.interrupt()


def _branch_and_bound(
    run: Run, settings: TreeSettings, checkpoint: Checkpoint, workers: Workers
) -> tuple[Ending, Work]:
    """Go on from wherever the checkpoint stands. Return the ending, and the work until the tree began."""
    so_far = Ending(status=Status.NODE_LIMIT, X=checkpoint.state.X)
    frontier = checkpoint.state.frontier
    if not frontier:
        if settings.node_limit == 0:
            return so_far, run.work
        root = solve_root(run, checkpoint, _WorkerLoader(workers))
        run.count_nodes(1)
        if not _needs_branching(run, root):
            return _without_tree(run, settings, root.ending), run.work
        so_far, frontier = root.ending, _branch_on_root(run, settings, root, checkpoint)
        del root  # Its arrays would stay for the whole tree.

    root_work, parameters = run.work, frontier.parameters
    tree = Tree(
        instance=run.instance,
        parameters=parameters,
        rules=settings.rules,
        search=run.settings.search,
        evidence=settings.estimate or checkpoint.journal.in_use,
    )
    checkpoint.follow_tree(frontier)
    if settings.estimate:
        checkpoint.save()  # A crash among the dives must not cost the root.
        ending = dive(run, tree, frontier, workers)
    else:
        node_limit = math.inf if settings.node_limit is None else settings.node_limit
        ending = explore(run, tree, frontier, workers, checkpoint, node_limit)
    details = so_far.details
    if parameters.width:
        details += (f"the nodes had width {parameters.width}",)
    return replace(
        ending, notes=so_far.notes + ending.notes, details=details, X=so_far.X, used_symmetry=True
    ), root_work


def _needs_branching(run: Run, root: SolvedRoot) -> bool:
    if not root.solver or run.interrupted or run.goal_met_by(run.bound):
        return False
    return root.ending.status in (Status.CONVERGED, Status.STALLED)


def _without_tree(run: Run, settings: TreeSettings, ending: Ending) -> Ending:
    status = run.goal_met_by(run.bound)
    if settings.estimate and status in (Status.OPTIMAL, Status.CONVERGED):
        certificate = run.root_bound.certificate
        size = len(pack(certificate)) if certificate else 0
        ending = replace(ending, estimate=of_whole_tree(1, time.monotonic() - run.began, size))
    return replace(ending, status=status or ending.status)


def _branch_on_root(run: Run, settings: TreeSettings, root: SolvedRoot, checkpoint: Checkpoint) -> Frontier:
    """Choose the nodes' width, and make the root's children."""
    solver, rules = root.solver, settings.rules
    assert solver
    with machine.limit_threads(1):
        if rules.thin_nodes:
            narrow_for_nodes(solver, root_rules(run), root_goal(run), root.observers)
        cone = solver.relaxation.cone
        width = None if cone.is_widest else cone.width
        parameters = TreeParameters(cuts=solver.relaxation.takes_cuts, width=width)
        node = Node(run.problem.root.fixed, run.bound, share=1.0)
        branching = branch_on(solver, node, run.cutoff(), rules)
    checkpoint.journal.add(node, Outcome(bound=run.bound, branch=branching.branch))
    store = WarmStartStore()
    if branching.warm_start:
        store.keep_parent(node.fixed, Handle.holding(branching.warm_start))
    return Frontier(run.search.best.cost, branching.children, parameters, store)


def _tree_workers(run: Run, settings: TreeSettings) -> AbstractContextManager[Workers]:
    """Open as many workers as are wanted and fit in memory. A single one is this process itself."""
    node = replace(Size.plain(run.problem.root.rest.n), classes=len(run.symmetry.leaders))
    jobs = min(settings.jobs, max(1, int(machine.free_memory() // node.planned_bytes)))
    if settings.cluster or jobs > 1:
        return open_workers(jobs, settings.cluster, run.must_stop)
    return nullcontext(Workers(InlineExecutor(), lambda: 1, stop=run.report))


class _WorkerLoader:
    """Lets local workers load their modules while the root ends, once it looks like having children."""

    def __init__(self, workers: Workers) -> None:
        self._workers, self._loaded = workers, workers.remote or workers.slots() == 1

    def __call__(self, solver: SubproblemSolver) -> None:
        if self._loaded or not solver.history.rounds:
            return
        now = solver.history.now
        if now.lag < (now.target - now.ceiling) / 2:
            self._loaded = True
            for _ in range(self._workers.slots()):
                self._workers.executor.submit(load_modules)
