"""The result of a run that has ended, in the user's terms."""

from dataclasses import replace

from dnnqap.certificate.claim import Claim
from dnnqap.conic.status import Status
from dnnqap.model.seats import located, located_shares
from dnnqap.preparation.request import Request
from dnnqap.qaplib.catalogue import best_known
from dnnqap.runs.today import notes_on_mending
from dnnqap.state.ending import Ending
from dnnqap.state.known import State
from dnnqap.state.result import Result
from dnnqap.state.run import Run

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
    "the data has no granularity that would close the rest, and a gap of 0 asks for that too"
)


def result_of(request: Request, run: Run, ending: Ending) -> Result:
    run.reporter.report()
    ending = _overruled(ending, run)
    state, problem = run.state, run.state.problem
    permutation = located(problem.given, problem.apply_exchange(state.best.permutation))
    notes = (*run.reporter.warnings, *ending.notes, *notes_on_mending(request))
    # The catalogue is opened only now, so that it cannot have steered anything.
    known = best_known(request.instance) if request.is_plain else None
    eigenvalue_bound = state.eigenvalue_bound
    return Result(
        instance=problem.given.name,
        n=problem.given.n,
        method=run.settings.method,
        status=ending.status,
        maximize=problem.maximize,
        bound=problem.bound(state.bound),
        relaxation_bound=problem.unrounded_bound(state.root_bound.value),
        rounded_cost=problem.cost(state.rounded.cost),
        rounded_permutation=located(problem.given, problem.apply_exchange(state.rounded.permutation)),
        cost=problem.cost(state.best.cost),
        permutation=permutation,
        iterations=state.work.steps,
        seconds=run.budget.seconds_used(),
        message=_message(request, state, ending, notes),
        best_known=known.cost if known else None,
        best_known_proven=known.proven if known else None,
        nodes=state.nodes,
        X=None if state.X is None else located_shares(problem.given, state.X),
        estimate=ending.estimate,
        gilmore_lawler_bound=problem.unrounded_bound(state.gilmore_lawler_bound),
        eigenvalue_bound=None if eigenvalue_bound is None else problem.unrounded_bound(eigenvalue_bound),
        comparison=request.today.compared_with(permutation[: request.facility_count])
        if request.today
        else None,
        notes=(ending.summary, *notes) if ending.summary else notes,
        stages=ending.stages,
        has_ties=ending.has_ties,
        failure=ending.failure,
        history=tuple(run.reporter.history),
        request=request,
        claim=Claim.of(problem, state.root_bound),
    )


def _overruled(ending: Ending, run: Run) -> Ending:
    """A proof, or else an interrupt, says more of a run than how its last phase ended."""
    if run.state.is_proved:
        return replace(ending, status=Status.OPTIMAL, summary="", has_ties=False)
    if run.reporter.is_interrupted:
        return replace(ending, status=Status.INTERRUPTED, summary="", has_ties=False)
    return ending


def _message(request: Request, state: State, ending: Ending, notes: tuple[str, ...]) -> str:
    parts = [ending.summary or (WITH_TIES if ending.has_ties else MESSAGES[ending.status])]
    if ending.failure:
        parts.append(ending.failure)
    parts += notes
    if state.bound > state.instance.round_up(state.root_bound.value):
        parts.append("the bound is the tree's")
    else:
        parts.append(state.root_bound.described(state.problem.root))
    parts += dict.fromkeys(ending.details)
    if request.fixed:
        parts.append("all of this holds under the fixed assignments")
    if request.forbidden:
        parts.append("all of this holds without the forbidden placements")
    return "; ".join(parts)
