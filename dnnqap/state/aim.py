"""What a run is after: the bound at which it has nothing left to do."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.status import Status
from dnnqap.state.known import State
from dnnqap.state.settings import Settings

RESOLUTION = 1e-11
"""Steps in float64 cannot bring a bound nearer to a cost than this, relatively."""
TIE_GAP = Fraction(1, 10_000_000)
"""Where costs can be nearer than that, a tree first closes all but this relative gap."""


@dataclass(frozen=True, eq=False)
class Aim:
    settings: Settings
    state: State
    closes_ties: bool = False
    """This is true in a tree's second pass, which tries to close the last digits too."""

    def cutoff(self) -> Fraction:
        """Return the bound at which the run has nothing left to do. It falls with the best cost."""
        state, tree = self.state, self.settings.tree
        cost = state.best.cost
        if tree and tree.gap is not None:
            return state.instance.round_up(cost - Fraction(tree.gap) * state.problem.magnitude(cost))
        if self.sets_ties_aside:
            size = max(min(abs(cost), state.problem.magnitude(cost)), self._typical_term)
            return state.instance.round_up(cost - TIE_GAP * size)
        return cost

    def met_by(self, value: Fraction) -> Status | None:
        """Return how the run would end if this bound were certified, or None if it would go on."""
        state, settings = self.state, self.settings
        bound = state.instance.round_up(value)
        if settings.ends_at_a_proof and bound >= state.best.cost:
            return Status.OPTIMAL
        if settings.target is not None and bound >= state.problem.exact(settings.target):
            return Status.TARGET_REACHED
        if settings.tree and bound >= self.cutoff():
            return Status.CONVERGED
        return None

    def met(self) -> Status | None:
        """Return how the run ends with the bound that it has, or None if it goes on."""
        return self.met_by(self.state.bound)

    @property
    def sets_ties_aside(self) -> bool:
        """Whether a tree leaves the last digits open for now, since no step could close them."""
        tree = self.settings.tree
        if not tree or tree.gap is not None or self.closes_ties:
            return False
        return self.state.instance.granularity < self.resolution()

    def resolution(self) -> float:
        """Return the least distance to the best cost that steps can resolve."""
        return RESOLUTION * max(abs(self.state.best.cost), self._typical_term)

    @cached_property
    def _typical_term(self) -> Fraction:
        """Terms that cancel leave a cost that is no measure of them. Medians ignore a few huge penalties."""
        instance = self.state.instance
        flow, distance, linear = (_median_size(M) for M in (instance.A, instance.B, instance.linear))
        return Fraction(flow * distance or linear)


def _median_size(matrix: Array) -> float:
    """Return the median size of the entries that are not 0, or 0 if there are none."""
    return float(np.median(np.abs(matrix[matrix != 0]))) if matrix.any() else 0.0
