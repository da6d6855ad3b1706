"""Douglas-Rachford steps along the barrier path.

With penalty β, ``c = μ/β`` and positive weights Ω of the entries, a step on the state ``T = X/Ω + Z/β`` is::

    X = prox of -c log det on the face, at Ω T
    Y = prox of the entrywise barrier and constraints, at 2X - Ω (T + L/β)
    T = T + RELAXATION * (Y - X) / Ω

Both maps measure a distance by its squares over Ω, so each entry has the penalty β/Ω.
All these arrays have the shape of the scaled cost L. Steps come in rounds. The first of a round is exact,
gives an iterate to measure, and adapts β and μ. The others use the linearised map of ``projection``.
"""

from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.anderson import Anderson
from dnnqap.conic.memory import Memory
from dnnqap.conic.penalty import Penalty
from dnnqap.conic.problem import Iterate, SplittingProblem
from dnnqap.system.linalg import add_scaled, copied, entrywise, weighted_norm

RELAXATION = 1.9
"""A step goes this many times as far as the plain one. Up to 2 it converges, and the nearer the sooner."""
LAST_RELAXATION = 1.0
"""Long steps leave an error that changes its sign in each. A round's last step removes it.

Anderson acceleration does so too, and needs all its steps to be alike.
"""
WEIGHTS_HELD = 15
"""New weights stay for at least so many steps, or they would follow the disturbance that they caused."""
STRIDE = 3
"""Anderson acceleration sees this many steps as one, which gains as much for a third of the work."""
ROUND = 15
"""A round has so many steps. More would spare eigendecompositions, and let the linearisation go stale."""
STEPS_IN_FLOAT32 = 900
"""If a problem still looks badly scaled after so many steps, float64 saves more steps than it costs."""
BARRIER_SHARE = 0.3
"""The barrier aims to account for this share of the bound's lag, so that it does not hold it back."""
SLOWEST_FALL, FASTEST_FALL = 0.7, 0.1
"""In each round μ is multiplied by a factor between these two."""
BARRIER_END = 1e-4
"""The path jumps to μ = 0 once μ is below this, in the units of ``FirstIterate.barrier``."""
NOISE = 25
"""A change below this many rounding errors of the state is noise."""


@dataclass(frozen=True, eq=False)
class FirstIterate:
    """A point to start from. It is all that a run needs to resume."""

    T: Array
    penalty: float
    barrier: float = 0.0
    """This is μ times the order of the cone to the power 3/2."""
    steps: int = 0


@dataclass(frozen=True)
class Schedule:
    """How a run begins. Early eigenvectors turn fast, so early rounds are short."""

    rounds: tuple[int, ...] = (3, 3, 3, 3, 6, 6, 9, 9, 12)
    """The first rounds have so many steps each, and the later ones ``ROUND``."""
    cooling: tuple[float, ...] = ()
    """In the first rounds β is multiplied by these factors, and only then does it adapt."""
    least_penalty: float = 1e-5
    """β stays above this many times the root of the cone's order."""
    plain_steps: float = 0
    """Anderson acceleration sets in with the first round that begins after so many steps."""

    def steps_in(self, rounds: int) -> int:
        """Return the steps of that many first rounds."""
        return sum(self.rounds[:rounds]) + ROUND * max(0, rounds - len(self.rounds))

    def length_of(self, index: int) -> int:
        """Return the steps of the round with this index, counted from 0."""
        return self.rounds[index] if index < len(self.rounds) else ROUND


def smoothing(barrier: float, penalty: float, order: int) -> float:
    """Return ``μ/β``, given a barrier in the units of ``FirstIterate.barrier``."""
    return barrier * order**-1.5 / penalty


