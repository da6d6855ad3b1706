"""Hypermetric cuts, which are valid whatever integers they are made of.

A region gives each location an integer c, and these differ by multiples of some step d. Let ``u[i]`` be the c
of facility i's location. For integers b and t, ``b·u`` and ``e = (Σ b) min c + t d`` differ by a multiple of
d, so ``(b·u - e)(b·u - e - d) ≥ 0``. Each cut is taken for every image of its region under the group.
"""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.validity import LIMIT, require
from dnnqap.model.symmetry import Symmetry


class CutTerms:
    """``Σ λ (b·u - e)(b·u - e - d)``, as entries of a matrix and a constant."""

    def __init__(self, regions: Array, cuts: Array, symmetry: Symmetry) -> None:
        n, group = len(symmetry.twin), symmetry.group
        require(regions.shape[1] == n and cuts.shape[1] == n + 3, f"its cuts do not fit n = {n}")
        region, multiplier, t, b = cuts[:, 0], cuts[:, 1], cuts[:, 2], cuts[:, 3:]
        small = (
            all(((-n - 8 <= x) & (x <= n + 8)).all() for x in (regions, t, b)) and len(regions) <= 4 * n * n
        )
        require(
            small and ((region >= 0) & (region < len(regions)) & (multiplier >= 0)).all(),
            "a cut is out of range",
        )
        require(not b[:, symmetry.sizes[symmetry.classes] > 1].any(), "a cut names a twin")
        least = regions.min(axis=1)
        step = np.gcd.reduce(regions - least[:, None], axis=1)[region]
        e = b.sum(axis=1) * least[region] + t * step
        size = np.abs(b).max(axis=1) * np.maximum(np.abs(regions).max(axis=1), 1)[region].astype(float)
        total = len(group) * (multiplier * size * (size + np.abs(2 * e + step))).sum()
        require(total < 2**9 * LIMIT, "the multipliers are too large")
        self.constant = len(group) * sum(
            x * y for x, y in zip(multiplier.tolist(), (e * (e + step)).tolist())
        )
        self._quadratic, linear = np.zeros((len(regions), n, n), np.int64), np.zeros_like(regions)
        for index in np.unique(region):
            chosen = region == index
            weighted = multiplier[chosen] * b[chosen].T
            self._quadratic[index] = _product(weighted, b[chosen])
            linear[index] = weighted @ -(2 * e + step)[chosen]
        images = regions[:, group]
        places = images[:, :, symmetry.representatives]
        self._pairs = places.transpose(0, 2, 1) @ images
        self.diagonal = linear.T @ places.sum(axis=1)

    def rows(self, i: int) -> Array:
        """``[a, j, b]`` for facility i at each representative a, without ``diagonal[i, a]``."""
        count, m, n = self._pairs.shape
        return (
            _product(self._quadratic[:, i].T, self._pairs.reshape(count, m * n))
            .reshape(n, m, n)
            .transpose(1, 0, 2)
        )


def _product(left: Array, right: Array) -> Array:
    """Of int64 matrices: by BLAS if float64 holds every partial sum."""
    if np.abs(left).sum(axis=1, dtype=float).max() * np.abs(right).max(initial=0) < LIMIT:
        return (left.astype(float) @ right.astype(float)).astype(np.int64)
    return left @ right
