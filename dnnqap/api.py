"""The public functions for QAP. They print nothing; bad input raises, and limits return a result."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from dnnqap.conic.settings import DEFAULT_TOLERANCE, NewtonSettings
from dnnqap.conic.status import Callback
from dnnqap.errors import InputError
from dnnqap.model.checks import checked_instance, checked_pairs
from dnnqap.model.instance import Instance, Pairs
from dnnqap.runs.result import Result
from dnnqap.runs.settings import Settings, TreeSettings
from dnnqap.runs.single import solve_instance
from dnnqap.system.files import check_writable

Placements = Mapping[int, int] | Iterable[tuple[int, int]]


def solve(
    A: ArrayLike | Instance,
    B: ArrayLike | None = None,
    C: ArrayLike | None = None,
    *,
    method: str = "splitting",
    tol: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    max_iter: int | None = None,
    target: float | None = None,
    early_stop: bool = True,
    cuts: bool = False,
    maximize: bool = False,
    fixed: Placements = (),
    forbidden: Placements = (),
    threads: int | None = None,
    seed: int = 0,
    checkpoint: str | PathLike[str] | None = None,
    newton: NewtonSettings | None = None,
    callback: Callback | None = None,
) -> Result:
    """Bound ``min sum A[i, j] * B[p[i], p[j]] + sum C[i, p[i]]`` and find a good permutation p.

    ``A`` may be what ``read_instance`` returns. With fewer facilities than locations, empty ones are added.
    ``fixed`` and ``forbidden`` are (facility, location) pairs, counted from 0; ``inf`` in C forbids too.
    ``callback`` receives a ``Progress`` after every step and stops the run by returning true.
    The other arguments are the options of ``dnnqap solve``.
    """
    instance = _instance(A, B, C)
    settings = Settings(
        method=method,
        tol=tol,
        time_limit=time_limit,
        max_iter=max_iter,
        target=target,
        early_stop=early_stop,
        cuts=cuts,
        maximize=maximize,
        fixed=_pairs(fixed, instance, "fixed"),
        forbidden=_pairs(forbidden, instance, "forbidden"),
        threads=threads,
        seed=seed,
        checkpoint=Path(checkpoint) if checkpoint else None,
        newton=newton or NewtonSettings(),
    )
    return solve_instance(instance, settings, callback=callback)


def prove(
    A: ArrayLike | Instance,
    B: ArrayLike | None = None,
    C: ArrayLike | None = None,
    *,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float = 0.0,
    start: Iterable[int] | None = None,
    search: bool = True,
    maximize: bool = False,
    fixed: Placements = (),
    forbidden: Placements = (),
    jobs: int = 1,
    cluster: str | None = None,
    threads: int | None = None,
    seed: int = 0,
    checkpoint: str | PathLike[str] | None = None,
    certificate: str | PathLike[str] | None = None,
    callback: Callback | None = None,
) -> Result:
    """Branch and bound until a permutation is proved optimal. At a limit the bound is still global.

    ``start`` is a permutation to begin with, counted from 0. Without ``search``, only the leaves of the
    tree improve on it. The proof for ``dnnqap verify`` is written to ``certificate``. The other arguments
    are those of ``solve`` and the options of ``dnnqap prove``.
    """
    instance = _instance(A, B, C)
    if proof := Path(certificate) if certificate else None:
        check_writable(proof)
    first = None if start is None else tuple(start)
    if first is not None and len(first) == instance.n - instance.spare:
        first += tuple(location for location in range(instance.n) if location not in first)
    settings = Settings(
        tree=TreeSettings(
            node_limit=node_limit, gap=gap, start=first, jobs=jobs, cluster=cluster, certificate=proof
        ),
        search=search,
        time_limit=time_limit,
        maximize=maximize,
        fixed=_pairs(fixed, instance, "fixed"),
        forbidden=_pairs(forbidden, instance, "forbidden"),
        threads=threads,
        seed=seed,
        checkpoint=Path(checkpoint) if checkpoint else None,
    )
    return solve_instance(instance, settings, callback)


def _instance(A: ArrayLike | Instance, B: ArrayLike | None, C: ArrayLike | None) -> Instance:
    if isinstance(A, Instance) and B is None and C is None:
        # A fresh copy: the caller may have edited the matrices since their derived values were cached.
        copy = checked_instance(A.A, A.B, A.C)
        return replace(A, A=copy.A, B=copy.B, C=copy.C)
    if isinstance(A, Instance) or B is None:
        raise InputError("give either the matrices A and B, or an instance alone")
    return checked_instance(A, B, C)


def _pairs(pairs: Placements, instance: Instance, kind: str) -> Pairs:
    return checked_pairs(pairs.items() if isinstance(pairs, Mapping) else pairs, instance.n, kind)
