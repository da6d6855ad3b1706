"""Solving a general doubly nonnegative program by either method."""

import math
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dnnqap.arrays import Array
from dnnqap.conic import newton
from dnnqap.conic.equalities import constraint_rows, real_array, symmetric_matrix
from dnnqap.conic.general import Constraints, General
from dnnqap.conic.newton_system import system_bytes
from dnnqap.conic.path import Limits, Path, Reading
from dnnqap.conic.problem import Iterate
from dnnqap.conic.settings import NewtonSettings, RunSettings
from dnnqap.conic.splitting import Memory, Splitting
from dnnqap.conic.status import Callback, Progress, Status
from dnnqap.errors import InputError
from dnnqap.system import machine

GENERAL_TOLERANCE = 1e-6
TRACE_STEPS = 400


@dataclass(frozen=True, kw_only=True, eq=False)
class DNNResult:
    """Only the status ``converged`` means that the problem is solved."""

    status: Status
    objective: float = math.nan
    """``<C, X>``."""
    bound: float = -math.inf
    """The dual value."""
    bound_guaranteed: bool = False
    """Whether ``bound`` is a lower bound however the run ended, as it is when the trace is bounded."""
    residual: float = math.nan
    """How far X is from the equalities and from being nonnegative, relative to the size of b."""
    iterations: int = 0
    seconds: float = 0.0
    X: Array | None = field(default=None, repr=False)
    x: Array | None = field(default=None, repr=False)
    """The relaxed solution of a mixed 0-1 program."""


def solve_dnn(
    C: ArrayLike,
    A: Any,
    b: ArrayLike,
    *,
    method: str = "splitting",
    tol: float = GENERAL_TOLERANCE,
    time_limit: float | None = None,
    max_iter: int | None = None,
    newton: NewtonSettings | None = None,
    callback: Callback | None = None,
) -> DNNResult:
    """Minimise ``<C, X>`` subject to ``<A[i], X> = b[i]``, with X positive semidefinite and nonnegative.

    ``A`` is a sequence of dense or sparse matrices, or else a dense matrix, sparse matrix or
    ``LinearOperator`` that acts on ``X.ravel()``. Only the symmetric part of each matrix counts.
    """
    settings = RunSettings(
        method=method, tol=tol, time_limit=time_limit, max_iter=max_iter, newton=newton or NewtonSettings()
    )
    cost, rhs = symmetric_matrix(C, "C"), real_array(b, "b", 1)
    constraints = Constraints.reduced(constraint_rows(A, len(cost), len(rhs)), rhs, np.zeros((len(cost), 0)))
    return solve_general(cost, constraints, settings, callback)


def solve_general(
    C: Array,
    constraints: Constraints,
    settings: RunSettings,
    callback: Callback | None,
    trace: float | None = None,
) -> DNNResult:
    began, equalities = time.monotonic(), constraints.equalities
    if equalities.contradiction > 1e-6 or (not constraints.face.dimension and equalities.b.any()):
        return DNNResult(status=Status.INFEASIBLE)
    if not constraints.face.dimension:
        return DNNResult(
            status=Status.CONVERGED, objective=0, bound=0, bound_guaranteed=True, residual=0, X=0 * C
        )
    needed = system_bytes(len(C), len(equalities.b))
    if settings.method == "newton" and needed > machine.free_memory():
        raise InputError(f"Newton steps need {needed / 1e9:.1f} GB here; use the default method, splitting")
    limits = Limits(settings.steps_allowed, began + settings.seconds_allowed)
    with machine.limit_threads(
        machine.cores() if len(C) > (70 if settings.method == "newton" else 500) else 1
    ):
        scaled_trace = (
            _trace_bound(constraints, limits.deadline) if trace is None else trace / equalities.unit
        )
        solve = _Solve(General(C, constraints, scaled_trace), settings, callback, began)
        return solve.result(solve.follow(limits))


def _trace_bound(constraints: Constraints, deadline: float) -> float | None:
    """A proved limit on the trace, from a short run that maximises it."""
    order = len(constraints.zeros)
    problem = General(-np.eye(order), constraints, None)
    path = Path(problem, Splitting(problem, problem.start(), Memory()))
    found: list[float] = []

    limits = Limits(TRACE_STEPS, deadline)
    while not (limits.reached(path.steps) or path.stalled):
        if reading := path.step(limits):
            weight = problem.scale / constraints.equalities.unit
            value, shortfall = problem.dual_value(
                -np.eye(order), weight * reading.latest.dual, weight * reading.iterate.Z
            )
            if shortfall < 0.99:
                found.append(max(-value, 0) / (1 - shortfall))
            if shortfall < 0.05 and path.steps > 20:
                break
    return min(found, default=None)


class _Solve:
    def __init__(
        self, problem: General, settings: RunSettings, callback: Callback | None, began: float
    ) -> None:
        self._problem, self._settings, self._callback, self._began = problem, settings, callback, began
        if settings.method == "newton":
            self.path = Path(problem, newton.Newton(problem, settings.newton), newton.PATIENCE)
        else:
            self.path = Path(problem, Splitting(problem, problem.start(), Memory()))
        self._guaranteed = problem.trace_bound is not None
        self._previous: tuple[Iterate, Array] | None = None
        self._bound, self._gap = -math.inf, math.inf

    def follow(self, limits: Limits) -> Status:
        path = self.path
        while not (status := Status.STALLED if path.stalled else limits.reached(path.steps)):
            status = self._judge(reading) if (reading := path.step(limits)) else None
            progress = Progress(
                iteration=path.steps,
                seconds=time.monotonic() - self._began,
                bound=self._bound if self._guaranteed else None,
                cost=path.reading.latest.objective if path.reading else None,
                relaxation_gap=self._gap,
            )
            if (self._callback and self._callback(progress)) or status:
                return status or Status.INTERRUPTED
        return status

    def _judge(self, reading: Reading) -> Status | None:
        """The caller gets the latest X, so that one must meet the tolerance by itself."""
        iterate, latest, best = reading.iterate, reading.latest, reading.best
        self._bound = (best if self._guaranteed else latest).bound
        size = max(abs(latest.objective), self._problem.magnitude)
        self._gap = (abs(latest.objective - self._bound) + latest.error) / size
        if self._gap <= self._settings.tol and self.path.method.settled:
            return Status.CONVERGED
        previous, self._previous = self._previous, (iterate, latest.dual)
        return self._problem.diagnose(previous, self._previous) if previous else None

    def result(self, status: Status) -> DNNResult:
        reading = self.path.reading
        steps, seconds = self.path.method.steps, time.monotonic() - self._began
        if status in (Status.INFEASIBLE, Status.UNBOUNDED) or not reading:
            return DNNResult(status=status, iterations=steps, seconds=seconds)
        return DNNResult(
            status=status,
            objective=reading.latest.objective,
            bound=self._bound,
            bound_guaranteed=self._guaranteed,
            residual=self._problem.infeasibility(reading.iterate),
            iterations=steps,
            seconds=seconds,
            X=reading.iterate.X * self._problem.equalities().unit,
        )
