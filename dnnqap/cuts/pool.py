"""Hypermetric inequalities on regions, and how they carry over to another group or a smaller instance.

A *region* is a set of locations. Let ``v[i]`` be 1 if facility i is in it and -1 if not, and let
``v[n] = 1``. For integers b with an odd sum, ``(b·v)² ≥ 1``. Under a group of symmetries of the locations, a
cut stands for the mean of its images.

A set of k cuts on r regions has ``regions`` of shape (r, n), ``signs`` of shape (k, n + 1), and ``region``
and ``multipliers`` of length k.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dnnqap.arrays import Array

HASH_BITS = 44
"""The hash's coefficients have so many bits. More would make equal keys rarer, but their sums inexact."""


@dataclass(frozen=True, eq=False)
class CutSet:
    """Cuts with their multipliers. No method changes a set: each returns a new one."""

    regions: Array
    """Each row is a set of locations, as booleans."""
    region: Array
    """This gives, for each cut, its row of ``regions``."""
    signs: Array
    """Each row is the b of a cut, as int8. Only the last entry can lie outside -1, 0, 1."""
    multipliers: Array

    def arrays(self) -> dict[str, Array]:
        """Return the arrays under their names in a checkpoint."""
        return {
            "regions": self.regions,
            "region": self.region,
            "signs": self.signs,
            "multipliers": self.multipliers,
        }

    @staticmethod
    def from_arrays(arrays: dict[str, Array]) -> "CutSet":
        return CutSet(arrays["regions"], arrays["region"], arrays["signs"], arrays["multipliers"])

    @staticmethod
    def empty(regions: Array) -> "CutSet":
        return CutSet(regions, np.zeros(0, int), np.zeros((0, regions.shape[1] + 1), np.int8), np.zeros(0))

    def __len__(self) -> int:
        return len(self.region)

    def chosen(self, which: Array) -> "CutSet":
        """Return the cuts that a mask or a list of indices selects."""
        return CutSet(self.regions, self.region[which], self.signs[which], self.multipliers[which])

    def active(self) -> "CutSet":
        """Return the cuts with a positive multiplier."""
        return self.chosen(self.multipliers > 0)

    def heaviest(self, count: int) -> "CutSet":
        """Return at most that many cuts, those with the largest multipliers, in their present order."""
        if len(self) <= count:
            return self
        return self.chosen(np.sort(np.argsort(-self.multipliers, kind="stable")[:count]))

    def scaled(self, factor: float) -> "CutSet":
        """Return these with scaled multipliers, in float64, since a cost can be out of float32's range."""
        return replace(self, multipliers=self.multipliers.astype(float) * factor)

    def keys(self) -> Array:
        """Return a number for each cut that all but surely only equal cuts share. b and -b are equal."""
        hashes = np.abs(self.signs.astype(float) @ _hash_coefficients(self.signs.shape[1]))
        return hashes.astype(np.int64) * len(self.regions) + self.region

    def after_fixing(self, facility: int, location: int) -> "CutSet":
        """Return the cuts of the smaller instance. The facility's v is now a constant, like ``v[n]``."""
        v = np.where(self.regions[self.region, location], 1, -1).astype(np.int8)
        signs = self.signs.copy()
        signs[:, -1] += v * signs[:, facility]
        signs, regions = np.delete(signs, facility, axis=1), np.delete(self.regions, location, axis=1)
        # Some cuts on two facilities follow from Y ≥ 0, but their multipliers are part of the parent's bound.
        has_a_pair = np.count_nonzero(signs[:, :-1], axis=1) > 1
        return CutSet(regions, self.region, signs, self.multipliers).chosen(has_a_pair)

    def spread_over(self, group: Array) -> "CutSet":
        """Return the same cuts for no group: each becomes its images, which share its multiplier."""
        order, n = group.shape
        regions = self.regions[:, group].reshape(-1, n)
        region = (order * self.region[:, None] + np.arange(order)).ravel()
        signs = np.repeat(self.signs, order, axis=0)
        multipliers = np.repeat(self.multipliers / order, order)
        identity = group[:1]
        return CutSet(regions, region, signs, multipliers).reduced_by(identity)

    def reduced_by(self, group: Array) -> "CutSet":
        """Return these with one region of each orbit under the group, and with equal cuts merged.

        A region's complement gives the same cuts, with the last entry of b negated. A region of a single
        location, or of all but one, gives no useful cuts, so it is dropped.
        """
        n, count = group.shape[1], len(self.regions)
        kept: dict[bytes, int] = {}
        new_index = np.full(count, -1)
        becomes_complement, is_like_complement = np.zeros(count, bool), np.zeros(count, bool)
        for index, images in enumerate(self.regions[:, group]):
            least = min(image.tobytes() for image in images)
            least_complement = min(image.tobytes() for image in ~images)
            if 1 < images[0].sum() < n - 1:
                new_index[index] = kept.setdefault(min(least, least_complement), len(kept))
            becomes_complement[index] = least_complement < least
            is_like_complement[index] = least_complement == least
        # Where the complement is an image too, either sign gives the same cut, so the hash picks one.
        signed_hash = self.signs[:, -1] * (self.signs[:, :-1] @ _hash_coefficients(n))
        negated = np.where(is_like_complement[self.region], signed_hash < 0, becomes_complement[self.region])
        signs = self.signs.copy()
        signs[negated, -1] *= -1
        regions, region = np.frombuffer(b"".join(kept), bool).reshape(-1, n), new_index[self.region]
        return CutSet(regions, region, signs, self.multipliers).chosen(region >= 0).merged()

    def moved_to(self, regions: Array, places: Array) -> "CutSet":
        """Move each cut to the most similar of these regions. Their locations are our ``places``."""
        differences = (self.regions[:, None, places] != regions).sum(axis=2)
        from_complements = len(places) - differences
        nearest = np.hstack([differences, from_complements]).argmin(axis=1)
        is_complement, region = np.divmod(nearest[self.region], len(regions))
        signs = self.signs.copy()
        signs[is_complement > 0, -1] *= -1
        return CutSet(regions, region, signs, self.multipliers)

    def merged(self) -> "CutSet":
        """Return each cut once, with the sum of its multipliers."""
        _, first, merged = np.unique(self.keys(), return_index=True, return_inverse=True)
        return replace(self.chosen(first), multipliers=np.bincount(merged, self.multipliers, len(first)))

    @staticmethod
    def sum_of(sets: "list[CutSet]") -> "CutSet":
        """Return the cuts of all these sets, which share their regions, with the multipliers added up."""
        region = np.concatenate([cuts.region for cuts in sets])
        signs = np.concatenate([cuts.signs for cuts in sets])
        multipliers = np.concatenate([cuts.multipliers for cuts in sets])
        return CutSet(sets[0].regions, region, signs, multipliers).merged()


@cache
def _hash_coefficients(count: int) -> Array:
    return np.random.default_rng(0).integers(2**HASH_BITS, size=count).astype(float)
