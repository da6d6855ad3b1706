"""The public functions for the QAP. They print nothing. Bad input raises, and a limit returns a result."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from dnnqap.certificate.verdict import Question, Verdict
from dnnqap.conic.settings import DEFAULT_TOLERANCE, NewtonSettings, require_number
from dnnqap.conic.status import Callback
from dnnqap.formats.instances.posed import (
    Layout,
    Matrices,
    Matrix,
    Placements,
    PosedProblem,
    Seats,
    matrices_of,
)
from dnnqap.model.checks import check_permitted
from dnnqap.model.instance import Instance
from dnnqap.model.seats import location_count
from dnnqap.preparation.request import Request
from dnnqap.preparation.today import exact_cost, plain_number
from dnnqap.runs.single import solve_request
from dnnqap.runs.verification import verified
from dnnqap.state.result import Result
from dnnqap.state.settings import Settings, TreeSettings


def solve(
    A: Matrix | Instance,
    B: Matrix | None = None,
    C: Matrix | None = None,
    *,
    method: str = "splitting",
    tol: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    max_iter: int | None = None,
    target: float | None = None,
    early_stop: bool = True,
    cuts: bool = False,
    start: Layout | None = None,
    move_cost: float = 0,
    maximize: bool = False,
    fixed: Placements = (),
    forbidden: Placements = (),
    seats: Seats | None = None,
    threads: int | None = None,
    seed: int = 0,
    checkpoint: str | PathLike[str] | None = None,
    newton: NewtonSettings | None = None,
    callback: Callback | None = None,
) -> Result:
    """Bound ``min sum A[i, j] * B[p[i], p[j]] + sum C[i, p[i]]`` and find a good permutation p.

    ``A`` may be what ``read_instance`` returns. With fewer facilities than locations, empty ones are added.
    ``fixed`` and ``forbidden`` are (facility, location) pairs, by label or counted from 0.
    ``inf`` in C forbids too. ``seats`` says how many facilities each location holds.
    ``start`` is today's layout: the search begins with it, and the result is compared with it. Each facility
    that leaves its place in it adds ``move_cost``.
    ``callback`` receives a ``Progress`` after every step and stops the run by returning true.
    The other arguments are the options of ``dnnqap solve``.
    """
    posed = PosedProblem.of(A, B, C, seats, maximize, fixed, forbidden)
    settings = Settings(
        method=method,
        tol=tol,
        time_limit=time_limit,
        max_iter=max_iter,
        target=target,
        early_stop=early_stop,
        cuts=cuts,
        threads=threads,
        seed=seed,
        checkpoint=Path(checkpoint) if checkpoint else None,
        newton=newton or NewtonSettings(),
    )
    return _solved(posed, _request(posed, start, move_cost), settings, callback)


def prove(
    A: Matrix | Instance,
    B: Matrix | None = None,
    C: Matrix | None = None,
    *,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float | None = None,
    estimate: bool = False,
    start: Layout | None = None,
    move_cost: float = 0,
    search: bool = True,
    maximize: bool = False,
    fixed: Placements = (),
    forbidden: Placements = (),
    seats: Seats | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    threads: int | None = None,
    seed: int = 0,
    checkpoint: str | PathLike[str] | None = None,
    certificate: str | PathLike[str] | None = None,
    callback: Callback | None = None,
) -> Result:
    """Branch and bound until a permutation is proved optimal. At a limit the bound is still global.

    With ``estimate`` it only samples the tree for ``time_limit``, and ``Result.estimate`` gives its price.
    Where floats leave ties within a relative 1e-7, it ends ``converged`` unless ``gap=0`` is given. Without
    ``search``, only the leaves improve on ``start``. The proof is written to ``certificate``.
    The other arguments are those of ``solve`` and the options of ``dnnqap prove``.
    """
    posed = PosedProblem.of(A, B, C, seats, maximize, fixed, forbidden)
    settings = Settings(
        tree=TreeSettings(
            node_limit=node_limit,
            gap=gap,
            jobs=jobs,
            cluster=cluster,
            estimate=estimate,
        ),
        search=search,
        time_limit=time_limit,
        threads=threads,
        seed=seed,
        checkpoint=Path(checkpoint) if checkpoint else None,
        certificate=Path(certificate) if certificate else None,
    )
    return _solved(posed, _request(posed, start, move_cost), settings, callback)


def verify(
    instance: Instance | Matrices,
    path: str | PathLike[str],
    *,
    maximize: bool = False,
    fixed: Placements = (),
    forbidden: Placements = (),
    seats: Seats | None = None,
    start: Layout | None = None,
    move_cost: float = 0,
    jobs: int = 1,
) -> Verdict:
    """Check a certificate or a proof in exact arithmetic, and return what it proves.

    ``instance`` is what ``read_instance`` returns, or a tuple ``(A, B)`` or ``(A, B, C)``. The keywords state
    the problem as they do for ``prove``. A file that does not prove its claim, or that belongs to another
    problem, raises ``InvalidCertificate``.
    """
    require_number("jobs", jobs, least=1, whole=True)
    posed = PosedProblem.of(*matrices_of(instance), seats, maximize, fixed, forbidden)
    charged = _request(posed, start, move_cost).charged
    question = Question(charged, charged.name or "the instance", posed.fixed, posed.forbidden, maximize)
    return verified(question, Path(path), jobs)


def evaluate(
    instance: Instance | Matrices,
    permutation: Layout,
    *,
    maximize: bool = False,
    seats: Seats | None = None,
    start: Layout | None = None,
    move_cost: float = 0,
) -> float:
    """Return the cost of a permutation, which is an integer for integer data.

    ``instance`` is as for ``verify``. The permutation gives each facility's location, counted from 0, or maps
    labels to labels. Each move from ``start`` adds ``move_cost``, or takes it off with ``maximize``.
    """
    posed = PosedProblem.of(*matrices_of(instance), seats, maximize, fixed=(), forbidden=())
    charged = _request(posed, start, move_cost).charged
    whole = posed.permutation(permutation, "the layout")
    check_permitted(charged, whole, "the layout")
    return plain_number(exact_cost(charged, whole), charged.integral)


def _request(posed: PosedProblem, start: Layout | None, move_cost: float) -> Request:
    return Request(
        posed.instance, posed.maximize, posed.fixed, posed.forbidden, posed.start(start, move_cost)
    )


def _solved(posed: PosedProblem, request: Request, settings: Settings, callback: Callback | None) -> Result:
    """Run the solver, and give the result the caller's own labels."""
    instance, given = posed.instance, posed.given
    result = solve_request(request, settings, callback)
    count = instance.n - instance.spare
    # The notes of a file are on its instance. Matrices have no such place, so theirs join the message.
    notes = () if instance.name else instance.notes
    return replace(
        result,
        facilities=given.facilities[:count] or tuple(range(count)),
        locations=given.locations or tuple(range(location_count(instance))),
        message="; ".join([result.message, *notes]),
    )
