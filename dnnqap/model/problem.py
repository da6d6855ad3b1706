"""From the problem that a user poses to the one that is minimised, and back.

Decimals are cleared, offsets are taken out, a maximisation is negated, and placements are fixed. If an exact
value of the result is v, the user's is ``(v + offset) · unit``.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.checks import check_feasible, checked_pairs
from dnnqap.model.decimals import in_whole_numbers
from dnnqap.model.exact import float_below
from dnnqap.model.instance import Instance, Pairs, Restriction
from dnnqap.model.normalisation import Normalisation
from dnnqap.model.placements import any_permutation


@dataclass(frozen=True, eq=False)
class Problem:
    """Solvers and checkers see only ``root``. Exact values are in the units of ``root.whole``."""

    given: Instance
    maximize: bool
    fixed: Pairs
    forbidden: Pairs
    """These are forbidden besides the placements that the given instance forbids."""
    root: Restriction
    unit: Fraction
    """This is what an exact value of 1 is worth to the user. It is negative when maximising."""
    normalisation: Normalisation
    offset: Fraction
    """The normalisation took this exact value from the cost of every permutation."""
    exchanged: bool = False
    """This is true if the facilities of ``root`` are the user's locations."""

    @staticmethod
    def of(
        given: Instance,
        maximize: bool = False,
        fixed: Iterable[tuple[int, int]] = (),
        forbidden: Iterable[tuple[int, int]] = (),
        decimals: bool = True,
        normalise: Callable[[Instance], Normalisation] = lambda instance: Normalisation(),
    ) -> "Problem":
        """Return the problem, or raise InputError if it is unsound or infeasible.

        Without ``decimals``, floats stand for themselves, as in files of format version 1.
        ``normalise`` gives the offsets and units of the instance. Any will do, since they are checked.
        """
        fixed = checked_pairs(fixed, given.n)
        forbidden = checked_pairs(forbidden, given.n, "forbidden")
        whole = given.without(forbidden)
        check_feasible(whole, fixed)
        factor = 1
        if decimals:
            whole, factor = in_whole_numbers(whole)
        normalisation = normalise(whole)
        plain, offset = normalisation.applied_to(whole), Fraction(0)
        if normalisation.has_offsets:
            offset = _offset_between(whole, plain)
        unit = Fraction(1, factor)
        if maximize:
            plain, offset, unit = plain.negated(), -offset, -unit
        root = plain.restrict(fixed)
        return Problem(given, maximize, root.fixed, forbidden, root, unit, normalisation, offset)

    def normalised_by(self, normalisation: Normalisation) -> "Problem":
        """Return this problem with the offsets and units of a stored file, in place of its own."""
        if normalisation == self.normalisation:
            return self
        other = Problem.of(
            self.given, self.maximize, self.fixed, self.forbidden, normalise=lambda _: normalisation
        )
        return other.with_exchange(self.exchanged)

    def with_exchange(self, exchanged: bool) -> "Problem":
        """Return this problem in the user's roles, or with facilities and locations exchanged."""
        if exchanged == self.exchanged:
            return self
        return replace(self, root=self.root.exchanged(), exchanged=exchanged)

    def apply_exchange(self, permutation: Array) -> Array:
        """Turn the user's permutation into that of ``root.whole``, or back. An exchange inverts it."""
        return np.argsort(permutation) if self.exchanged else permutation

    @property
    def _has_decimals(self) -> bool:
        return abs(self.unit) != 1

    def exact(self, shown: float) -> Fraction:
        """Return the exact value of a user's number, which is read as a decimal if the instance was."""
        return self.from_user(Fraction(str(shown)) if self._has_decimals else Fraction(shown))

    def from_user(self, value: Fraction) -> Fraction:
        """Return the exact value that stands for this cost of the user's."""
        return value / self.unit - self.offset

    def magnitude(self, value: Fraction) -> Fraction:
        """Return the size of the user's cost that an exact value stands for, in the units of ``root``."""
        return abs(value + self.offset)

    def cost(self, value: Fraction) -> float:
        """Return the user's cost for an exact one: an integer for integer data, else the nearest float."""
        users = (value + self.offset) * self.unit
        return int(users) if self.given.integral else float(users)

    def bound(self, value: Fraction) -> float:
        """Return the user's bound for an exact one that has been rounded up."""
        return self.cost(value) if self.given.integral else self.unrounded_bound(value)

    def unrounded_bound(self, value: Fraction) -> float:
        """Return the user's bound for an exact one, as a float that is still a bound when it is printed."""
        lower_bound = (value + self.offset) * abs(self.unit)
        below = float(lower_bound) if self._has_decimals else float_below(lower_bound)
        if Fraction(repr(below)) > lower_bound:
            below = math.nextafter(below, -math.inf)
        return 0.0 - below if self.maximize else below

    def from_binary(self, value: Fraction) -> Fraction:
        """Return a bound, given one on the same problem with its decimals rounded to floats.

        Only files of format version 1 need this, and they have no offsets.
        """
        if not self._has_decimals:
            return value
        whole = self.root.whole
        # Each of the n² terms of a cost is off by three roundings at most.
        return value / abs(self.unit) - Fraction(whole.n**2 * whole.largest_term) / 2**51


def _offset_between(whole: Instance, plain: Instance) -> Fraction:
    """Return by how much every cost of ``whole`` exceeds that of ``plain``, from one allowed permutation."""
    permutation = any_permutation(np.isfinite(whole.C))
    return whole.cost(permutation) - plain.cost(permutation)
