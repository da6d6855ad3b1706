"""The penalty β of the splitting steps, which adapts so that the primal and the dual point keep pace.

Let X and Z have moved by ΔX and ΔZ since β last adapted. β then moves halfway, in logarithm, to::

    DUAL_WEIGHT · bias · ‖ΔZ‖ / ‖ΔX‖

Both norms are weighted as the steps are. The dual residual is ``β (Y - X)``. So the bias is below 1 while
the bound lags behind the objective, and above 1 while the objective has not settled.
"""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.system.linalg import entrywise, weighted_norm

ADAPTATION_STEPS = 12
"""The movement that sets β is measured over at least so many steps. Over fewer it is mostly oscillation."""
DUAL_WEIGHT = 0.8
"""Below 1, this favours a smaller β, which gives the bound sooner and the primal point later."""
LARGEST_FACTOR = 3
"""One adaptation changes β by at most this factor, since each disturbs the acceleration."""
LARGEST_PENALTY = 1e5
"""β stays below this many times the root of the cone's order. Far above, the cost would drown in rounding."""
SWING = 8.0
"""Once β has gone this far to and fro, in logarithm, it follows a spiral, and moves at half speed."""
MOST_DAMPING = 3.0
"""β slows down by at most this factor, since a badly scaled problem needs it to keep sweeping."""
WIDE_SWEEP = 50.0
"""A problem is badly scaled if β swings over a range of this factor."""
LARGEST_IMBALANCE = 1e3
"""The primal error and the bound's lag count as at most this factor apart."""
BIAS_EXPONENT = 0.4
"""The bias is their ratio to this power. A higher one would react sooner, and overshoot."""
ERROR_TOLERANCE = 10
"""β is raised only once the primal error is this many times the lag, as it overstates the objective's."""
SPREAD_WEIGHT = 3
"""β is also raised once the lag is less than this many times the recent spread of the objective."""
MEAN_WEIGHT = 0.05
"""Each round has this weight in the geometric mean of β, which so looks back about twenty rounds."""


class Penalty:
    """β, with the history that adapts it."""

    def __init__(self, value: float) -> None:
        self.value = self.mean = value
        self._bias, self._primal_error = 1.0, 0.0
        self._rises = self._falls = 0.0
        """These add up how far β has moved each way, in logarithm."""
        self.forget_movement()

    def forget_movement(self) -> None:
        """Start measuring anew, because the state has changed its precision or its size."""
        self._last_point: tuple[Array, Array] | None = None
        self._last_step = 0
        self._lowest = self._highest = self.value

    @property
    def sweeps_widely(self) -> bool:
        """This is true if β keeps going to and fro over a wide range, as on a badly scaled problem."""
        return self._undone() > SWING and self._highest > WIDE_SWEEP * self._lowest

    def learn(self, error: float, spread: float, lag: float) -> None:
        """Set the bias from the primal error, the objective's recent spread, and how far the bound lags."""
        self._primal_error = max(error, self._primal_error / 2)  # one small error can be luck
        lag += 1e-300  # it may be 0
        unsettled = max(self._primal_error / ERROR_TOLERANCE, SPREAD_WEIGHT * spread)
        down = np.clip(self._primal_error / lag, 1 / LARGEST_IMBALANCE, 1)
        up = np.clip(unsettled / lag, 1, LARGEST_IMBALANCE)
        self._bias = float(down * up) ** BIAS_EXPONENT

    def cool(self, ratio: float) -> None:
        """Multiply β by a planned factor. Such a move says nothing of how the problem is scaled."""
        if ratio != 1:
            self.value *= ratio
            self._lowest = self._highest = self.value

    def adapt(
        self, X: Array, Z: Array, weights: Array | float, step: int, noise: float, order: int, least: float
    ) -> float:
        """Adapt β to the point of this step, and return the factor by which it changed.

        Movements below ``noise`` say nothing. β stays above ``least`` times the root of the cone's order.
        """
        previous = self._last_point
        if previous and step - self._last_step < ADAPTATION_STEPS:
            return 1.0
        self._last_point, self._last_step = (X, Z), step
        if not previous:
            return 1.0
        old_X, old_Z = previous
        dual = weighted_norm(entrywise(np.subtract, Z, old_Z), weights) / self.value
        moved = entrywise(np.subtract, X, old_X)
        entrywise(np.divide, moved, weights, out=moved)
        primal = weighted_norm(moved, weights)
        if max(primal, dual) < noise:
            return 1.0
        move = self._damped(np.log(DUAL_WEIGHT * self._bias * (dual + noise) / (primal + noise)) / 2)
        natural = order**0.5
        wanted = float(np.clip(self.value * np.exp(move), least * natural, LARGEST_PENALTY * natural))
        ratio = wanted / self.value
        self.value *= ratio
        self._lowest, self._highest = min(self._lowest, self.value), max(self._highest, self.value)
        return ratio

    def update_mean(self) -> None:
        """Count the present β for one round."""
        self.mean = self.mean ** (1 - MEAN_WEIGHT) * self.value**MEAN_WEIGHT

    def _damped(self, move: float) -> float:
        """Return a move in logarithm, limited and damped, and add it to the history."""
        damping = min(MOST_DAMPING, 1 + (self._undone() / SWING) ** 2)
        move = float(np.clip(move, -np.log(LARGEST_FACTOR), np.log(LARGEST_FACTOR))) / damping
        self._rises += max(move, 0)
        self._falls += max(-move, 0)
        return move

    def _undone(self) -> float:
        """Return the length of the moves that later ones undid, and of those that undid them."""
        return 2 * min(self._rises, self._falls)
