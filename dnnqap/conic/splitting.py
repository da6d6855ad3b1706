"""Douglas-Rachford steps along the barrier path.

With penalty β and ``c = μ/β``, one step on the state ``T = X + Z/β`` is::

    X = prox of -c log det on the face, at T
    Y = prox of the entrywise barrier and constraints, at 2X - T - L/β
    T = T + RELAXATION * (Y - X)

Steps come in rounds. The first of a round is exact, gives an iterate to measure, and adapts β and μ.
The others use the linearised map of ``projection``.
"""

from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.anderson import Anderson
from dnnqap.conic.memory import Memory
from dnnqap.conic.problem import Iterate, SplittingProblem
from dnnqap.system.linalg import add_scaled, norm

RELAXATION = 1.9
STRIDE = 3
"""Anderson acceleration sees this many steps as one, which gains as much for a third of the work."""
ROUND = 15
ADAPTATION_STEPS = 12
"""The fewest steps over which the movement that sets β is measured."""
SWING = 8.0
"""Once β has gone this far to and fro, in logarithm, it moves at half speed."""
MOST_DAMPING = 3.0
"""A badly scaled problem needs β to keep sweeping over its scales."""
STEPS_IN_FLOAT32 = 900
WIDE_SWEEP = 50.0
"""If β has swung over this factor in that many steps, float64 saves more steps than it costs."""
BARRIER_END = 1e-4
"""The path jumps to μ = 0 once μ is below this, in the units of ``Start.barrier``."""
NOISE = 10
"""A change below this many rounding errors of the state is noise."""


@dataclass(frozen=True, eq=False)
class Start:
    """A point to start from. It is all that a run needs to resume."""

    T: Array
    penalty: float
    barrier: float = 0.0
    """μ times the order of the cone to the power 3/2."""
    steps: int = 0


@dataclass(frozen=True)
class Schedule:
    """How a run begins. Early eigenvectors turn fast, so early rounds are short."""

    rounds: tuple[int, ...] = (3, 3, 3, 3, 6, 6, 9, 9, 12)
    """Their lengths. The later ones take ``ROUND`` steps."""
    cooling: tuple[float, ...] = ()
    """The factors on β in the first rounds, after which it adapts."""
    least_penalty: float = 1e-5
    """Over the root of the cone's order."""
    plain_steps: int = 0
    """Before Anderson acceleration sets in."""

    def steps_in(self, rounds: int) -> int:
        """Return the steps of that many first rounds."""
        return sum(self.rounds[:rounds]) + ROUND * max(0, rounds - len(self.rounds))


def smoothing(barrier: float, penalty: float, order: int) -> float:
    """``μ/β``, from a barrier in the units of ``Start.barrier``."""
    return barrier * order**-1.5 / penalty