class Splitting:
    """The splitting steps on one problem, in the precision of the start until that is too coarse."""

    settled = True
    """The method has no stopping test of its own."""

    def __init__(
        self, problem: SplittingProblem, start: FirstIterate, memory: Memory, schedule: Schedule = Schedule()
    ) -> None:
        self._problem, self._memory, self._schedule = problem, memory, schedule
        self._T, self._penalty, self.steps = start.T, Penalty(start.penalty), start.steps
        self._barrier = self._next_barrier = start.barrier
        self._rounds = 0 if start.steps == 0 else len(schedule.rounds)
        self._round_start = self._round_end = self._weights_changed_at = self.steps
        self._set_precision(start.T.dtype.type)

    def state(self) -> FirstIterate:
        """Return the point to resume from. It shares its array with the run."""
        return FirstIterate(self._T, self._penalty.value, self._barrier, self.steps)

    def step(self, measure: bool) -> Iterate | None:
        """Take one step, and return its iterate if it was exact. With ``measure`` it always is."""
        is_exact = measure or self.steps >= self._round_end or not self._problem.cone.projections
        iterate = self._begin_round() if is_exact else None
        phase = (self.steps - self._round_start) % STRIDE
        anderson = self._anderson if self._round_start >= self._schedule.plain_steps else None
        if anderson and phase == 0:
            self._stride_start = copied(self._T)
        if iterate:
            move = entrywise(np.subtract, iterate.Y, iterate.X)
            entrywise(np.divide, move, self._problem.weights, out=move)
            add_scaled(self._T, RELAXATION, move)
        else:
            ends_plain_round = self.steps + 1 == self._round_end and not anderson
            relaxation = LAST_RELAXATION if ends_plain_round else RELAXATION
            self._problem.sweep(self._T, self._penalty.value, self._smoothing(), relaxation)
        if anderson and phase == STRIDE - 1:
            self._T = anderson.extrapolate(self._stride_start, self._T, self._problem.weights)
        self.steps += 1
        if iterate and (
            self._is_badly_scaled() or weighted_norm(move, self._problem.weights) < self._noise()
        ):
            self.recover()
        return iterate

    def learn(self, error: float, spread: float, lag: float) -> None:
        """Let μ follow the bound's lag, and bias β towards the side that is behind."""
        wanted = BARRIER_SHARE * lag / (self._problem.scale * self._problem.cone.order**0.5)
        self._next_barrier = min(SLOWEST_FALL * self._barrier, max(FASTEST_FALL * self._barrier, wanted))
        self._penalty.learn(error, spread, lag)

    def limit_memory(self, memory: Memory) -> None:
        """Keep to another allowance, since the problem has changed its size. The history starts anew."""
        self._memory = memory
        self._set_precision(np.float32 if memory.anderson_float64 is None else self._T.dtype.type)

    def recover(self) -> bool:
        """Go over to float64, and return whether that was still possible."""
        if self._T.dtype == np.float64 or self._memory.anderson_float64 is None:
            return False
        self._set_precision(np.float64)
        return True

    def _set_precision(self, dtype: type) -> None:
        history = self._memory.anderson_float32 if dtype is np.float32 else self._memory.anderson_float64
        # Whatever has the old precision is freed before anything is allocated in the new one.
        self._anderson: Anderson | None = None
        self._problem.cone.projections = []
        self._penalty.forget_movement()
        self._T = np.array(self._T, dtype=dtype, order="C")
        self._cost, self._precision_set_at = self._problem.cost(dtype), self.steps
        self._anderson = Anderson(history, self._T) if history else None

    def _noise(self) -> float:
        return NOISE * float(np.finfo(self._T.dtype).eps) * weighted_norm(self._T, self._problem.weights)

    def _is_badly_scaled(self) -> bool:
        return self.steps > self._precision_set_at + STEPS_IN_FLOAT32 and self._penalty.sweeps_widely

    def _smoothing(self) -> float:
        return smoothing(self._barrier, self._penalty.value, self._problem.cone.order)

    def _begin_round(self) -> Iterate:
        """Compute X exactly, adapt μ and β, and compute Y. The step on T is left to the caller."""
        self._barrier = self._next_barrier if self._next_barrier > BARRIER_END else 0.0
        cone, penalty = self._problem.cone, self._penalty
        self._adapt_weights()
        cone.projections = []  # free their bases before the eigensolver allocates
        multiplier = cone.multiplier(self._T, penalty.value, self._smoothing())
        X, Z = copied(self._T), multiplier.Z
        add_scaled(X, -1 / penalty.value, Z)
        entrywise(np.multiply, X, self._problem.weights, out=X)
        self._change_penalty(X, Z)
        if self._anderson:
            self._anderson.interrupt()
        self._round_start, self._round_end = self.steps, self.steps + self._schedule.length_of(self._rounds)
        self._rounds += 1
        Y = copied(self._T)
        add_scaled(Y, -2 / penalty.value, Z)
        add_scaled(Y, -1 / penalty.value, self._cost)
        self._problem.entrywise_step(Y, penalty.value, self._smoothing())
        entrywise(np.multiply, Y, self._problem.weights, out=Y)
        return Iterate(X, Y, Z, multiplier.factors, multiplier.y, min(penalty.value, penalty.mean))

    def _adapt_weights(self) -> None:
        is_due = self.steps >= self._weights_changed_at + WEIGHTS_HELD
        if is_due and self._problem.cone.projections and self._problem.adapt_weights(self._T):
            self._weights_changed_at = self.steps
            if self._anderson:
                self._anderson.forget()

    def _change_penalty(self, X: Array, Z: Array) -> None:
        """Move β as the schedule plans, or else as it adapts, and keep ``T = X/Ω + Z/β``."""
        cone, penalty, schedule = self._problem.cone, self._penalty, self._schedule
        if self._rounds < len(schedule.cooling):
            ratio = schedule.cooling[self._rounds]
            penalty.cool(ratio)
        else:
            ratio = penalty.adapt(
                X, Z, self._problem.weights, self.steps, self._noise(), cone.order, schedule.least_penalty
            )
        penalty.update_mean()
        if ratio != 1:
            for projection in cone.projections:
                projection.rescale_dual(1 / ratio)
            entrywise(np.divide, X, self._problem.weights, out=self._T)
            add_scaled(self._T, 1 / penalty.value, Z)
