"""Solving a general doubly nonnegative program by either method, in new units after each stall."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic import newton
from dnnqap.conic.memory import Memory
from dnnqap.conic.newton_system import system_bytes
from dnnqap.conic.path import Limits, Path, Reading
from dnnqap.conic.problem import Iterate
from dnnqap.conic.settings import RunSettings
from dnnqap.conic.splitting import Splitting
from dnnqap.conic.status import Callback, Progress, Status
from dnnqap.errors import InputError
from dnnqap.programs.general import Constraints, General
from dnnqap.programs.scaling import power_of_two
from dnnqap.system import machine

GENERAL_TOLERANCE = 1e-6
TRACE_STEPS = 400
ATTEMPTS = 4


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


@dataclass(frozen=True, eq=False)
class Scaled:
    """A program in the variable ``X / (u uᵀ)``, for some units u."""

    cost: Array
    constraints: Constraints
    trace: float | None = None
    """A proved limit, if one is known."""


def solve_general(
    in_units: Callable[[Array], Scaled], units: Array, settings: RunSettings, callback: Callback | None
) -> DNNResult:
    began, results = time.monotonic(), list[DNNResult]()
    large = len(units) > (70 if settings.method == "newton" else 500)
    with machine.limit_threads(machine.cores() if large else 1):
        for _ in range(ATTEMPTS):
            done = sum(result.iterations for result in results)
            scaled = in_units(units)
            result = _attempt(scaled, settings, _Clock(callback, began, done))
            results.append(
                result if result.X is None else replace(result, X=result.X * np.outer(units, units))
            )
            if result.status != Status.STALLED or result.X is None or scaled.constraints.equalities.doubtful:
                break
            # The point at which a run stalls still shows how large the variables want to be.
            # Without a guaranteed bound, a unit that shrinks could hide a better point.
            least = 2.0**-12 if result.bound_guaranteed else 1
            change = power_of_two(np.clip(result.X.diagonal(), least, 2.0**24) ** 0.5)
            if change.max() <= 2 * change.min():
                break
            units = units * change
    last = results[-1]
    if last.status not in (Status.CONVERGED, Status.INFEASIBLE, Status.UNBOUNDED):
        last = replace(results[0], status=last.status)
    steps = sum(result.iterations for result in results)
    return replace(last, iterations=steps, seconds=time.monotonic() - began)


@dataclass(frozen=True)
class _Clock:
    callback: Callback | None
    began: float
    steps_before: int


def _attempt(scaled: Scaled, settings: RunSettings, clock: _Clock) -> DNNResult:
    C, constraints, equalities = scaled.cost, scaled.constraints, scaled.constraints.equalities
    if equalities.contradictory or (not constraints.face.dimension and equalities.b.any()):
        return DNNResult(status=Status.INFEASIBLE)
    if not constraints.face.dimension:
        return DNNResult(
            status=Status.CONVERGED, objective=0, bound=0, bound_guaranteed=True, residual=0, X=0 * C
        )
    needed = system_bytes(len(C), len(equalities.b))
    if settings.method == "newton" and needed > machine.free_memory():
        raise InputError(f"Newton steps need {needed / 1e9:.1f} GB here; use the default method, splitting")
    limits = Limits(settings.steps_allowed - clock.steps_before, clock.began + settings.seconds_allowed)
    trace = (
        _trace_bound(constraints, limits.deadline) if scaled.trace is None else scaled.trace / equalities.unit
    )
    solve = _Solve(General(C, constraints, trace), settings, clock)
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
    def __init__(self, problem: General, settings: RunSettings, clock: _Clock) -> None:
        self._problem, self._settings, self._clock = problem, settings, clock
        if settings.method == "newton":
            self.path = Path(problem, newton.Newton(problem, settings.newton), newton.PATIENCE)
        else:
            self.path = Path(problem, Splitting(problem, problem.start(), Memory()))
        self._guaranteed = problem.trace_bound is not None
        self._previous: tuple[Iterate, Array] | None = None
        self._bound, self._gap = -math.inf, math.inf

    def follow(self, limits: Limits) -> Status:
        path, clock = self.path, self._clock
        while not (status := Status.STALLED if path.stalled else limits.reached(path.steps)):
            status = self._judge(reading) if (reading := path.step(limits)) else None
            progress = Progress(
                iteration=clock.steps_before + path.steps,
                seconds=time.monotonic() - clock.began,
                bound=self._bound if self._guaranteed else None,
                cost=path.reading.latest.objective if path.reading else None,
                relaxation_gap=self._gap,
            )
            if (clock.callback and clock.callback(progress)) or status:
                return status or Status.INTERRUPTED
        return status

    def _judge(self, reading: Reading) -> Status | None:
        """The caller gets the latest X, so that one must meet the tolerance by itself."""
        iterate, latest, best = reading.iterate, reading.latest, reading.best
        self._bound = (best if self._guaranteed else latest).bound
        self._gap = (abs(latest.objective - self._bound) + latest.error) / self._problem.size(iterate.X)
        if self._gap <= self._settings.tol and self.path.method.settled:
            return Status.STALLED if self._problem.equalities().doubtful else Status.CONVERGED
        previous, self._previous = self._previous, (iterate, latest.dual)
        return self._problem.diagnose(previous, self._previous) if previous else None

    def result(self, status: Status) -> DNNResult:
        reading, steps = self.path.reading, self.path.steps
        if status in (Status.INFEASIBLE, Status.UNBOUNDED) or not reading:
            return DNNResult(status=status, iterations=steps)
        return DNNResult(
            status=status,
            objective=reading.latest.objective,
            bound=self._bound,
            bound_guaranteed=self._guaranteed,
            residual=self._problem.infeasibility(reading.iterate),
            iterations=steps,
            X=reading.iterate.X * self._problem.equalities().unit,
        )
