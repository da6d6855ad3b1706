"""The root of a run: a list of stages, each of which may raise the bound, with the search beside them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from dnnqap.conic.status import Status
from dnnqap.root.general import GeneralStage
from dnnqap.root.growth import say_how_long, search_before
from dnnqap.root.hierarchy import HierarchyStage
from dnnqap.root.limits import limit_in_the_way
from dnnqap.root.linear import LinearStage
from dnnqap.root.quick_bounds import QuickBounds
from dnnqap.root.stage import Pause, Stage
from dnnqap.state.ending import Ending
from dnnqap.state.run import Run
from dnnqap.storage.checkpoint import Checkpoint
from dnnqap.system import machine
from dnnqap.system.threads import sharing

STAGES: list[type[Stage]] = [QuickBounds, LinearStage, HierarchyStage, GeneralStage]
"""They run in this order, the cheapest first, for as long as a gap is left."""

Watcher = Callable[[Stage], None]


@dataclass(frozen=True, eq=False)
class SolvedRoot:
    ending: Ending
    last_stage: Stage | None


def stages_of(run: Run) -> list[Stage]:
    """Return the stages that are still to come. The one that was saved has its state back."""
    stages, saved = [kind(run) for kind in STAGES], run.state.stage
    if not saved:
        return stages
    position = [stage.name for stage in stages].index(saved.name)
    stages[position].load(saved)
    return [stage for stage in stages[:position] if stage.is_repeated] + stages[position:]


def solve_root(run: Run, checkpoint: Checkpoint, watch: Watcher = lambda stage: None) -> SolvedRoot:
    """Search first, and then run each stage that applies. ``watch`` is called at every pause of one."""
    stages = stages_of(run)
    with machine.limit_threads(1):
        say_how_long(run, stages)
    run.search.first()
    ending, last_stage = Ending(status=Status.CONVERGED), None
    while stages and not _is_over(run, ending):
        stage = stages.pop(0)  # A stage that has ended must not keep its arrays.
        with machine.limit_threads(1):
            applies = stage.applies()
        if applies:
            last_stage = stage
            ending = _after(stage, ending, checkpoint, watch)

    if ending.status in (Status.STALLED, Status.TIME_LIMIT, Status.TOO_LARGE):
        run.search.until_settled()  # The bound is stuck, so only the cost can still narrow the gap.
    run.search.after_root()
    if run.state.problem.root.rest.n == 1:
        run.state.X = run.state.best_as_matrix()
    return SolvedRoot(replace(ending, status=run.aim.met() or ending.status), last_stage)


def _is_over(run: Run, ending: Ending) -> bool:
    is_at_limit = ending.status in (Status.TIME_LIMIT, Status.ITERATION_LIMIT)
    is_trivial = run.state.problem.root.rest.n == 1
    return is_trivial or is_at_limit or ending.is_final or run.reporter.report() or bool(run.aim.met())


def _after(stage: Stage, so_far: Ending, checkpoint: Checkpoint, watch: Watcher) -> Ending:
    """Run one stage if the budget holds it, and return how the root stands after it."""
    budget = stage.run.budget
    with machine.limit_threads(1):
        cost = stage.cost()
    if ending := limit_in_the_way(cost, budget):
        return replace(ending, details=so_far.details, stages=so_far.stages)
    search_before(stage, cost.first_operations)
    if _is_over(stage.run, so_far):
        return so_far
    try:
        threads = budget.threads(cost.useful_threads)
        with sharing(threads), _pausing(stage, checkpoint, watch) as pause:
            ending = stage.solve(pause)
    except MemoryError:  # Its bounds so far still hold, and a later stage may need less.
        ending = Ending(status=Status.TOO_LARGE)
    return replace(
        ending,
        details=(*so_far.details, *ending.details, *stage.describe()),
        stages=(*so_far.stages, stage.name),
    )


@contextmanager
def _pausing(stage: Stage, checkpoint: Checkpoint, watch: Watcher) -> Iterator[Pause]:
    """Yield what a stage calls between its steps. The run's state follows the stage, up to its end."""
    state = stage.run.state

    def follow_stage() -> None:
        state.stage = stage.save() or state.stage

    def pause() -> None:
        if checkpoint.is_due():
            follow_stage()
            checkpoint.save(state)
        watch(stage)

    try:
        yield pause
    finally:
        follow_stage()
