"""The public functions for QAP. They print nothing; bad input raises, and limits return a result."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from dnnqap.conic.settings import DEFAULT_TOLERANCE, NewtonSettings
from dnnqap.conic.status import Callback
from dnnqap.errors import InputError
from dnnqap.formats.instances.objects import Labelled, Names, from_objects
from dnnqap.model.checks import checked_instance, checked_pairs
from dnnqap.model.instance import Instance, Pairs
from dnnqap.model.seats import every_seat, location_count, one_seat_each, seated
from dnnqap.runs.result import Result
from dnnqap.runs.settings import Settings, TreeSettings
from dnnqap.runs.single import solve_instance
from dnnqap.system.files import check_writable

Matrix = Any
"""An array, a sparse matrix, a pandas DataFrame or a NetworkX graph."""
Placements = Mapping[Any, Any] | Iterable[tuple[Any, Any]]
Seats = int | Iterable[int] | Mapping[Any, int]


class _DefaultGap(float):
    """The default gap is 0, but must be told from a 0 that the caller has given, which insists on ties."""


_DEFAULT_GAP = _DefaultGap(0.0)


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
    start: Iterable[int] | None = None,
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
    ``start`` is a permutation for the search to begin with, counted from 0.
    ``callback`` receives a ``Progress`` after every step and stops the run by returning true.
    The other arguments are the options of ``dnnqap solve``.
    """
    given = _labelled(A, B, C, seats)
    settings = Settings(
        method=method,
        tol=tol,
        time_limit=time_limit,
        max_iter=max_iter,
        target=target,
        early_stop=early_stop,
        cuts=cuts,
        start=_start(start, given, fixed),
        maximize=maximize,
        fixed=_pairs(fixed, given, "fixed"),
        forbidden=_pairs(forbidden, given, "forbidden"),
        threads=threads,
        seed=seed,
        checkpoint=Path(checkpoint) if checkpoint else None,
        newton=newton or NewtonSettings(),
    )
    return _solved(given, settings, callback)


def prove(
    A: Matrix | Instance,
    B: Matrix | None = None,
    C: Matrix | None = None,
    *,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float = _DEFAULT_GAP,
    estimate: bool = False,
    start: Iterable[int] | None = None,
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
    given = _labelled(A, B, C, seats)
    if proof := Path(certificate) if certificate else None:
        check_writable(proof)
    settings = Settings(
        tree=TreeSettings(
            node_limit=node_limit,
            gap=None if gap is _DEFAULT_GAP else gap,
            jobs=jobs,
            cluster=cluster,
            certificate=proof,
            estimate=estimate,
        ),
        search=search,
        start=_start(start, given, fixed),
        time_limit=time_limit,
        maximize=maximize,
        fixed=_pairs(fixed, given, "fixed"),
        forbidden=_pairs(forbidden, given, "forbidden"),
        threads=threads,
        seed=seed,
        checkpoint=Path(checkpoint) if checkpoint else None,
    )
    return _solved(given, settings, callback)


def _labelled(A: Matrix | Instance, B: Matrix | None, C: Matrix | None, seats: Seats | None) -> Labelled:
    if isinstance(A, Instance) and B is None and C is None and seats is None:
        # A fresh copy: the caller may have edited the matrices since their derived values were cached.
        copy = checked_instance(A.A, A.B, A.C)
        # Its warnings were given when it was read.
        return Labelled(replace(A, A=copy.A, B=copy.B, C=copy.C, warnings=()), A.facilities, A.locations)
    if isinstance(A, Instance) or B is None:
        raise InputError("give either the matrices A and B, or an instance alone")
    return from_objects(A, B, C, seats)


def _pairs(pairs: Placements, given: Labelled, kind: str) -> Pairs:
    instance = given.instance
    try:
        named = [(i, a) for i, a in (pairs.items() if isinstance(pairs, Mapping) else pairs)]
    except (TypeError, ValueError):
        raise InputError(f"{kind} assignments must be (facility, location) pairs") from None
    indices = [
        (
            _index(i, given.facilities, given.graphs[0], instance.n, f"{kind} facility"),
            _index(a, given.locations, given.graphs[1], location_count(instance), f"{kind} location"),
        )
        for i, a in named
    ]
    return checked_pairs(
        (one_seat_each if kind == "fixed" else every_seat)(instance, indices), instance.n, kind
    )


def _index(name: Any, labels: Names, only_labels: bool, count: int, what: str) -> int:
    """A label, or a position. A number that could be either is refused."""
    is_position = isinstance(name, Integral) and 0 <= int(name) < count and not only_labels
    if labels.count(name) == 1:
        if is_position and labels.index(name) != name:
            raise InputError(f"the {what} {name} may be a label or a position; sort the labels, or use text")
        return labels.index(name)
    if not is_position:
        raise InputError(f"a {what} is not one of the {count} there are")
    return int(name)


def _start(start: Iterable[int] | None, given: Labelled, fixed: Placements) -> tuple[int, ...] | None:
    """Return the start as a whole permutation, with its seats and with places for the padding."""
    if start is None:
        return None
    instance = given.instance
    first, count = tuple(start), instance.n - instance.spare
    if instance.sites is not None:
        if len(first) != count or not set(first) <= set(range(location_count(instance))):
            raise InputError(f"the start must give a location to each of the {count} facilities")
        return tuple(seated(instance, first, _pairs(fixed, given, "fixed")).tolist())
    return first + tuple(a for a in range(instance.n) if a not in first and len(first) == count)


def _solved(given: Labelled, settings: Settings, callback: Callback | None) -> Result:
    instance = given.instance
    for warning in instance.warnings:
        warnings.warn(warning, stacklevel=3)
    if settings.maximize and given.graphs[1]:
        warnings.warn(
            "B: a graph stands for its shortest paths, so maximize=True puts neighbours far apart; "
            "to match two graphs, pass networkx.to_numpy_array(B)",
            stacklevel=3,
        )
    result = solve_instance(instance, settings, callback)
    return replace(
        result,
        facilities=given.facilities[: instance.n - instance.spare]
        or tuple(range(instance.n - instance.spare)),
        locations=given.locations or tuple(range(location_count(instance))),
        message="; ".join([result.message, *(() if instance.name else instance.notes)]),
    )
