"""The weights of the placements, which set the metric of the splitting steps.

A relaxed solution makes a few placements often and most of them hardly ever. In a rare placement's row, Y has
almost no way to go and the dual point a long one, and in a common placement's row it is the other way round.
No single penalty suits both. So the entry for placements k and l has the penalty ``β / (d[k] d[l])``, with::

    d[k] = ((n x[k] + floor) / (1 + floor)) ^ POWER

where x is the relaxed assignment. The floor is the higher the less is known of x, which evens the weights.
A metric of this product form keeps the semidefinite step a projection on eigenvalues. The weights change only
the way to the solution, and never the solution.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from dnnqap.arrays import Array
from dnnqap.symmetry.stacking import Stacking

POWER = 0.65
"""A higher power brings the dual point near sooner, but leaves it noisier in the rows of rare placements."""
LEAST_FLOOR = 0.03
"""A placement counts as made at least this share of the mean, so that it can come back into the solution."""
FLOOR_OF_GUESS = 0.6
"""This is the floor for a start that is inherited, whose assignment is only a guess."""
DOUBT = 20
"""The floor rises by this many times the disagreement of X and Y, since weights that follow noise feed it."""
LEAST_CHANGE = 0.15
"""Weights change only by more than this in the mean of their logarithms, since it costs about a step."""


@dataclass(frozen=True, eq=False)
class Weights:
    stacking: Stacking
    of_placements: Array
    """This is d, by class and orbit. It has the precision of the steps."""

    @staticmethod
    def even(stacking: Stacking) -> "Weights":
        return Weights(stacking, np.ones(stacking.ones.shape, np.float32))

    @staticmethod
    def for_start(stacking: Stacking, X: Array) -> "Weights":
        """Return the weights for an inherited X."""
        return Weights._following(stacking, stacking.shares(X), FLOOR_OF_GUESS)

    @staticmethod
    def _following(stacking: Stacking, shares: Array, floor: float) -> "Weights":
        over_mean = len(stacking.symmetry.twin) * np.clip(shares, 0, 1)
        return Weights(stacking, (((over_mean + floor) / (1 + floor)) ** POWER).astype(np.float32))

    def adapted(self, shares_in_X: Array, shares_in_Y: Array) -> "Weights | None":
        """Return the weights for an iterate with these assignments, or None if the present ones will do."""
        disagreement = len(self.stacking.symmetry.twin) * float(np.std(shares_in_X - shares_in_Y))
        new = Weights._following(self.stacking, shares_in_X, LEAST_FLOOR + DOUBT * disagreement)
        change = np.sqrt(np.mean(np.log(new.of_placements / self.of_placements) ** 2))
        return new.in_precision(self.of_placements.dtype) if change > LEAST_CHANGE else None

    def are_valid(self) -> bool:
        """Say whether these could be weights at all. They may come from any file."""
        d = self.of_placements
        return d.shape == self.stacking.ones.shape and bool((np.isfinite(d) & (d > 0)).all())

    def in_precision(self, dtype: DTypeLike) -> "Weights":
        return Weights(self.stacking, self.of_placements.astype(dtype))

    @cached_property
    def of_entries(self) -> Array:
        """This is ``d[k] d[l]`` for each entry of a stack."""
        return self.stacking.outer(self.of_placements)
