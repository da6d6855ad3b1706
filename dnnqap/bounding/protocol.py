"""What the subproblem solver needs of a relaxation, besides the splitting steps of ``conic``."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, Protocol

from dnnqap.arrays import Array
from dnnqap.certificate.evidence import Certificate
from dnnqap.conic.memory import Memory
from dnnqap.conic.problem import Iterate, SplittingProblem


class StepCost(Protocol):
    """What the steps of a relaxation need of the machine."""

    @property
    def work(self) -> float:
        """The floating-point operations of one step."""

    @property
    def operations(self) -> float:
        """The same, with what the interpreter's share of a step is worth."""

    @property
    def ending_work(self) -> float:
        """The operations of a last exact step and its certificate."""

    @property
    def least_bytes(self) -> float:
        """The memory of steps in float32 with no acceleration."""

    @property
    def work_of_few_steps(self) -> float: ...

    @property
    def planned_bytes(self) -> float: ...

    def fits(self, free: float) -> bool:
        """Say whether a step fits in that many bytes."""

    def memory_plan(self, free: float) -> Memory:
        """Return what the steps may allocate."""

    def useful_threads(self, method: str) -> int:
        """Return how many threads help."""

    def seconds_for_few_steps(self, method: str) -> float:
        """Predict the time until a first bound that is worth having."""

    def step_seconds(self) -> float:
        """Predict the time of one step."""

    def ending_seconds(self) -> float:
        """Predict the time of a last exact step and its certificate."""


class AnyRelaxation(SplittingProblem, Protocol):
    """A relaxation of a QAP with n facilities. It need not take cuts, and need not be able to widen."""

    n: int

    def size(self) -> StepCost:
        """Return the cost of a step as the relaxation stands."""

    def wider_size(self) -> StepCost | None:
        """Return the cost of a step after ``widen``, or None if the relaxation cannot widen."""

    def widen(self) -> None:
        """Become stronger and dearer, in a way that keeps the state of the path a valid start."""

    @property
    def takes_cuts(self) -> bool:
        """Whether ``separate`` can add anything."""

    def separate(self, iterate: Iterate, seed: int) -> None:
        """Add cuts that the iterate violates, and drop those that are idle."""

    def gain_by_cuts(self) -> float:
        """Estimate how much the cuts add to the bound."""

    def drop_cuts(self) -> None:
        """Go on without cuts for good."""

    def certificates(self, dual: Any, loss: float, quick: bool) -> Iterator[tuple[Fraction, Certificate]]:
        """Yield ever more precise certificates of a measured dual point, each with its exact bound.

        The first may lose about ``loss``. With ``quick``, the slow ones may be left out.
        """

    def roundings(self, iterate: Iterate, many: bool) -> Array:
        """Return permutations near the iterate, as rows."""

    def marginals(self, iterate: Iterate) -> Array:
        """Return the relaxed n × n assignment."""
