"""One request to one result: by the root alone, or with branch and bound after it."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from copy import copy
from dataclasses import dataclass, replace

from dnnqap.conic.status import Callback, Status
from dnnqap.errors import InputError
from dnnqap.model.problem import Problem
from dnnqap.model.symmetry import Symmetry
from dnnqap.preparation.request import Request
from dnnqap.relaxation.size import newton_forecast
from dnnqap.root.quick_bounds import first_state
from dnnqap.root.stages import solve_root, stages_of
from dnnqap.runs import today
from dnnqap.runs.conclusion import result_of
from dnnqap.runs.evidence import why_not_written, write_evidence
from dnnqap.runs.tree_run import prove
from dnnqap.search.incumbent import Incumbent, Search
from dnnqap.search.schedule import RunView, SearchSchedule
from dnnqap.state.aim import Aim
from dnnqap.state.budget import Budget
from dnnqap.state.ending import Ending
from dnnqap.state.reporter import Reporter
from dnnqap.state.result import Result
from dnnqap.state.run import Run
from dnnqap.state.settings import Settings
from dnnqap.storage.checkpoint import Checkpoint
from dnnqap.storage.journal import open_journal
from dnnqap.storage.saved import Saved, damage_refused, read_checkpoint
from dnnqap.symmetry.detection import choose_exchange, for_cuts
from dnnqap.system import machine
from dnnqap.system.files import owned
from dnnqap.tree.task import Stop


def solve_request(
    request: Request, settings: Settings, callback: Callback | None = None, stop: Stop | None = None
) -> Result:
    """Solve a request, and write its evidence if that is wanted."""
    with opened(request, settings, callback, stop) as single:
        return single.with_evidence_written(single.solve())


@dataclass(eq=False)
class SingleRun:
    """A run that holds its files. The result comes before the evidence, which can take long to write."""

    request: Request
    run: Run
    search: Search
    checkpoint: Checkpoint
    _with_evidence: Run | None = None
    """This is the run as the result has it, unless its evidence is not to be written."""

    def solve(self) -> Result:
        return self._concluded(self.run, self._root_and_tree())

    def result_so_far(self) -> Result:
        """Return the result of an interrupt at this moment, while another thread is still in ``solve``."""
        self.run.reporter.hush()
        state = copy(self.run.state)  # This takes all fields at one moment, so the bound has its certificate.
        state.incumbent = Incumbent(state.best, state.rounded)
        today.take_fewest_moves(self.request, state, search=None)
        return self._concluded(replace(self.run, state=state), Ending(status=Status.INTERRUPTED))

    def with_evidence_written(self, result: Result) -> Result:
        """Write the certificate or the proof. If that fails the result is still worth having, and says so."""
        run = self._with_evidence
        failure = write_evidence(run, self.checkpoint.journal) if run else ""
        if not failure:
            return result
        failures = f"{result.failure}; {failure}" if result.failure else failure
        return replace(result, message=f"{result.message}; {failure}", failure=failures)

    def _concluded(self, run: Run, ending: Ending) -> Result:
        path = run.settings.certificate
        note = why_not_written(path, run) if path else ""
        self._with_evidence = run if path and not note else None
        if note:
            ending = replace(ending, notes=(*ending.notes, note))
        return result_of(self.request, run, ending)

    def _root_and_tree(self) -> Ending:
        run = self.run
        try:
            if run.settings.tree:
                return prove(run, run.settings.tree, self.checkpoint)
            return solve_root(run, self.checkpoint).ending
        except MemoryError:  # The bound and the permutation so far still hold.
            return Ending(status=Status.TOO_LARGE, notes=("the memory ran out",))
        finally:
            run.search.close()
            today.take_fewest_moves(self.request, run.state, self.search)
            self.checkpoint.save(run.state)


@contextmanager
def opened(
    request: Request, settings: Settings, callback: Callback | None = None, stop: Stop | None = None
) -> Iterator[SingleRun]:
    """Put the parts of a run together, and hold its files within the block.

    ``stop`` ends the run as the callback can, but is told nothing.
    """
    budget, problem = Budget.of(settings), request.problem()
    _check_files_apart(settings)
    with owned(settings.checkpoint), owned(settings.certificate):
        saved = read_checkpoint(problem, settings)
        state = first_state(*((saved.problem, saved.symmetry) if saved else reduction(problem, settings)))
        search = Search(state.problem.root, state.incumbent, settings.seed)
        reporter = Reporter(state, budget, callback, stop)
        has_tree = settings.tree is not None
        view = RunView(
            clock=budget, has_tree=has_tree, bound=lambda: state.bound, interrupted=reporter.report
        )
        run = Run(
            settings=settings,
            state=state,
            budget=budget,
            aim=Aim(settings, state),
            reporter=reporter,
            search=SearchSchedule(search, view, enabled=settings.search),
        )
        state.nodes = 0 if has_tree else None
        today.begin_there(request, run, search)
        with closing(open_journal(settings, saved, reporter.warn)) as journal:
            if saved:
                _resume(run, saved)
            del saved  # Its arrays would stay for the whole run.
            if settings.method == "newton":
                reporter.report(newton_forecast(state.problem.root.rest.n, budget.free_bytes))
            yield SingleRun(request, run, search, Checkpoint(settings, journal, reporter.warn))


def reduction(problem: Problem, settings: Settings) -> tuple[Problem, Symmetry]:
    """Choose which matrix plays the distances, and find the symmetry that the root's steps will use."""
    if settings.method == "newton":
        return problem, Symmetry.none(problem.root.rest.n)
    with machine.limit_threads(1):
        problem, symmetry = choose_exchange(problem)
        return problem, for_cuts(problem.root.rest, symmetry) if settings.with_cuts else symmetry


def _check_files_apart(settings: Settings) -> None:
    own_files = [path.resolve() for path in (settings.checkpoint, settings.journal) if path]
    if settings.certificate and settings.certificate.resolve() in own_files:
        raise InputError(
            f"{settings.certificate}: cannot write: this run also uses that file for its checkpoint"
        )


def _resume(run: Run, saved: Saved) -> None:
    """Bring the state up to date with a checkpoint."""
    state, path = run.state, run.settings.checkpoint
    state.work += saved.work
    state.incumbent.offer(saved.best)
    state.incumbent.offer_rounding(saved.rounded)
    state.offer_bound(saved.bound)
    state.stage, state.tree, state.X = saved.stage, saved.tree, saved.X
    with damage_refused(path):
        stages_of(run)  # A stage that cannot take up its state must say so before the file is replaced.
    run.reporter.report(f"resuming {path} from step {saved.work.steps}")
    # No node that the saved tree has dropped is below its floor, so a higher cutoff would need them again.
    if state.tree and state.tree.frontier.floor < run.aim.cutoff():
        run.reporter.warn(f"{path} lacks the nodes that a wider gap has closed, so the tree starts anew")
        state.tree = None
