"""Writing the certificate of a run, or the proof of its tree."""

from dataclasses import replace
from pathlib import Path

from dnnqap.certificate.claim import Claim
from dnnqap.certificate.file import write_claim
from dnnqap.certificate.stronger_file import why_it_stays
from dnnqap.errors import InputError
from dnnqap.runs.tree_run import tree_problem
from dnnqap.state.known import State
from dnnqap.state.run import Run
from dnnqap.storage.journal import DamagedJournal, Journal
from dnnqap.storage.proof_assembly import assemble_proof


def why_not_written(path: Path, run: Run) -> str:
    """Return a note if the file should stay as it is, and otherwise the empty string."""
    settings, state = run.settings, run.state
    if settings.tree and settings.checkpoint and run.reporter.is_interrupted and not state.is_proved:
        return f"{path} is written when the same command next ends by itself"
    cost = state.problem.cost(state.best.cost)
    return why_it_stays(path, state.instance.n, _claim(state), cost, as_proof=settings.tree is not None)


def write_evidence(run: Run, journal: Journal) -> str:
    """Write the file of ``--certificate``. Return why that failed, or the empty string."""
    settings, state = run.settings, run.state
    assert settings.certificate
    try:
        if settings.tree:
            will_resume = settings.checkpoint is not None and not run.aim.met()
            problem = tree_problem(run, state.tree.parameters, evidence=True) if state.tree else None
            assemble_proof(settings.certificate, state, _claim(state), problem, journal, will_resume)
        else:
            write_claim(settings.certificate, _claim(state))
    except DamagedJournal as error:
        return str(error)
    except InputError as error:
        can_finish = settings.tree and settings.checkpoint
        return f"{error}; the same command finishes the proof" if can_finish else str(error)
    return ""


def _claim(state: State) -> Claim:
    """Claim the run's bound, which is the tree's if it has one."""
    return replace(Claim.of(state.problem, state.root_bound), bound=state.problem.bound(state.bound))
