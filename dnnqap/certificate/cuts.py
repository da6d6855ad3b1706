"""Hypermetric cuts, which are valid whatever integers they are made of.

A region gives each location an integer c, and these differ by multiples of some step d. Let ``u[i]`` be the c
of facility i's location. For integers b and t, ``b·u`` and ``e = (Σ b) min c + t d`` differ by a multiple of
d, so ``(b·u - e)(b·u - e - d) ≥ 0``. Each cut is taken for every image of its region under the group.

``regions`` has the shape (r, n), with one c in each row. ``cuts`` has a row ``(region, λ, t, b)`` of n + 3
integers for each cut. The group has m orbits.
"""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.validity import LIMIT, require
from dnnqap.model.symmetry import Symmetry


class CutTerms:
    """The sum ``Σ λ (b·u - e)(b·u - e - d)``, split into its quadratic, linear and constant terms."""

    def __init__(self, regions: Array, cuts: Array, symmetry: Symmetry) -> None:
        n, group = len(symmetry.twin), symmetry.group
        _check_ranges(regions, cuts, symmetry)
        region, multiplier, t, b = cuts[:, 0], cuts[:, 1], cuts[:, 2], cuts[:, 3:]
        least = regions.min(axis=1)
        d = np.gcd.reduce(regions - least[:, None], axis=1)[region]
        e = b.sum(axis=1) * least[region] + t * d

        # This limits every entry that the cuts add to the checker's matrix, so that int64 holds the sums.
        largest_c = np.maximum(np.abs(regions).max(axis=1), 1)[region].astype(float)
        largest_bc = np.abs(b).max(axis=1) * largest_c
        largest_entry = len(group) * (multiplier * largest_bc * (largest_bc + np.abs(2 * e + d))).sum()
        require(largest_entry < 2**9 * LIMIT, "the multipliers are too large")

        constants = zip(multiplier.tolist(), (e * (e + d)).tolist())  # Python integers cannot overflow
        self.constant = len(group) * sum(multiplier * constant for multiplier, constant in constants)

        # For each region: Σ λ b bᵀ, and -Σ λ (2e + d) b.
        self._quadratic = np.zeros((len(regions), n, n), np.int64)
        linear = np.zeros_like(regions)
        for index in np.unique(region):
            chosen = region == index
            weighted = multiplier[chosen] * b[chosen].T
            self._quadratic[index] = _product(weighted, b[chosen])
            linear[index] = weighted @ -(2 * e + d)[chosen]

        images = regions[:, group]
        at_representatives = images[:, :, symmetry.representatives]
        self._pairs = at_representatives.transpose(0, 2, 1) @ images
        """``[region, a, b]`` is the sum of ``c[a] c[b]`` over the region's images. Its shape is (r, m, n)."""
        self.diagonal = linear.T @ at_representatives.sum(axis=1)
        """The linear term of each facility at each representative. Its shape is (n, m)."""

    def rows(self, i: int) -> Array:
        """Return the quadratic term of facility i as ``[representative, facility, location]``."""
        count, m, n = self._pairs.shape
        terms = _product(self._quadratic[:, i].T, self._pairs.reshape(count, m * n))
        return terms.reshape(n, m, n).transpose(1, 0, 2)


def _check_ranges(regions: Array, cuts: Array, symmetry: Symmetry) -> None:
    n = len(symmetry.twin)
    require(regions.shape[1] == n and cuts.shape[1] == n + 3, f"its cuts do not fit n = {n}")
    region, multiplier, t, b = cuts[:, 0], cuts[:, 1], cuts[:, 2], cuts[:, 3:]
    out_of_range = "a cut is out of range"
    largest = n + 8
    for integers in regions, t, b:
        require(((-largest <= integers) & (integers <= largest)).all(), out_of_range)
    require(((region >= 0) & (region < len(regions))).all(), out_of_range)
    require((multiplier >= 0).all(), out_of_range)
    has_a_twin = symmetry.sizes[symmetry.classes] > 1
    require(not b[:, has_a_twin].any(), "a cut names a twin")


def _product(left: Array, right: Array) -> Array:
    """Multiply two int64 matrices exactly, and use BLAS if float64 holds every partial sum."""
    largest_sum = np.abs(left).sum(axis=1, dtype=float).max() * np.abs(right).max(initial=0)
    if largest_sum < LIMIT:
        return (left.astype(float) @ right.astype(float)).astype(np.int64)
    return left @ right
