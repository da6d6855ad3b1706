"""Solving a general doubly nonnegative program by either method, in new units after each stall.

With units u of length n, the solver works on ``X / (u uᵀ)``. Where it stalls, the diagonal of its last point
shows better units, and it starts again in those.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic import newton
from dnnqap.conic.memory import Memory
from dnnqap.conic.newton_system import system_bytes
from dnnqap.conic.path import IterationRecord, Limits, Path
from dnnqap.conic.problem import Iterate
from dnnqap.conic.settings import RunSettings
from dnnqap.conic.splitting import Splitting
from dnnqap.conic.status import Callback, Progress, Status
from dnnqap.errors import InputError
from dnnqap.programs.general import Constraints, General
from dnnqap.programs.scaling import power_of_two
from dnnqap.system import machine

GENERAL_TOLERANCE = 1e-6
"""The default relative gap at which a general program counts as solved."""
ATTEMPTS = 4
"""A program is tried in at most this many sets of units. More would delay the report of a stall."""
LEAST_SQUARED_CHANGE = 2.0**-12
MOST_SQUARED_CHANGE = 2.0**24
"""Between two attempts, the square of a unit changes by a factor within these two."""
TRACE_STEPS = 400
"""The search for a limit on the trace takes at most this many steps, which delay the solve itself."""
LARGEST_ORDER_FOR_ONE_THREAD = {"splitting": 500, "newton": 70}
"""Up to these orders of the matrix, waking more threads of BLAS costs more than it gains."""


@dataclass(frozen=True, kw_only=True, eq=False)
class DNNResult:
    """The outcome of ``solve_dnn`` or ``solve_burer``.

    Only the status ``converged`` means that the problem is solved.
    """

    status: Status
    objective: float = math.nan
    """The value of ``<C, X>``."""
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
    """A proved limit on the trace of that variable, if one is known."""


def solve_general(
    in_units: Callable[[Array], Scaled], units: Array, settings: RunSettings, callback: Callback | None
) -> DNNResult:
    """Solve the program that ``in_units`` gives, beginning with these units."""
    began = time.monotonic()
    results: list[DNNResult] = []
    is_large = len(units) > LARGEST_ORDER_FOR_ONE_THREAD[settings.method]
    with machine.limit_threads(machine.usable_cores() if is_large else 1):
        for _ in range(ATTEMPTS):
            steps_before = sum(result.iterations for result in results)
            scaled = in_units(units)
            result = _attempt(scaled, settings, _Clock(callback, began, steps_before))
            if result.X is None:
                results.append(result)
                break
            results.append(replace(result, X=result.X * np.outer(units, units)))
            if result.status != Status.STALLED or scaled.constraints.equalities.doubtful:
                break
            change = _change_of_units(result.X, result.bound_guaranteed)
            if change.max() <= 2 * change.min():  # the new units would be much like the old
                break
            units = units * change

    final = results[-1]
    if final.status not in (Status.CONVERGED, Status.INFEASIBLE, Status.UNBOUNDED):
        # The other units did not help, so the point of the first attempt stands.
        final = replace(results[0], status=final.status)
    steps = sum(result.iterations for result in results)
    return replace(final, iterations=steps, seconds=time.monotonic() - began)


def _change_of_units(X: Array, bound_guaranteed: bool) -> Array:
    """Return the factors that bring the diagonal of a stalled point near 1."""
    # Without a guaranteed bound, a unit that shrinks could hide a better point.
    least = LEAST_SQUARED_CHANGE if bound_guaranteed else 1
    return power_of_two(np.clip(X.diagonal(), least, MOST_SQUARED_CHANGE) ** 0.5)


@dataclass(frozen=True)
class _Clock:
    """What lets one attempt report its progress, and keep to its limits, as a part of the whole run."""

    callback: Callback | None
    began: float
    steps_before: int


def _attempt(scaled: Scaled, settings: RunSettings, clock: _Clock) -> DNNResult:
    """Solve the program once, and return the result in its own units."""
    C, constraints = scaled.cost, scaled.constraints
    equalities = constraints.equalities
    only_zero_is_left = constraints.face.dimension == 0
    if equalities.contradictory or (only_zero_is_left and equalities.b.any()):
        return DNNResult(status=Status.INFEASIBLE)
    if only_zero_is_left:
        return DNNResult(
            status=Status.CONVERGED,
            objective=0,
            bound=0,
            bound_guaranteed=True,
            residual=0,
            X=np.zeros_like(C),
        )
    needed = system_bytes(len(C), len(equalities.b))
    if settings.method == "newton" and needed > machine.free_memory():
        raise InputError(f"Newton steps need {needed / 1e9:.1f} GB here; use the default method, splitting")
    limits = Limits(settings.steps_allowed - clock.steps_before, clock.began + settings.seconds_allowed)
    if scaled.trace is None:
        trace = _trace_bound(constraints, limits.deadline)
    else:
        trace = scaled.trace / equalities.unit
    solve = _Solve(General(C, constraints, trace), settings, clock)
    return solve.result(solve.follow(limits))


def _trace_bound(constraints: Constraints, deadline: float) -> float | None:
    """Return a proved limit on the trace from a short run that maximises it, or None if it finds none.

    A dual point gives ``-trace ≥ value - shortfall * trace``, which limits the trace if the shortfall is
    below 1.
    """
    cost = -np.eye(len(constraints.zeros))
    problem = General(cost, constraints, None)
    path = Path(problem, Splitting(problem, problem.start(), Memory()))
    weight = problem.scale / constraints.equalities.unit
    limits = Limits(TRACE_STEPS, deadline)
    found: list[float] = []
    while not (limits.reached(path.steps) or path.stalled):
        record = path.step(limits)
        if not record:
            continue
        value, shortfall = problem.dual_value(cost, weight * record.latest.dual, weight * record.iterate.Z)
        if shortfall < 0.99:
            found.append(max(-value, 0) / (1 - shortfall))
        if shortfall < 0.05 and path.steps > 20:  # more steps would tighten the limit only a little
            break
    return min(found, default=None)


class _Solve:
    """One run along the barrier path of a program."""

    def __init__(self, problem: General, settings: RunSettings, clock: _Clock) -> None:
        self._problem = problem
        self._settings = settings
        self._clock = clock
        if settings.method == "newton":
            self.path = Path(problem, newton.Newton(problem, settings.newton), newton.PATIENCE)
        else:
            self.path = Path(problem, Splitting(problem, problem.start(), Memory()))
        self._guaranteed = problem.trace_bound is not None
        self._previous: tuple[Iterate, Array] | None = None
        self._bound = -math.inf
        self._gap = math.inf

    def follow(self, limits: Limits) -> Status:
        """Take steps until there is a reason to stop, and return that reason."""
        while True:
            if self.path.stalled:
                return Status.STALLED
            status = limits.reached(self.path.steps)
            if status:
                return status
            record = self.path.step(limits)
            status = self._judge(record) if record else None
            caller_wants_to_stop = self._report()
            if status:
                return status
            if caller_wants_to_stop:
                return Status.INTERRUPTED

    def _report(self) -> bool:
        """Give the callback the progress, and return whether it asks to stop."""
        path, clock = self.path, self._clock
        if not clock.callback:
            return False
        progress = Progress(
            iteration=clock.steps_before + path.steps,
            seconds=time.monotonic() - clock.began,
            bound=self._bound if self._guaranteed else None,
            cost=path.record.latest.objective if path.record else None,
            relaxation_gap=self._gap,
        )
        return bool(clock.callback(progress))

    def _judge(self, record: IterationRecord) -> Status | None:
        """Return the status to end with, if any. The caller gets the latest X, so that one is judged."""
        iterate, latest, best = record.iterate, record.latest, record.best
        self._bound = best.bound if self._guaranteed else latest.bound
        self._gap = (abs(latest.objective - self._bound) + latest.error) / self._problem.size(iterate.X)
        if self._gap <= self._settings.tol and self.path.method.settled:
            return Status.STALLED if self._problem.equalities().doubtful else Status.CONVERGED
        previous, self._previous = self._previous, (iterate, latest.dual)
        return self._problem.diagnose(previous, self._previous) if previous else None

    def result(self, status: Status) -> DNNResult:
        record, steps = self.path.record, self.path.steps
        if status in (Status.INFEASIBLE, Status.UNBOUNDED) or not record:
            return DNNResult(status=status, iterations=steps)
        return DNNResult(
            status=status,
            objective=record.latest.objective,
            bound=self._bound,
            bound_guaranteed=self._guaranteed,
            residual=self._problem.infeasibility(record.iterate),
            iterations=steps,
            X=record.iterate.X * self._problem.equalities().unit,
        )
