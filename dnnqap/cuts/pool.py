"""Hypermetric inequalities on regions, and how they carry over to another group or a smaller instance.

For a set S of locations let ``v[i]`` be 1 if facility i is in S and -1 if not, and let ``v[n] = 1``. For
integers b with an odd sum, ``(b·v)² ≥ 1``. Under a group, a cut stands for the mean of its images.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dnnqap.arrays import Array


@dataclass(frozen=True, eq=False)
class CutSet:
    regions: Array
    """One set a row, as booleans."""
    region: Array
    """Of each cut."""
    signs: Array
    """b of each cut, as int8. Only the last entry can lie outside -1, 0, 1."""
    multipliers: Array

    @staticmethod
    def empty(regions: Array) -> "CutSet":
        return CutSet(regions, np.zeros(0, int), np.zeros((0, regions.shape[1] + 1), np.int8), np.zeros(0))

    def __len__(self) -> int:
        return len(self.region)

    def chosen(self, which: Array) -> "CutSet":
        return CutSet(self.regions, self.region[which], self.signs[which], self.multipliers[which])

    def active(self) -> "CutSet":
        return self.chosen(self.multipliers > 0)

    def heaviest(self, count: int) -> "CutSet":
        """At most that many, with the largest multipliers, in their order."""
        if len(self) <= count:
            return self
        return self.chosen(np.sort(np.argsort(-self.multipliers, kind="stable")[:count]))

    def scaled(self, factor: float) -> "CutSet":
        """In float64, since the units of a cost can be out of float32's range."""
        return replace(self, multipliers=self.multipliers.astype(float) * factor)

    def keys(self) -> Array:
        """Equal for equal cuts, and all but surely different for others. b and -b are the same cut."""
        weights = _hash_weights(self.signs.shape[1])
        return np.abs(self.signs.astype(float) @ weights).astype(np.int64) * len(self.regions) + self.region

    def after_fixing(self, facility: int, location: int) -> "CutSet":
        signs = self.signs.copy()
        signs[:, -1] += (
            np.where(self.regions[self.region, location], 1, -1).astype(np.int8) * signs[:, facility]
        )
        signs, regions = np.delete(signs, facility, axis=1), np.delete(self.regions, location, axis=1)
        # Some now follow from Y ≥ 0, but their multipliers are part of the parent's bound.
        pairs = np.count_nonzero(signs[:, :-1], axis=1) > 1
        return CutSet(regions, self.region, signs, self.multipliers).chosen(pairs)

    def spread_over(self, group: Array) -> "CutSet":
        """Each cut as its images."""
        order, n = group.shape
        region = (order * self.region[:, None] + np.arange(order)).ravel()
        signs, multipliers = (np.repeat(x, order, axis=0) for x in (self.signs, self.multipliers / order))
        return CutSet(self.regions[:, group].reshape(-1, n), region, signs, multipliers).reduced_by(group[:1])

    def reduced_by(self, group: Array) -> "CutSet":
        """With one region of each orbit, and equal cuts merged. A region's complement gives its cuts too."""
        n = group.shape[1]
        regions: dict[bytes, int] = {}
        place, flipped, either = (np.zeros(len(self.regions), dtype) for dtype in (int, bool, bool))
        for index, images in enumerate(self.regions[:, group]):
            plain, other = (min(map(np.ndarray.tobytes, sets)) for sets in (images, ~images))
            useful = 1 < images[0].sum() < n - 1
            place[index] = regions.setdefault(min(plain, other), len(regions)) if useful else -1
            flipped[index], either[index] = other < plain, other == plain
        signs = self.signs.copy()
        leaning = signs[:, -1] * (signs[:, :-1] @ _hash_weights(n))
        signs[np.where(either[self.region], leaning < 0, flipped[self.region]), -1] *= -1
        sets = np.frombuffer(b"".join(regions), bool).reshape(-1, n)
        return (
            CutSet(sets, place[self.region], signs, self.multipliers).chosen(place[self.region] >= 0).merged()
        )

    def moved_to(self, regions: Array, places: Array) -> "CutSet":
        """Each cut on the most similar of these regions, whose locations are ``places`` here."""
        unlike = (self.regions[:, None, places] != regions).sum(axis=2)
        nearest = np.hstack([unlike, len(places) - unlike]).argmin(axis=1)
        flipped, region = np.divmod(nearest[self.region], len(regions))
        signs = self.signs.copy()
        signs[flipped > 0, -1] *= -1
        return CutSet(regions, region, signs, self.multipliers)

    def merged(self) -> "CutSet":
        _, first, merged = np.unique(self.keys(), return_index=True, return_inverse=True)
        return replace(self.chosen(first), multipliers=np.bincount(merged, self.multipliers, len(first)))

    @staticmethod
    def sum_of(sets: "list[CutSet]") -> "CutSet":
        """They share their regions."""
        parts = zip(*((cuts.region, cuts.signs, cuts.multipliers) for cuts in sets))
        return CutSet(sets[0].regions, *map(np.concatenate, parts)).merged()


def supports(signs: Array, width: int) -> tuple[Array, Array]:
    """The columns of each row's entries and their values, filled up to ``width`` with zeros."""
    rows, columns = np.nonzero(signs)
    counts = np.bincount(rows, minlength=len(signs))
    slots = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    members, values = np.zeros((len(signs), width), np.int32), np.zeros((len(signs), width), np.float32)
    members[rows, slots], values[rows, slots] = columns, signs[rows, columns]
    return members, values


@cache
def _hash_weights(count: int) -> Array:
    return np.random.default_rng(0).integers(2**44, size=count).astype(float)
