"""How a phase of a run has ended, and the result that is made of the last one."""

import time
from dataclasses import dataclass

from dnnqap.arrays import Array
from dnnqap.certificate.claim import Claim
from dnnqap.certificate.dual import DualCertificate
from dnnqap.certificate.hierarchy import HierarchyCertificate
from dnnqap.conic.status import Status
from dnnqap.hierarchy.coverage import described
from dnnqap.model.seats import located, located_shares
from dnnqap.runs.result import Result
from dnnqap.runs.run import Run
from dnnqap.tree.estimate import Estimate

MESSAGES = {
    Status.OPTIMAL: "the permutation is proved optimal",
    Status.CONVERGED: "the tolerance is met, and the optimum lies between the bound and the cost",
    Status.TARGET_REACHED: "the bound reached the target",
    Status.TIME_LIMIT: "stopped at the time limit",
    Status.ITERATION_LIMIT: "stopped at the iteration limit",
    Status.NODE_LIMIT: "stopped at the node limit",
    Status.STALLED: "the solver stopped making progress before the tolerance",
    Status.INTERRUPTED: "interrupted",
    Status.ESTIMATED: "the tree was only sampled",
    Status.ERROR: "the tree could not go on",
    Status.TOO_LARGE: "the relaxation does not fit in memory",
}
WITH_TIES = (
    "the permutation is optimal to within 1e-7 of its cost, or of a typical term if that is larger; "
    "the data has no granularity that would close the rest, and a gap of 0 insists on it"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Ending:
    status: Status
    summary: str = ""
    """It takes the place of the usual words for the status."""
    notes: tuple[str, ...] = ()
    """What the user should know of this ending."""
    details: tuple[str, ...] = ()
    """How the bound was reached."""
    used_symmetry: bool = False
    """Whether steps were taken under the run's symmetry, as those of the general relaxation are."""
    failure: str = ""
    """What went wrong beside the mathematics, if anything."""
    X: Array | None = None
    """The relaxed assignment of the root, in the user's orientation."""
    estimate: Estimate | None = None


def result_of(run: Run, ending: Ending) -> Result:
    run.report()
    status = ending.status
    if run.proved:
        status = Status.OPTIMAL
    elif run.interrupted:
        status = Status.INTERRUPTED
    problem, best, rounded = run.problem, run.search.best, run.search.rounded
    summary = [ending.summary] if ending.summary and status is ending.status else []
    return Result(
        instance=problem.given.name,
        n=problem.given.n,
        method=run.settings.method,
        status=status,
        maximize=problem.maximize,
        bound=problem.bound(run.bound),
        relaxation_bound=problem.unrounded_bound(run.root_bound.value),
        rounded_cost=problem.cost(rounded.cost),
        rounded_permutation=located(problem.given, problem.turned(rounded.permutation)),
        cost=problem.cost(best.cost),
        permutation=located(problem.given, problem.turned(best.permutation)),
        iterations=run.work.steps,
        seconds=time.monotonic() - run.began,
        message=_message(run, status, ending),
        nodes=run.stage.nodes,
        X=None if ending.X is None else located_shares(problem.given, ending.X),
        estimate=ending.estimate,
        gilmore_lawler_bound=run.gilmore_lawler_bound,
        eigenvalue_bound=run.eigenvalue_bound,
        _notes=(*run.warnings, *summary, *ending.notes),
        _has_ties=status is Status.CONVERGED and (run.insists or run.allows_ties),
        _failure=ending.failure,
        _claim=Claim.of(problem, run.root_bound),
    )


def _message(run: Run, status: Status, ending: Ending) -> str:
    has_ties = status is Status.CONVERGED and (run.insists or run.allows_ties)
    parts = [WITH_TIES if has_ties else MESSAGES[status]]
    if ending.summary and status is ending.status:
        parts = [ending.summary]
    if ending.failure:
        parts.append(ending.failure)
    parts += [*run.warnings, *ending.notes, _source_of_bound(run), *ending.details]
    if run.work.steps and ending.used_symmetry and str(run.symmetry):
        parts.append(f"the steps used {run.symmetry}")
    if run.settings.fixed:
        parts.append("all of this holds under the fixed assignments")
    if run.settings.forbidden:
        parts.append("all of this holds without the forbidden placements")
    return "; ".join(parts)


def _source_of_bound(run: Run) -> str:
    certificate = run.root_bound.certificate
    if run.bound > run.instance.round_up(run.root_bound.value):
        return "the bound is the tree's"
    if isinstance(certificate, HierarchyCertificate):
        return described(certificate, run.problem.root)
    if isinstance(certificate, DualCertificate):
        if certificate.F.shape[1] == 0:
            return "the bound is the linear relaxation's"
        return "the bound is the relaxation's" + (", with cuts" if len(certificate.cuts) else "")
    return f"this is the {'projected eigenvalue' if certificate else 'Gilmore-Lawler'} bound"
