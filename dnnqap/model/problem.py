"""From the problem that a user poses to the one that is minimised, and back."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from dnnqap.model.checks import checked_pairs
from dnnqap.model.instance import Instance, Pairs, Restriction, float_below


@dataclass(frozen=True, eq=False)
class Problem:
    """Solvers and checkers see only ``root``. Exact values are in the units of ``root.whole``."""

    given: Instance
    maximize: bool
    fixed: Pairs
    root: Restriction
    unit: Fraction
    """What an exact value of 1 is to the user. It is negative when maximising."""

    @staticmethod
    def of(given: Instance, maximize: bool = False, fixed: Iterable[tuple[int, int]] = ()) -> "Problem":
        root = (given.negated() if maximize else given).restrict(checked_pairs(fixed, given.n))
        return Problem(given, maximize, root.fixed, root, Fraction(-1 if maximize else 1))

    def exact(self, shown: float) -> Fraction:
        return Fraction(shown) / self.unit

    def cost(self, value: Fraction) -> float:
        return int(value * self.unit) if self.given.integral else float(value * self.unit)

    def bound(self, value: Fraction) -> float:
        """Of a value that is on the cost granularity."""
        return self.cost(value) if self.given.integral else self.unrounded_bound(value)

    def unrounded_bound(self, value: Fraction) -> float:
        below = float_below(value * abs(self.unit))
        return 0.0 - below if self.maximize else below
