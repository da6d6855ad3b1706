"""From a floating-point dual point to the integers of a certificate."""

import math
from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.dual import MAX_POWER
from dnnqap.certificate.hierarchy import HierarchyCertificate
from dnnqap.certificate.validity import LIMIT
from dnnqap.hierarchy.cost import BlockCost
from dnnqap.hierarchy.levels import Levels
from dnnqap.hierarchy.stars import Stars
from dnnqap.model.instance import Instance
from dnnqap.model.nesting import Nesting


@dataclass(frozen=True, eq=False)
class BlockDual:
    """The multiplier of block k is ``Z = -Fᵀ F + u eᵀ + e uᵀ``, in the units of the scaled cost."""

    factors: list[Array]
    """F for each block."""
    off_face: Array
    """u for each block, with the shape (L, N)."""
    stars: Stars

    @staticmethod
    def of(Z: Array, factors: list[Array], stars: Stars) -> "BlockDual":
        """Z has the shape (L, N, N). Its row means give u, since the rows of F add up to 0."""
        means = Z.mean(axis=2, dtype=float)
        return BlockDual(factors, means - means.mean(axis=1, keepdims=True) / 2, stars)


def round_to_certificate(
    instance: Instance, nesting: Nesting, levels: Levels, cost: BlockCost, dual: BlockDual
) -> HierarchyCertificate:
    """Return the dual point in the user's units, times the largest power of 4 that the checker can hold."""
    divisors = np.sqrt(levels.ranks) * levels.parent_sizes
    factors = [
        F.astype(float) * math.sqrt(cost.scale / divisor) for F, divisor in zip(dual.factors, divisors)
    ]
    y = 2 * cost.scale * levels.block_entries.T @ dual.off_face - cost.removed
    triangles, stars, multipliers = dual.stars.heaviest(len(dual.stars)).by_kind()
    multipliers = cost.scale * multipliers.astype(float)

    longest = max(
        branching * np.square(F).sum(axis=0).max() for F, branching in zip(factors, levels.branching)
    )
    largest = max(instance.largest_term, longest, np.abs(y).max(), multipliers.sum() / 64)
    power = math.floor(math.log2(0.9 * LIMIT / max(largest, 4.0**-MAX_POWER * LIMIT)) / 2)

    vectors = [np.column_stack([np.full(len(F), k), _integers(F, power)]) for k, F in enumerate(factors)]
    of_triangles, of_stars = np.split(_integers(multipliers, 2 * power), [len(triangles)])
    return HierarchyCertificate(
        power=power,
        nested_flows=int(nesting.exchanged),
        sizes=np.array([nesting.sizes], np.int64),
        places=nesting.places[None].astype(np.int64),
        vectors=np.vstack(vectors),
        row_multipliers=_integers(y, 2 * power),
        triangles=np.column_stack([triangles, of_triangles]),
        stars=np.column_stack([stars, of_stars]),
        samples=nesting.samples,
    )


def _integers(values: Array, exponent: int) -> Array:
    return np.rint(values * 2.0**exponent).astype(np.int64)
