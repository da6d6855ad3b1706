"""An instance in the form that all methods of the search share.

Up to a constant and a positive factor, the cost of a permutation p is

    ½ Σ_terms Σ_ij F[i, j] D[p[i], p[j]]  +  Σ_i L[i, p[i]].

The first term is symmetric. A second, antisymmetric one remains only if both A and B are asymmetric. F and D
are n × n with zero diagonals, and L is infinite at forbidden placements. The *field*

    G[i, a] = Σ_terms Σ_j F[i, j] D[a, p[j]] + L[i, a]

is what facility i would cost at location a. Permutations come in batches, as the rows of an array.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance
from dnnqap.search.work import work

BATCH_ENTRIES, LARGEST_BATCH = 160_000, 32
"""A batch has about this many entries in its n × n arrays. More saves calls, and fewer stay in the cache."""
STRIP = 128
"""This many columns of a matrix stay in the cache while they are transposed."""


@dataclass(frozen=True, eq=False)
class Term:
    """One product of flows and distances, in float32."""

    flows: Array
    distances: Array

    @cached_property
    def distances_transposed(self) -> Array:
        return np.ascontiguousarray(self.distances.T)

    @cached_property
    def _sparse_work(self) -> float:
        return work(calls=8, entries=(0.6 * np.count_nonzero(self.flows) + len(self.flows)) * len(self.flows))

    @cached_property
    def product_work(self) -> float:
        """The work of multiplying one n × n matrix by the flows, in the cheaper of the two ways."""
        return min(self._sparse_work, work(operations=2 * len(self.flows) ** 3))

    @cached_property
    def _sparse_flows(self) -> sparse.csr_array:
        return sparse.csr_array(self.flows)

    def flows_times(self, matrices: Array) -> Array:
        if self.product_work < self._sparse_work:
            return self.flows @ matrices
        return np.array([self._sparse_flows @ matrix for matrix in matrices])


class Landscape:
    """The sparser matrix plays the flows. Where that is B, permutations here are the instance's inverses."""

    def __init__(self, instance: Instance) -> None:
        self.n = instance.n
        self.batch = int(np.clip(BATCH_ENTRIES // self.n**2, 1, LARGEST_BATCH))
        (A, size_of_A), (B, size_of_B) = _normalised(instance.A), _normalised(instance.B)
        linear, allowed = (
            instance.linear + np.outer(instance.A.diagonal(), instance.B.diagonal()),
            instance.allowed,
        )
        self.exchanged = np.count_nonzero(B + B.T) < np.count_nonzero(A + A.T)
        if self.exchanged:
            A, B, linear, allowed = B, A, linear.T, allowed.T
        if A.sum() < 0:  # so that, also when maximising, flows attract and a low distance means near
            A, B = -A, -B
        linear = linear - linear.min(axis=1, keepdims=True)
        # A few huge entries of the linear term often stand for bans, so they must not set the scale.
        unit = max(size_of_A * size_of_B, np.quantile(linear, 0.25)) or linear.max() or 1.0
        A = A * (size_of_A * size_of_B / unit)
        self._A, self._B, self._linear = A.copy(), B.copy(), np.where(allowed, linear / unit, np.inf)
        self.allowed = allowed
        self.linear = np.where(allowed, np.minimum(self._linear, 1000 * self.n), np.inf).astype(
            np.float32, "C"
        )
        self.has_linear = bool(self.linear.any())
        self.terms = [Term((A + A.T).astype(np.float32), ((B + B.T) / 2).astype(np.float32))]
        if (A != A.T).any() and (B != B.T).any():
            self.terms.append(Term((A - A.T).astype(np.float32), ((B - B.T) / 2).astype(np.float32)))
        self.flows, self.distances = self.terms[0].flows, self.terms[0].distances
        self.product_work = sum(term.product_work for term in self.terms)

    def apply_exchange(self, permutations: Array) -> Array:
        """Convert permutations of the instance into permutations of the landscape, or back."""
        return inverses(permutations) if self.exchanged else permutations

    def costs(self, permutations: Array) -> Array:
        """Return the cost of each row in float64, which is infinite if it makes a forbidden placement."""
        quadratic = [np.vdot(self._A, self._B.take(p, axis=0).take(p, axis=1)) for p in permutations]
        return quadratic + self._linear[np.arange(self.n), permutations].sum(axis=1)

    def swap_changes(self, permutations: Array) -> tuple[Array, Array]:
        """Return what each swap of two facilities adds to the cost, and the field G[i, p[i]] of each."""
        distances = _reordered(self.distances, permutations)
        # half[w, i, j] is what facility i would cost at the location of j.
        half = self.terms[0].flows_times(distances)
        for term in self.terms[1:]:
            half -= term.flows_times(_reordered(term.distances, permutations))
        if self.has_linear:
            half += self.linear.T[permutations].transpose(0, 2, 1)
        own = half.diagonal(axis1=1, axis2=2).copy()
        half -= own[:, :, None]
        # The field counts the flow between the two as if the other one stayed where it is.
        distances *= self.flows
        half += distances
        return _plus_transposed(half, out=distances), own

    def swap_changes_work(self, count: int) -> float:
        return work(calls=15 + 2 * count, entries=9 * count * self.n**2) + count * self.product_work

    def nearest_allowed(self, preferences: Array) -> Array:
        """Return the allowed permutation whose placements are preferred most in sum."""
        return linear_sum_assignment(np.where(self.allowed, -preferences, np.inf))[1]

    def mended(self, permutations: Array, rng: np.random.Generator) -> Array:
        """Replace each row that makes a forbidden placement by an allowed one that keeps most of it."""
        everyone = np.arange(self.n)
        for row in np.flatnonzero(~self.allowed[everyone, permutations].all(axis=1)):
            preferences = rng.random((self.n, self.n)) / 2
            preferences[everyone, permutations[row]] += 1
            permutations[row] = self.nearest_allowed(preferences)
        return permutations

    def random(self, count: int, rng: np.random.Generator) -> Array:
        return self.mended(rng.permuted(np.tile(np.arange(self.n), (count, 1)), axis=1), rng)

    @cached_property
    def facility_differences(self) -> Array:
        """How unlike each two facilities are. It is zero for twins, whose swap changes nothing."""
        return _differences([term.flows for term in self.terms], self.linear)

    @cached_property
    def location_differences(self) -> Array:
        """How unlike each two locations are. On a map, near locations are alike."""
        return _differences([term.distances for term in self.terms], self.linear.T)


def inverses(permutations: Array) -> Array:
    return np.argsort(permutations, axis=-1)


def _normalised(matrix: Array) -> tuple[Array, float]:
    """Return the matrix less its median and its diagonal, scaled into [-1, 1], and the scale.

    A constant added off the diagonal changes all costs alike. Taking the median out shows the sparsity that
    such a constant would hide, and leaves float32 the digits that matter.
    """
    shifted = matrix - np.quantile(matrix, 0.5, method="lower")
    np.fill_diagonal(shifted, 0)
    size = float(np.abs(shifted).max())
    return shifted / (size or 1.0), size


def _reordered(matrix: Array, permutations: Array) -> Array:
    """Return ``matrix[p[i], p[j]]`` for each row p."""
    result = np.empty((len(permutations), *matrix.shape), matrix.dtype)
    for out, p in zip(result, permutations):
        matrix.take(p, axis=0).take(p, axis=1, out=out, mode="wrap")  # the default mode would copy ``out``
    return result


def _plus_transposed(matrices: Array, out: Array) -> Array:
    """Add strip by strip, since reading whole columns is five times slower where n is a large power of 2."""
    for first in range(0, matrices.shape[1], STRIP):
        strip = slice(first, first + STRIP)
        columns = np.ascontiguousarray(matrices[:, :, strip])
        np.add(matrices[:, strip], columns.transpose(0, 2, 1), out=out[:, strip])
    return out


def _differences(matrices: list[Array], linear: Array) -> Array:
    """Return the squared distances between rows, without the two entries in which twins cross."""
    parts = [*matrices, np.log1p(np.minimum(linear, 1e9))] if linear.any() else matrices
    rows = np.hstack(parts, dtype=float)
    products = rows @ rows.T
    lengths = products.diagonal()[:, None] + products.diagonal()
    differences = lengths - 2 * products - 2 * matrices[0].astype(float) ** 2
    return np.where(differences > 1e-13 * lengths, differences, 0).astype(np.float32)
