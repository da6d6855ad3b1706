"""Where the costs of an instance can lie, when its entries are nearly whole multiples of two units.

Flows that were divided by 7 are multiples of 1/7 but for their rounding. For units u and w, let ``K``, ``L``
and ``M`` be the integer matrices nearest to ``A/u``, ``B/w`` and ``C/(uw)``, and let ``dA``, ``dB`` and
``dC`` be the most by which an entry of A, B and C differs from that of ``uK``, ``wL`` and ``uwM``. The cost
of any permutation then differs from ``uw`` times its cost under K, L and M by at most::

    ε = dA·w·Σ|L| + dB·u·Σ|K| + n²·dA·dB + n·dC

That holds for any positive units. Poor ones only make ε so large that it says nothing.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.exact import ExactArray

Units = tuple[float, float]
"""The unit of A and that of B. Their product is the unit of C."""


@dataclass(frozen=True, kw_only=True)
class Lattice:
    """Every cost is within ``error`` of ``origin`` plus a whole multiple of ``spacing``."""

    origin: Fraction
    spacing: Fraction
    error: Fraction = Fraction(0)

    def least_from(self, value: Fraction) -> Fraction:
        """Return the least number from ``value`` up that a cost can be."""
        index = math.ceil((value - self.error - self.origin) / self.spacing)
        return max(value, self.origin + index * self.spacing - self.error)

    def greatest_up_to(self, value: Fraction) -> Fraction:
        """Return the greatest number up to ``value`` that a cost can be."""
        index = math.floor((value + self.error - self.origin) / self.spacing)
        return min(value, self.origin + index * self.spacing + self.error)


def nearest_multiples(A: Array, B: Array, C: Array, units: Units) -> tuple[Array, Array, Array]:
    """Return K, L and M, as floats. C must be finite."""
    flow_unit, distance_unit = units
    return np.rint(A / flow_unit), np.rint(B / distance_unit), np.rint(C / flow_unit / distance_unit)


def cost_error(A: Array, B: Array, C: Array, units: Units) -> Fraction:
    """Return ε, exactly. C must be finite."""
    n = len(A)
    K, L, M = nearest_multiples(A, B, C, units)
    u, w = map(Fraction, units)
    dA, dB, dC = _largest_misfit(A, K, u), _largest_misfit(B, L, w), _largest_misfit(C, M, u * w)
    return dA * w * _sum_of_sizes(L) + dB * u * _sum_of_sizes(K) + n * n * dA * dB + n * dC


def _largest_misfit(values: Array, multiples: Array, unit: Fraction) -> Fraction:
    distinct, places = np.unique(values, return_index=True)
    exact = ExactArray.of(distinct)
    counts = multiples.ravel()[places].astype(np.int64).astype(object)
    misfits = exact.numerators * unit.denominator - counts * (unit.numerator * exact.denominator)
    return Fraction(np.abs(misfits).max(), exact.denominator * unit.denominator)


def _sum_of_sizes(multiples: Array) -> int:
    row_sums = np.abs(multiples).astype(np.int64).sum(axis=1, dtype=object)
    return int(row_sums.sum())
