"""The bound that a dual point proves, in exact arithmetic.

Let y be the 0-1 vector of a permutation, ``L = sym(A ⊗ B) + diag(vec C)``, and E the facility and location
indicators, so that ``Eᵀy = 1``. For any F, any W and any multipliers λ ≥ 0 of cuts ``yᵀ G y + g ≥ 0``::

    4^p cost  ≥  yᵀ M y - Σ λ g,    M = 4^p L - F Fᵀ + E Wᵀ + W Eᵀ - 2 diag(W 1) - Σ λ G

since ``‖Fᵀy‖² ≥ 0`` and the terms in W cancel. Two levels of linear assignment bound ``yᵀ M y`` from below.
Nothing depends on how F, W and the cuts were found.

They are extended by the symmetry, so M has it too, and one row of each orbit is enough. There are T classes
of twin facilities and m orbits of locations. The first facility of a class is its leader, and the least
location of an orbit its representative. M is built for k leaders at a time, with the shape (k, m, n, n):
``M[k, a, j, b]`` couples leader k at representative a with facility j at location b.

Floats hold only integers below 2⁵³, except where a comment says otherwise.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate import limits
from dnnqap.certificate.assignment import excess_bits, least_assignment, placement_costs
from dnnqap.certificate.cuts import CutTerms
from dnnqap.certificate.evidence import Certificate
from dnnqap.certificate.validity import LIMIT, require
from dnnqap.model.instance import Instance, Restriction
from dnnqap.model.symmetry import Symmetry

MAX_POWER = 480
"""The largest size of p. It keeps 4^p within the range of a float."""
BASIS_BITS = 22
"""The functions of a thin cone are stored times 2 to this power."""
GRAM_ROWS = 100
"""The least number of rows of F Fᵀ to compute at once. Fewer make BLAS slow, and more take memory."""
BATCH = 40_000
"""The number of entries of M to build at once. Fewer cost calls to numpy, and more leave the cache."""

Map = Callable[[Callable[[int], Array], range], Iterable[Array]]


@dataclass(frozen=True, eq=False)
class DualCertificate(Certificate):
    """The integers of a dual point. All arrays are int64 matrices."""

    kind = "dual"
    power: int
    """The p of the formula: costs are scaled by 4^p."""
    twin: Array
    """One row, which holds the leader of each facility's class."""
    generators: Array
    """One row for each of the commuting involutions of the locations that generate the group."""
    F: Array
    """For each character in turn, a row for each class and kept orbit, or for each class and function."""
    W: Array
    """Its shape is (T m, T + n)."""
    regions: Array
    """One row of n integers for each region."""
    cuts: Array
    """One row ``(region, multiplier, t, b[0], ..., b[n - 1])`` for each cut."""
    basis: Array = field(default_factory=lambda: np.zeros((0, 0), np.int64))
    """If F is thin, a row for each function: its character, and its value on each orbit."""

    def bound_on(self, restriction: Restriction) -> Fraction:
        return self.bound(restriction.rest) + restriction.constant

    def described(self, restriction: Restriction) -> str:
        if self.F.shape[1] == 0:  # Without the semidefinite cone, QAP_CP is the linear relaxation.
            return "the bound is the linear relaxation's"
        return "the bound is the relaxation's" + (", with cuts" if len(self.cuts) else "")

    def bound(self, instance: Instance, rough: bool = False, each: Map = map) -> Fraction:
        """Return the lower bound that is proved for this instance, or raise InvalidCertificate.

        A ``rough`` bound is weaker and quicker: row minima stand in for the first level of assignment.
        The rows of M are independent, so a caller's ``each`` may share them among threads.
        """
        symmetry = self._checked_symmetry(instance)
        return self.within_limits()._bound(instance, symmetry, rough, each)

    def is_within_limits(self, n: int) -> bool:
        """Say whether a file about n facilities may hold this many regions and cuts."""
        most_regions = limits.most_regions(n, 2 ** len(self.generators))
        return len(self.regions) <= most_regions and len(self.cuts) <= limits.most_cuts(n)

    def within_limits(self) -> "DualCertificate":
        """Drop the regions and cuts with the least multipliers, if there are more than a file may hold.

        ``bound`` and the writers both go through here, so a file proves exactly the bound that was printed.
        """
        n = self.twin.size
        if self.is_within_limits(n):
            return self
        multipliers = np.bincount(self.cuts[:, 0], self.cuts[:, 1], len(self.regions))
        kept_regions = _heaviest(multipliers, limits.most_regions(n, 2 ** len(self.generators)))
        cuts = self.cuts[np.isin(self.cuts[:, 0], kept_regions)]
        cuts = cuts[_heaviest(cuts[:, 1], limits.most_cuts(n))]
        cuts[:, 0] = np.searchsorted(kept_regions, cuts[:, 0])
        return replace(self, regions=self.regions[kept_regions], cuts=cuts)

    def _bound(self, instance: Instance, symmetry: Symmetry, rough: bool, each: Map) -> Fraction:
        n, places = instance.n, symmetry.representatives
        factors = _factors(self.F, self.basis, symmetry)
        cuts = CutTerms(self.regions, self.cuts, symmetry)
        multipliers = _extended(self.W, symmetry)

        # First level: the least that each placement adds to yᵀ M y, over the permutations that make it.
        classes_at_once = max(1, BATCH // (len(places) * n * n))
        classes_for_gram = classes_at_once * math.ceil(GRAM_ROWS / (classes_at_once * len(places)))

        def costs_from(start: int) -> Array:
            gram, costs = _gram(factors, slice(start, start + classes_for_gram), symmetry), []
            for first in range(0, len(gram), classes_at_once):
                batch = slice(start + first, start + first + classes_at_once)
                own_gram = gram[first : first + classes_at_once]
                M = self._rows(instance, symmetry, batch, own_gram, multipliers, cuts)
                costs.append(_first_level(M, symmetry.leaders[batch], instance.allowed, symmetry, rough))
            return np.vstack(costs)

        costs = np.vstack(list(each(costs_from, range(0, len(symmetry.leaders), classes_for_gram))))

        # Second level: the cheapest choice of placements.
        least = least_assignment(costs[symmetry.classes][:, symmetry.orbit], instance.allowed)
        return (least - cuts.constant) * Fraction(4) ** -self.power

    def _rows(
        self,
        instance: Instance,
        symmetry: Symmetry,
        batch: slice,
        gram: Array,
        multipliers: tuple[Array, Array],
        cuts: CutTerms,
    ) -> Array:
        """Return ``M[k, a, j, b]`` for a batch of classes, whose rows of F Fᵀ are ``gram``."""
        leaders, places, classes = symmetry.leaders[batch], symmetry.representatives, symmetry.classes
        by_facility, by_location = multipliers
        M = _cost_rows(instance, leaders, places, 2 * self.power)

        # E Wᵀ - F Fᵀ depends on facility j only through its class.
        by_class = by_facility[:, :, batch].transpose(2, 0, 1)[:, None] - gram
        by_class += by_location[:, :, places].transpose(2, 0, 1)
        M += by_class[:, :, classes]

        # W Eᵀ is the sum of a term in j and a term in b.
        own_by_facility = by_facility[batch, places][:, :, classes]
        own_by_location = by_location[batch, places]
        M += own_by_facility[..., None]
        M += own_by_location[:, :, None]

        if len(self.cuts):
            M -= [cuts.rows(leader) for leader in leaders]

        # No permutation uses a facility or a location twice, so of those entries only the diagonal stays.
        k, a, i = np.arange(len(leaders))[:, None], np.arange(len(places)), leaders[:, None]
        row_sums_of_W = (own_by_facility + own_by_location).sum(axis=2)
        diagonal = M[k, a, i, places] - 2 * row_sums_of_W - cuts.diagonal[leaders]
        M[k, a, i] = 0
        M[k, a, :, places] = 0
        M[k, a, i, places] = diagonal
        return M

    def _checked_symmetry(self, instance: Instance) -> Symmetry:
        """Return the symmetry, after a check of it, of the shapes, and of all that could overflow int64."""
        n = instance.n
        arrays = self.twin, self.generators, self.F, self.W, self.regions, self.cuts, self.basis
        require(all(x.dtype == np.int64 and x.ndim == 2 for x in arrays), "not int64 matrices")

        symmetry = Symmetry(self.twin.ravel(), self.generators)
        require(symmetry.holds_for(instance), "the instance lacks the symmetry that it claims")
        T, m, order = len(symmetry.leaders), len(symmetry.representatives), len(symmetry.group)
        if order > 1:
            require(len(np.unique(symmetry.group, axis=0)) == order, "a generator is redundant")
        limits.check_group(order, m, n)

        misfit = f"its shapes do not fit n = {n}"
        require(self.W.shape == (T * m, T + n), misfit)
        if len(self.basis):
            require(len(self.F) == T * len(self.basis) and self.basis.shape[1] == m + 1, misfit)
        else:
            require(len(self.F) == T * n, misfit)

        require(abs(self.power) <= MAX_POWER, "the power is out of range")
        require(instance.largest_term < math.ldexp(LIMIT, -2 * self.power), "the power is too large")
        largest_of_W = max(int(self.W.max()), -int(self.W.min()))
        require(largest_of_W * n * order < 64 * LIMIT, "an entry of W is too large")
        return symmetry


def _heaviest(multipliers: Array, count: int) -> Array:
    """Return the indices of the ``count`` largest multipliers, in ascending order."""
    return np.sort(np.argsort(-multipliers, kind="stable")[:count])


def _first_level(M: Array, leaders: Array, allowed: Array, symmetry: Symmetry, rough: bool) -> Array:
    """Bound the assignment problem of each ``M[k, a]`` from below, as Python integers. M is overwritten."""
    n = len(allowed)
    # Each problem gives up as many low bits as it must for floats to solve it exactly.
    largest = np.abs(M).max(axis=(2, 3)).tolist()
    shifts = np.array([[excess_bits(entry, n) for entry in row] for row in largest])
    M >>= shifts[:, :, None, None]
    places = symmetry.representatives
    values = placement_costs(M.astype(float), leaders, places, allowed, symmetry.largest_class, rough)
    return values.astype(np.int64).astype(object) << shifts.astype(object)


def _factors(F: Array, basis: Array, symmetry: Symmetry) -> list[Array]:
    """Split F into one array ``[class, kept orbit, column]`` for each character."""
    T = len(symmetry.leaders)
    if len(basis):
        rows_per_class = (basis[:, :1] == np.arange(len(symmetry.kept))).sum(axis=0)
        require(rows_per_class.sum() == len(basis), "a function has no character")
    else:
        rows_per_class = symmetry.kept.sum(axis=1)
    blocks = np.split(F, T * np.cumsum(rows_per_class)[:-1])

    factors = []
    squared_lengths = np.zeros((T, len(symmetry.representatives)))
    for character, (block, kept) in enumerate(zip(blocks, symmetry.kept)):
        used_columns = block.compress(block.any(axis=0), axis=1).astype(float)
        factor = used_columns.reshape(T, rows_per_class[character], used_columns.shape[1])
        if len(basis):
            functions = basis[basis[:, 0] == character, 1:][:, kept].T.astype(float)
            factor = _expanded(factor, functions)
        factors.append(factor)
        squared_lengths[:, kept] += np.einsum("tak,tak->ta", factor, factor)
    # By Cauchy-Schwarz this limits every partial sum of F Fᵀ, so the float64 products are exact.
    require((squared_lengths < LIMIT).all(), "a row of F is too long")
    return factors


def _expanded(thin: Array, functions: Array) -> Array:
    """Turn ``thin[class, function, column]`` into rows for the orbits, by ``functions[orbit, function]``.

    Any F proves a bound, so nothing rests on this product. It is exact all the same.
    """
    longest_row = np.linalg.norm(functions, axis=1).max(initial=0)
    longest_column = np.linalg.norm(thin, axis=1).max(initial=0)
    require(longest_row * longest_column < LIMIT, "a thin factor is too large")
    return np.floor(functions @ thin * 2.0**-BASIS_BITS + 0.5)


def _gram(factors: list[Array], batch: slice, symmetry: Symmetry) -> Array:
    """Return F Fᵀ as ``[class of the batch, representative, class, location]``.

    In the block of character χ, the row of a location γ·a is χ(γ) times that of its representative a.
    """
    T, m, count = len(symmetry.leaders), len(symmetry.representatives), len(symmetry.leaders[batch])
    products = np.zeros((len(factors), m, m, count, T))
    for product, F, kept in zip(products, factors, symmetry.kept):
        if F.size:
            columns = F.shape[2]
            block = F[batch].reshape(-1, columns) @ F.reshape(-1, columns).T
            block = block.reshape(count, kept.sum(), T, -1)
            if len(factors) == 1:  # with no group, each location is its own orbit
                return block.astype(np.int64)
            product[np.ix_(kept, kept)] = block.transpose(3, 1, 0, 2)
    by_element = symmetry.characters.astype(float) @ products.reshape(len(factors), -1)
    by_location = by_element.reshape(products.shape)[symmetry.carrier, symmetry.orbit]
    return by_location.transpose(2, 1, 3, 0).astype(np.int64)


def _extended(W: Array, symmetry: Symmetry) -> tuple[Array, Array]:
    """Add up the images of W under the group.

    The result is the multipliers of the facilities, as ``[class, location, class]``, and those of the
    locations, as ``[class, location, location]``.
    """
    T, n = len(symmetry.leaders), len(symmetry.twin)
    given = W.reshape(T, -1, T + n)
    whole = np.zeros((T, n, T + n), np.int64)
    for element in symmetry.group:
        moved_columns = np.append(np.arange(T), T + element)
        whole[:, element[symmetry.representatives]] += given[:, :, moved_columns]
    return whole[:, :, :T], whole[:, :, T:]


def _cost_rows(instance: Instance, leaders: Array, places: Array, exponent: int) -> Array:
    """Return integers at or below ``2^exponent L[ia, jb]``, for i in ``leaders`` and a in ``places``."""
    A, B = instance.A, instance.B
    # A float product below 2⁵² is off by less than 1, so its floor less 1 is below the true product.
    slack = 0 if instance.exact_in_float64 else 1

    def scaled_down(values: Array, exponent: int) -> Array:
        values *= 2.0**exponent
        return np.floor(values, out=values).astype(np.int64)

    rows = scaled_down(A[leaders, None, :, None] * B[places, None, :], exponent - 1)
    if (A == A.T).all() and (B == B.T).all():
        rows += rows
    else:
        rows += scaled_down(A.T[leaders, None, :, None] * B.T[places, None, :], exponent - 1)
    rows -= 2 * slack
    diagonal = np.arange(len(leaders))[:, None], np.arange(len(places)), leaders[:, None], places
    rows[diagonal] += scaled_down(instance.linear[leaders][:, places], exponent) - slack
    return rows