class Splitting:
    settled = True

    def __init__(
        self, problem: SplittingProblem, start: Start, memory: Memory, schedule: Schedule = Schedule()
    ) -> None:
        self._problem, self._memory = problem, memory
        self._T, self._penalty, self._barrier = start.T, start.penalty, start.barrier
        self.steps, self._mean_penalty = start.steps, start.penalty
        self._schedule, self._rounds = schedule, 0 if start.steps == 0 else len(schedule.rounds)
        self._primal_error, self._lean, self._next_barrier = 0.0, 1.0, start.barrier
        self._round_start = self._round_end = self._adapted_at = self.steps
        self._adapted_from: Iterate | None = None
        self._rises = self._falls = 0.0
        self._set_precision(start.T.dtype.type)

    def state(self) -> Start:
        return Start(self._T, self._penalty, self._barrier, self.steps)

    def step(self, measure: bool) -> Iterate | None:
        exact = not self._problem.cone.projections or measure or self.steps >= self._round_end
        iterate = self._begin_round() if exact else None
        phase = (self.steps - self._round_start) % STRIDE
        anderson = self._anderson if self._round_start >= self._schedule.plain_steps else None
        if anderson and phase == 0:
            self._stride_start = self._T.copy()
        if iterate:
            move = iterate.Y - iterate.X
            add_scaled(self._T, RELAXATION, move)
        else:
            self._problem.sweep(self._T, self._penalty, self._smoothing(), RELAXATION)
        if anderson and phase == STRIDE - 1:
            self._T = anderson.extrapolate(self._stride_start, self._T)
        self.steps += 1
        if iterate and (self._badly_scaled() or norm(move) < self._noise()):
            self.recover()
        return iterate

    def learn(self, error: float, spread: float, lag: float) -> None:
        """Let μ follow the gap, and lean β towards the side that is behind.

        The dual residual is ``β (Y - X)``, so a lagging bound wants a smaller β, and an unsettled objective
        a larger one.
        """
        wanted = 0.3 * lag / (self._problem.scale * self._problem.cone.order**0.5)
        self._next_barrier = min(0.7 * self._barrier, max(0.1 * self._barrier, wanted))
        self._primal_error = max(error, self._primal_error / 2)
        lag += 1e-300
        down = np.clip(self._primal_error / lag, 1e-3, 1)
        up = np.clip(max(self._primal_error / 10, 3 * spread) / lag, 1, 1e3)
        self._lean = float(down * up) ** 0.4

    def limit_memory(self, memory: Memory) -> None:
        """The problem has changed its size, so the history starts anew."""
        self._memory = memory
        self._set_precision(np.float32 if memory.anderson_float64 is None else self._T.dtype.type)

    def recover(self) -> bool:
        if self._T.dtype == np.float64 or self._memory.anderson_float64 is None:
            return False
        self._set_precision(np.float64)
        return True

    def _set_precision(self, dtype: type) -> None:
        history = self._memory.anderson_float32 if dtype is np.float32 else self._memory.anderson_float64
        self._anderson: Anderson | None = None
        self._problem.cone.projections, self._adapted_from = [], None
        self._T = np.array(self._T, dtype=dtype, order="C")
        self._cost, self._precision_set_at = self._problem.cost(dtype), self.steps
        self._anderson = Anderson(history, self._T) if history else None
        self._lowest = self._highest = self._penalty

    def _noise(self) -> float:
        return NOISE * float(np.finfo(self._T.dtype).eps) * norm(self._T)

    def _undone(self) -> float:
        """Moves of β that were later undone show that it follows a spiral of the iterates."""
        return 2 * min(self._rises, self._falls)

    def _badly_scaled(self) -> bool:
        late = self.steps > self._precision_set_at + STEPS_IN_FLOAT32
        return late and self._undone() > SWING and self._highest > WIDE_SWEEP * self._lowest

    def _smoothing(self) -> float:
        return smoothing(self._barrier, self._penalty, self._problem.cone.order)

    def _begin_round(self) -> Iterate:
        self._barrier = self._next_barrier if self._next_barrier > BARRIER_END else 0.0
        cone = self._problem.cone
        cone.projections = []  # free their bases before the eigensolver allocates
        multiplier = cone.multiplier(self._T, self._penalty, self._smoothing())
        X, Z = self._T.copy(), multiplier.Z
        add_scaled(X, -1 / self._penalty, Z)
        ratio = self._penalty_ratio(X, Z)
        if ratio != 1:
            self._penalty *= ratio
            if self._rounds < len(self._schedule.cooling):  # a planned fall says nothing of the scaling
                self._lowest = self._highest = self._penalty
            self._lowest, self._highest = min(self._lowest, self._penalty), max(self._highest, self._penalty)
            for projection in cone.projections:
                projection.rescale_dual(1 / ratio)
            np.copyto(self._T, X)
            add_scaled(self._T, 1 / self._penalty, Z)
        if self._anderson:
            self._anderson.interrupt()
        length = (*self._schedule.rounds[self._rounds :], ROUND)[0]
        self._rounds, self._mean_penalty = self._rounds + 1, self._mean_penalty**0.95 * self._penalty**0.05
        self._round_start, self._round_end = self.steps, self.steps + length
        Y = self._cost + Z
        Y *= -1 / self._penalty
        Y += X
        self._problem.entrywise_step(Y, self._penalty, self._smoothing())
        return Iterate(X, Y, Z, multiplier.factors, multiplier.y, min(self._penalty, self._mean_penalty))

    def _penalty_ratio(self, X: Array, Z: Array) -> float:
        """Move β halfway, in logarithm, to where the primal and the dual point travel equally far."""
        if self._rounds < len(self._schedule.cooling):
            return self._schedule.cooling[self._rounds]
        old = self._adapted_from
        if old and self.steps - self._adapted_at < ADAPTATION_STEPS:
            return 1.0
        self._adapted_from, self._adapted_at = Iterate(X, X, Z, []), self.steps
        if not old:
            return 1.0
        primal, dual = norm(X - old.X), norm(Z - old.Z) / self._penalty
        if max(primal, dual) < self._noise():
            return 1.0
        wanted = np.log(0.8 * self._lean * (dual + self._noise()) / (primal + self._noise()))
        damping = min(MOST_DAMPING, 1 + (self._undone() / SWING) ** 2)
        move = float(np.clip(wanted / 2, -np.log(2), np.log(2))) / damping
        self._rises, self._falls = self._rises + max(move, 0), self._falls + max(-move, 0)
        ratio = np.exp(move)
        natural = self._problem.cone.order**0.5
        return (
            float(np.clip(self._penalty * ratio, self._schedule.least_penalty * natural, 1e5 * natural))
            / self._penalty
        )
