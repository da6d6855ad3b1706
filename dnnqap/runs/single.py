"""One instance to one result: by the relaxation alone, or with branch and bound after it."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from dnnqap.certificate.claim import Claim
from dnnqap.certificate.file import write_claim
from dnnqap.conic.status import Callback, Status
from dnnqap.errors import InputError
from dnnqap.model.detection import for_cuts, oriented
from dnnqap.model.instance import Instance
from dnnqap.model.problem import Problem
from dnnqap.model.symmetry import Symmetry
from dnnqap.qaplib.catalogue import best_known
from dnnqap.runs.checkpoint import Checkpoint
from dnnqap.runs.ending import Ending, result_of
from dnnqap.runs.journal import DamagedJournal
from dnnqap.runs.proof_assembly import assemble_proof
from dnnqap.runs.result import Result
from dnnqap.runs.root_phase import solve_root
from dnnqap.runs.run import Run
from dnnqap.runs.saved import read_checkpoint
from dnnqap.runs.settings import Settings, journal_path
from dnnqap.runs.stronger_file import why_it_stays
from dnnqap.runs.tree_phase import prove
from dnnqap.search.incumbent import Solution
from dnnqap.system import machine
from dnnqap.system.files import owned


def solve_instance(
    instance: Instance,
    settings: Settings,
    callback: Callback | None = None,
    stop: Callable[[], bool] | None = None,
    announce: Callable[[Result], None] = lambda result: None,
) -> Result:
    """Run all phases on one instance.

    ``stop`` ends a run as a callback can, without the cost of keeping a certified bound to show.
    ``announce`` gets the result before its proof is assembled, which can take long.
    """
    began, proof = time.monotonic(), settings.certificate
    problem = Problem.of(instance, settings.maximize, settings.fixed, settings.forbidden)
    if proof and settings.checkpoint:
        _check_apart(proof, settings.checkpoint)
    with owned(settings.checkpoint), owned(proof):
        saved = read_checkpoint(problem, settings)
        problem, symmetry = (saved.problem, saved.symmetry) if saved else reduction(problem, settings)
        run = Run(problem, symmetry, settings, callback, stop, began)
        if settings.start is not None:
            start = Solution.checked(problem, settings.start)
            run.search.begin_with(start, not settings.search)
        checkpoint = Checkpoint(run, saved)
        del saved  # Its arrays would stay for the whole run.
        with closing(checkpoint.journal):
            ending = _run_phases(run, checkpoint)
            if proof and (note := _why_not_written(proof, run)):
                ending, proof = replace(ending, notes=(*ending.notes, note)), None
            result = _with_best_known(result_of(run, ending), instance, settings)
            announce(result)
            return _with_proof(result, proof, run, checkpoint) if proof else result


def _check_apart(proof: Path, checkpoint: Path) -> None:
    if proof.resolve() in (checkpoint.resolve(), journal_path(checkpoint).resolve()):
        raise InputError(f"{proof}: cannot write: this run also uses that file for its checkpoint")


def reduction(problem: Problem, settings: Settings) -> tuple[Problem, Symmetry]:
    """Choose which matrix plays the distances, and find the symmetry that the root's steps will use."""
    if settings.method == "newton":
        return problem, Symmetry.none(problem.root.rest.n)
    with machine.limit_threads(1):
        problem, symmetry = oriented(problem)
        return problem, for_cuts(problem.root.rest, symmetry) if settings.with_cuts else symmetry


def _run_phases(run: Run, checkpoint: Checkpoint) -> Ending:
    try:
        if run.settings.tree:
            return prove(run, run.settings.tree, checkpoint)
        return solve_root(run, checkpoint).ending
    except MemoryError:  # The bound and the permutation so far still hold.
        return Ending(status=Status.TOO_LARGE, notes=("the memory ran out",))
    finally:
        run.schedule.close()
        with suppress(MemoryError):
            run.take_fewest_moves()
        checkpoint.save()


def _why_not_written(path: Path, run: Run) -> str:
    settings, problem = run.settings, run.problem
    if settings.tree and settings.checkpoint and run.interrupted and not run.proved:
        return f"{path} is written when the same command next ends by itself"
    claim = replace(Claim.of(problem, run.root_bound), bound=problem.bound(run.bound))
    cost = problem.cost(run.search.best.cost)
    return why_it_stays(path, problem.given.n, claim, cost, as_proof=settings.tree is not None)


def _with_best_known(result: Result, instance: Instance, settings: Settings) -> Result:
    """The catalogue is opened only now, so that it cannot have steered anything."""
    known = best_known(instance) if settings.as_given else None
    return replace(result, best_known=known.cost, best_known_proven=known.proven) if known else result


def _with_proof(result: Result, path: Path, run: Run, checkpoint: Checkpoint) -> Result:
    """Write the proof. If that fails the result is still worth having, and says so."""
    try:
        if run.settings.tree:
            assemble_proof(path, run, checkpoint.journal)
        else:
            write_claim(path, result._claim)
    except InputError as error:
        failure = str(error)
        if run.settings.tree and run.settings.checkpoint and not isinstance(error, DamagedJournal):
            failure += "; the same command finishes the proof"
        return replace(result, message=f"{result.message}; {failure}", _failure=failure)
    return result
