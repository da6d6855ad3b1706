"""What the whole cone and the thin cones have in common.

Each character of the group has a block of its own, over the classes and the orbits that it keeps. A cone's
step is a projection in the metric of the weights. So it writes each block in a basis that is orthonormal in
that metric, projects it there as any other matrix, and writes the result back.

With the entries' weights Ω, the state of the steps is ``T = X / Ω + Z / β``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.problem import Multiplier
from dnnqap.conic.projection import Projection
from dnnqap.relaxation.normals import OffFace
from dnnqap.relaxation.weights import Weights
from dnnqap.symmetry.stacking import Stacking
from dnnqap.system.threads import each

Pieces = Callable[[slice], Array]
"""A stack, as a function that returns a new array with the entries of any of its pieces."""


class AssignmentCone(ABC):
    """The factors of its multiplier are indexed by a vector, a class and a column of the block's basis."""

    def __init__(self, weights: Weights, functions: Array, bases: list[Array]) -> None:
        self.stacking: Stacking = weights.stacking
        self.functions, self.width = functions, functions.shape[1]
        self.is_widest = self.width == len(functions) - 1
        self.order = len(self.stacking.roots) * len(functions)
        self.bases = bases
        """For each character, orthonormal columns over the orbits, along which its block is semidefinite."""
        self.use_weights(weights)

    def use_weights(self, weights: Weights) -> None:
        """Change the metric. The next step has to be an exact one."""
        self.weights, self._is_prepared = weights, False
        self.projections: list[Projection] = []

    def multiplier(self, T: Array, penalty: float, smoothing: float) -> Multiplier:
        """Take the exact proximal step at T, linearise the map there, and return Z."""
        if not self._is_prepared:
            self._prepare()
            self._is_prepared = True
        pieces, factors, off_face = self._exact_step(T, penalty, smoothing)
        Z = np.empty_like(T)
        each(lambda piece: np.copyto(Z[piece], pieces(piece)), self.stacking.pieces)
        return Multiplier(Z, factors, off_face)

    @abstractmethod
    def removed(self, T: Array) -> Pieces:
        """Return ``Z / β`` by the linearised map. T may change while the pieces are taken."""

    @abstractmethod
    def _prepare(self) -> None:
        """Build the bases that are orthonormal for the present weights."""

    @abstractmethod
    def _exact_step(self, T: Array, penalty: float, smoothing: float) -> tuple[Pieces, list[Array], OffFace]:
        """Set the projections, and return Z with the factors and the part off the face that make it up."""
