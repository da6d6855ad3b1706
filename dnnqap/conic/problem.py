"""What the methods need to know of a problem, and what they hand back."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import DTypeLike

from dnnqap.arrays import Array
from dnnqap.conic.equalities import Equalities
from dnnqap.conic.face import Face


@dataclass(frozen=True, eq=False)
class Iterate:
    """A primal and dual point, in the units of the problem's scaled cost."""

    X: Array
    """Positive semidefinite, on the face."""
    Y: Array
    """The copy of X that meets the entrywise constraints."""
    Z: Array
    """The multiplier of ``Y = X``."""
    factors: list[Array]
    """For each block, F with ``Z = -Fᵀ F`` on its face."""
    y: Any = None
    """The multipliers of the equalities, where the method or the cone keeps them."""
    penalty: float = math.inf
    """β, where the method has one; or its recent mean, if that is lower."""


@dataclass(frozen=True, eq=False)
class Multiplier:
    """``Z = β (T - X)``, built from its factors so that rounding cannot make it indefinite on a face."""

    Z: Array
    factors: list[Array]
    y: Any = None


@dataclass(frozen=True, eq=False)
class Measure:
    """What an iterate is worth, in the problem's own units."""

    bound: float
    """The dual value, in floating point."""
    objective: float
    error: float
    """How far infeasibility may have moved the objective."""
    dual: Any
    """Whatever the problem needs to certify this bound later."""


class Measured(Protocol):
    scale: float
    """What one unit of the scaled cost is worth."""
    magnitude: float
    """Values below this count as zero in a relative gap."""

    def measure(self, iterate: Iterate, wanted: float | None) -> Measure:
        """A bound that passes ``wanted``, or stays well below it, needs no polishing."""


class Cone(Protocol):
    order: int
    projections: list[Any]
    """Of its blocks, linearised at the last exact step."""

    def multiplier(self, T: Array, penalty: float, smoothing: float) -> Multiplier:
        """The exact proximal step of the semidefinite barrier."""


class SplittingProblem(Measured, Protocol):
    """For splitting steps: minimise ``<cost, X>`` over a cone and a set with a cheap projection."""

    @property
    def cone(self) -> Cone: ...

    def cost(self, dtype: DTypeLike) -> Array:
        """The scaled cost."""

    def entrywise_step(self, W: Array, penalty: float, smoothing: float) -> None:
        """Overwrite W with its proximal point under the entrywise barrier and constraints."""

    def sweep(self, T: Array, penalty: float, smoothing: float, relaxation: float) -> None:
        """Take one whole step on T, with the cone's linearised map."""


class SpelledOut(Protocol):
    """For Newton steps, which need whole matrices and every constraint."""

    face: Face

    def cost(self, dtype: DTypeLike) -> Array: ...

    def equalities(self) -> Equalities: ...

    def zeros(self) -> Array:
        """Which entries are forced to zero."""

    def interior_size(self) -> tuple[float, float]:
        """p and q for a start ``pI + qeeᵀ`` of the right size."""


class Method(Protocol):
    steps: int

    @property
    def settled(self) -> bool:
        """Whether the method's own stopping tests hold, besides the gap."""

    def step(self, measure: bool) -> Iterate | None:
        """Take one step. An iterate comes back when one is at hand, and always if ``measure``."""

    def learn(self, error: float, spread: float, lag: float) -> None:
        """Take note of the primal error, the objective's recent spread, and how far the bound lags."""

    def recover(self) -> bool:
        """Try another way after a stall. False if there is none."""


class Breakdown(ArithmeticError):
    """A method cannot take another step."""
