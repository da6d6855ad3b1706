"""The bound that a dual point proves, in exact arithmetic.

Let y be the 0-1 vector of a permutation, ``L = sym(A ⊗ B) + diag(vec C)``, and E the facility and location
indicators, so that ``Eᵀy = 1``. For any F, any W and any multipliers λ ≥ 0 of cuts ``yᵀ G y + g ≥ 0``::

    4^p cost  ≥  yᵀ M y - Σ λ g,    M = 4^p L - F Fᵀ + E Wᵀ + W Eᵀ - 2 diag(W 1) - Σ λ G

since ``‖Fᵀy‖² ≥ 0`` and the terms in W cancel. Two levels of linear assignment bound ``yᵀ M y`` from below.
F, W and the cuts are extended by the symmetry, so M has it too, and one row of each orbit is enough.
Nothing depends on how they were found. Floats hold only integers below 2⁵³, except where noted.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate import limits
from dnnqap.certificate.assignment import excess_bits, least_assignment, placement_costs
from dnnqap.certificate.cuts import CutTerms
from dnnqap.certificate.validity import LIMIT, require
from dnnqap.model.instance import Instance
from dnnqap.model.symmetry import Symmetry

MAX_POWER = 480
BASIS_BITS = 22
"""A function is given times 2 to this power."""
GRAM_ROWS = 100
BATCH = 40_000
"""Entries of M that are made at once, unless one facility has more."""


@dataclass(frozen=True, eq=False)
class DualCertificate:
    """All arrays are int64. There are T classes of twins and m orbits of locations."""

    power: int
    twin: Array
    """Shape (1, n)."""
    generators: Array
    F: Array
    """For each character in turn, a row for each class and each orbit that it keeps, or each function."""
    W: Array
    """Shape (T m, T + n)."""
    regions: Array
    cuts: Array
    """One row ``(region, multiplier, t, b[0], ..., b[n - 1])`` a cut."""
    basis: Array = field(default_factory=lambda: np.zeros((0, 0), np.int64))
    """If F is thin, a row for each function: its character, and its value on each orbit."""

    def bound(self, instance: Instance, rough: bool = False) -> Fraction:
        """A ``rough`` bound is weaker and quicker: row minima stand in for the first level of assignment."""
        symmetry = self._checked_symmetry(instance)
        n, allowed, places, classes = instance.n, instance.allowed, symmetry.representatives, symmetry.classes
        factors, cuts = _factors(self.F, self.basis, symmetry), CutTerms(self.regions, self.cuts, symmetry)
        by_facility, by_location = _extended(self.W, symmetry)
        costs, a = np.empty((len(symmetry.leaders), len(places)), dtype=object), np.arange(len(places))
        count = max(1, BATCH // (len(places) * n * n))
        for t, gram in _grams(factors, count, symmetry):
            leaders = symmetry.leaders[t]
            k, i = np.arange(len(leaders))[:, None], leaders[:, None]
            own = by_facility[t, places][:, :, classes], by_location[t, places]
            shared = by_facility[:, :, t].transpose(2, 0, 1)[:, None] - gram
            shared += by_location[:, :, places].transpose(2, 0, 1)
            M = _cost_rows(instance, leaders, places, 2 * self.power)  # M[k, a, j, b]
            M += shared[:, :, classes]
            M += own[0][..., None]
            M += own[1][:, :, None]
            if len(self.cuts):
                M -= [cuts.rows(leader) for leader in leaders]
            diagonal = M[k, a, i, places] - 2 * (own[0] + own[1]).sum(axis=2) - cuts.diagonal[leaders]
            M[k, a, i] = M[k, a, :, places] = 0
            M[k, a, i, places] = diagonal
            largest = np.abs(M).max(axis=(2, 3)).tolist()
            shifts = np.array([[excess_bits(entry, n) for entry in row] for row in largest])
            M >>= shifts[:, :, None, None]
            values = placement_costs(M.astype(float), leaders, places, allowed, symmetry.largest_class, rough)
            costs[t] = values.astype(np.int64).astype(object) << shifts.astype(object)
        least = least_assignment(costs[classes][:, symmetry.orbit], allowed)
        return (least - cuts.constant) * Fraction(4) ** -self.power

    def _checked_symmetry(self, instance: Instance) -> Symmetry:
        """It also refuses whatever could overflow int64."""
        arrays = self.twin, self.generators, self.F, self.W, self.regions, self.cuts, self.basis
        require(all(x.dtype == np.int64 and x.ndim == 2 for x in arrays), "not int64 matrices")
        n, symmetry = instance.n, Symmetry(self.twin.ravel(), self.generators)
        require(symmetry.holds_for(instance), "the instance lacks the symmetry that it claims")
        T, m, order = len(symmetry.leaders), len(symmetry.representatives), len(symmetry.group)
        require(
            len(np.unique(symmetry.group, axis=0)) == order if order > 1 else True, "a generator is redundant"
        )
        limits.check_group(order, m, len(self.regions), n)
        fits = len(self.F) == T * (len(self.basis) or n) and self.W.shape == (T * m, T + n)
        require(
            fits and (not len(self.basis) or self.basis.shape[1] == m + 1), f"its shapes do not fit n = {n}"
        )
        require(abs(self.power) <= MAX_POWER, "the power is out of range")
        require(instance.largest_term < math.ldexp(LIMIT, -2 * self.power), "the power is too large")
        require(
            max(int(self.W.max()), -int(self.W.min())) * n * order < 64 * LIMIT, "an entry of W is too large"
        )
        return symmetry


def _factors(F: Array, basis: Array, symmetry: Symmetry) -> list[Array]:
    """``[class, kept orbit, column]`` for each character."""
    T, counts = len(symmetry.leaders), symmetry.kept.sum(axis=1)
    if len(basis):
        counts = (basis[:, :1] == np.arange(len(counts))).sum(axis=0)
        require(counts.sum() == len(basis), "a function has no character")
    factors, lengths = [], np.zeros((T, len(symmetry.representatives)))
    for character, (rows, kept) in enumerate(zip(np.split(F, T * np.cumsum(counts)[:-1]), symmetry.kept)):
        rows = rows.compress(rows.any(axis=0), axis=1).astype(float)
        factor = rows.reshape(T, counts[character], rows.shape[1])
        if len(basis):
            # Any F proves a bound, so nothing rests on this product. It is exact all the same.
            functions = basis[basis[:, 0] == character, 1:][:, kept].T.astype(float)
            largest = np.linalg.norm(functions, axis=1).max(initial=0) * np.linalg.norm(factor, axis=1).max(
                initial=0
            )
            require(largest < LIMIT, "a thin factor is too large")
            factor = np.floor(functions @ factor * 2.0**-BASIS_BITS + 0.5)
        factors.append(factor)
        lengths[:, kept] += np.einsum("tak,tak->ta", factor, factor)
    # By Cauchy-Schwarz this limits every partial sum of F Fᵀ, so the float64 products are exact.
    require((lengths < LIMIT).all(), "a row of F is too long")
    return factors


def _grams(factors: list[Array], count: int, symmetry: Symmetry) -> Iterator[tuple[slice, Array]]:
    """For ``count`` classes at a time. A product is only quick with more rows than those have."""
    many = count * math.ceil(GRAM_ROWS / (count * len(symmetry.representatives)))
    for start in range(0, len(symmetry.leaders), many):
        gram = _gram(factors, slice(start, start + many), symmetry)
        for first in range(0, len(gram), count):
            yield slice(start + first, start + first + count), gram[first : first + count]


def _gram(factors: list[Array], t: slice, symmetry: Symmetry) -> Array:
    """``[t, a, u, b]`` of F Fᵀ, where the row of a location γ·a is χ(γ) times that of a."""
    T, m, count = len(symmetry.leaders), len(symmetry.representatives), len(symmetry.leaders[t])
    products = np.zeros((len(factors), m, m, count, T))
    for product, F, kept in zip(products, factors, symmetry.kept):
        if F.size:
            block = F[t].reshape(-1, F.shape[2]) @ F.reshape(-1, F.shape[2]).T
            block = block.reshape(count, kept.sum(), T, -1)
            if len(factors) == 1:
                return block.astype(np.int64)
            product[np.ix_(kept, kept)] = block.transpose(3, 1, 0, 2)
    summed = symmetry.characters.astype(float) @ products.reshape(len(factors), -1)
    summed = summed.reshape(products.shape)[symmetry.carrier, symmetry.orbit]
    return summed.transpose(2, 1, 3, 0).astype(np.int64)


def _extended(W: Array, symmetry: Symmetry) -> tuple[Array, Array]:
    """``[class, location, class]`` and ``[class, location, location]``: the sum of W's images."""
    T, n = len(symmetry.leaders), len(symmetry.twin)
    given, whole = W.reshape(T, -1, T + n), np.zeros((T, n, T + n), np.int64)
    for element in symmetry.group:
        whole[:, element[symmetry.representatives]] += given[:, :, np.append(np.arange(T), T + element)]
    return whole[:, :, :T], whole[:, :, T:]


def _cost_rows(instance: Instance, leaders: Array, places: Array, exponent: int) -> Array:
    """Integers at or below ``2^exponent L[ia, jb]``, for each i of ``leaders``."""
    A, B = instance.A, instance.B
    # A float product below 2⁵² is off by less than 1, so its floor less 1 is below the true product.
    slack = 0 if instance.exact_in_float64 else 1

    def below(values: Array, exponent: int) -> Array:
        values *= 2.0**exponent
        return np.floor(values, out=values).astype(np.int64)

    rows = below(A[leaders, None, :, None] * B[places, None, :], exponent - 1)
    symmetric = (A == A.T).all() and (B == B.T).all()
    rows += rows if symmetric else below(A.T[leaders, None, :, None] * B.T[places, None, :], exponent - 1)
    rows -= 2 * slack
    own = np.arange(len(leaders))[:, None], np.arange(len(places)), leaders[:, None], places
    rows[own] += below(instance.linear[leaders][:, places], exponent) - slack
    return rows
