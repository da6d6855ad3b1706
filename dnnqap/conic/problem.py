"""What the methods need to know of a problem, and what they hand back."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import DTypeLike

from dnnqap.arrays import Array
from dnnqap.conic.equalities import Equalities
from dnnqap.conic.face import Face
from dnnqap.conic.memory import Memory


@dataclass(frozen=True, eq=False)
class Iterate:
    """A primal and dual point, in the units of the problem's scaled cost."""

    X: Array
    """This copy of the primal point is positive semidefinite, and on the face."""
    Y: Array
    """This copy meets the entrywise constraints."""
    Z: Array
    """This is the multiplier of ``Y = X``."""
    factors: list[Array]
    """Each block has an F with ``Z = -Fᵀ F`` on its face."""
    y: Any = None
    """These are the multipliers of the equalities, if the method or the cone keeps them."""
    penalty: float = math.inf
    """If the method has a penalty β, this is the lower of β and its recent mean."""


@dataclass(frozen=True, eq=False)
class Multiplier:
    """The multiplier ``Z = β (T - X/Ω)``. It is built from its factors, so it is semidefinite as rounded."""

    Z: Array
    factors: list[Array]
    y: Any = None


@dataclass(frozen=True, eq=False)
class Measure:
    """What an iterate is worth, in the problem's own units."""

    bound: float
    """This is the dual value, in floating point and so not yet certified."""
    objective: float
    error: float
    """Infeasibility may have moved the objective by this much."""
    dual: Any
    """This is whatever the problem needs to certify this bound later."""


class Measured(Protocol):
    """A problem that can say what an iterate is worth."""

    scale: float
    """One unit of the scaled cost is worth this much."""
    magnitude: float
    """Values below this count as zero in a relative gap."""

    def measure(self, iterate: Iterate, wanted: float | None) -> Measure:
        """Evaluate an iterate. A bound that passes ``wanted``, or stays well below it, is not polished."""


class Cone(Protocol):
    """A product of faces of semidefinite cones, whose orders add up to ``order``."""

    order: int
    projections: list[Any]
    """These are the proximal maps of its blocks, linearised at the last exact step."""

    def multiplier(self, T: Array, penalty: float, smoothing: float) -> Multiplier:
        """Take the exact proximal step of the semidefinite barrier at T, and linearise the map there."""


class SplittingProblem(Measured, Protocol):
    """Minimise ``<cost, X>`` over a cone and a set with a cheap projection, as splitting steps can."""

    @property
    def cone(self) -> Cone: ...

    @property
    def weights(self) -> Array | float:
        """These are Ω. An entry's penalty is β over its weight."""

    def adapt_weights(self, T: Array) -> bool:
        """Let the weights follow the solution, and say whether they changed. T then keeps its X and Z."""

    def cost(self, dtype: DTypeLike) -> Array:
        """Return the scaled cost."""

    def entrywise_step(self, W: Array, penalty: float, smoothing: float) -> None:
        """Overwrite W with its proximal point under the entrywise barrier and constraints, both over Ω."""

    def sweep(self, T: Array, penalty: float, smoothing: float, relaxation: float) -> None:
        """Take one whole step on T, with the cone's linearised map."""


class SpelledOut(Protocol):
    """A problem with whole matrices and every constraint written out, as Newton steps need it."""

    face: Face

    def cost(self, dtype: DTypeLike) -> Array: ...

    def equalities(self) -> Equalities: ...

    def zeros(self) -> Array:
        """Return a mask of the entries that are forced to zero."""

    def interior_size(self) -> tuple[float, float]:
        """Return p and q for a start ``pI + qeeᵀ`` of the right size."""


class Method(Protocol):
    """A way to take steps along the path: by splitting, or by Newton's method."""

    steps: int

    @property
    def settled(self) -> bool:
        """This is true if the method's own stopping tests hold, whatever the gap is."""

    def step(self, measure: bool) -> Iterate | None:
        """Take one step. An iterate comes back when one is at hand, and always if ``measure``."""

    def learn(self, error: float, spread: float, lag: float) -> None:
        """Take note of the primal error, the objective's recent spread, and how far the bound lags."""

    def limit_memory(self, memory: Memory) -> None:
        """Keep to another allowance, since the problem has changed its size."""

    def recover(self) -> bool:
        """Try another way after a stall, and return whether there was one."""


class Breakdown(ArithmeticError):
    """A method cannot take another step."""
