"""From the problem that a user poses to the one that is minimised, and back."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.checks import check_feasible, checked_pairs
from dnnqap.model.decimals import in_whole_numbers
from dnnqap.model.instance import Instance, Pairs, Restriction, float_below


@dataclass(frozen=True, eq=False)
class Problem:
    """Solvers and checkers see only ``root``. Exact values are in the units of ``root.whole``."""

    given: Instance
    maximize: bool
    fixed: Pairs
    forbidden: Pairs
    """Besides those that the given instance forbids."""
    root: Restriction
    unit: Fraction
    """What an exact value of 1 is to the user. It is negative when maximising."""
    exchanged: bool = False
    """Whether the facilities of ``root`` are the user's locations."""

    @staticmethod
    def of(
        given: Instance,
        maximize: bool = False,
        fixed: Iterable[tuple[int, int]] = (),
        forbidden: Iterable[tuple[int, int]] = (),
        decimals: bool = True,
    ) -> "Problem":
        """Without ``decimals``, floats stand for themselves, as in files of format version 1."""
        fixed, forbidden = checked_pairs(fixed, given.n), checked_pairs(forbidden, given.n, "forbidden")
        whole = replace(given, C=given.C.copy())
        for pair in forbidden:
            whole.C[pair] = np.inf
        check_feasible(whole, fixed)
        whole, factor = in_whole_numbers(whole) if decimals else (whole, 1)
        root = (whole.negated() if maximize else whole).restrict(fixed)
        return Problem(given, maximize, root.fixed, forbidden, root, Fraction(-1 if maximize else 1, factor))

    def oriented(self, exchanged: bool) -> "Problem":
        return (
            self
            if exchanged == self.exchanged
            else replace(self, root=self.root.exchanged(), exchanged=exchanged)
        )

    def turned(self, permutation: Array) -> Array:
        """From the user's permutation to that of ``root.whole``, or back."""
        return np.argsort(permutation) if self.exchanged else permutation

    def exact(self, shown: float) -> Fraction:
        return (Fraction(shown) if abs(self.unit) == 1 else Fraction(str(shown))) / self.unit

    def magnitude(self, value: Fraction) -> Fraction:
        """Return the size of the user's cost that an exact value stands for, in the units of ``root``."""
        return abs(value)

    def cost(self, value: Fraction) -> float:
        return int(value * self.unit) if self.given.integral else float(value * self.unit)

    def bound(self, value: Fraction) -> float:
        """Of a value that is on the cost granularity."""
        return self.cost(value) if self.given.integral else self.unrounded_bound(value)

    def unrounded_bound(self, value: Fraction) -> float:
        """A float that is still a bound as it is printed."""
        size = value * abs(self.unit)
        below = float_below(size) if abs(self.unit) == 1 else float(size)
        if Fraction(repr(below)) > size:
            below = math.nextafter(below, -math.inf)
        return 0.0 - below if self.maximize else below

    def from_binary(self, value: Fraction) -> Fraction:
        """A bound, from one on the same problem with its decimals rounded to floats."""
        whole = self.root.whole
        if abs(self.unit) == 1:
            return value
        # Each of the n² terms of a cost is off by three roundings at most.
        return value / abs(self.unit) - Fraction(whole.n**2 * whole.largest_term) / 2**51
