"""The bound that a dual point proves on a hierarchy, in exact arithmetic.

The hierarchy has the group sizes s[0] to s[L] = N and the level costs c[1] to c[L], as ``model.nesting``
describes. For a permutation, let ``S[l][i, j]`` be 1 if facilities i and j share a group of level l. Then

- ``P[k] = (s[k+1] / s[k]) S[k] - S[k+1]`` is a multiple of a projector, so ``fᵀ P[k] f ≥ 0`` for any f;
- each facility is in ``s[l] - s[l-1]`` pairs of level l, which holds with any multiplier ``y[l, i]``;
- a cut with a centre k and two or three leaves says ``Σ_t S[l][k, t] - Σ_{t < u} S[l][t, u] ≤ 1``, which
  holds with any multiplier λ ≥ 0.

Taking these from ``4^p cost`` leaves a constant, and for each pair i < j a term ``R[l][i, j]`` that depends
only on the pair's level l. The bound gives each pair its cheapest level, or its true one if both facilities
are fixed. The linear term is bounded by its own assignment problem, which alone sees forbidden placements.

Measured distances have the shape only nearly. The cost is linear in B, so it is that of the level costs plus
that of the *rest*, which is B less those. The Gilmore-Lawler bound of the rest is then added.

Nothing depends on how the numbers were found. The matrices are N × N. Floats hold only integers below 2⁵³.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate import limits
from dnnqap.certificate.assignment import least_assignment
from dnnqap.certificate.dual import MAX_POWER
from dnnqap.certificate.evidence import Certificate
from dnnqap.certificate.gilmore_lawler import gilmore_lawler
from dnnqap.certificate.validity import LIMIT, require
from dnnqap.model.instance import Instance, Restriction
from dnnqap.model.nesting import Nesting


@dataclass(frozen=True, eq=False)
class HierarchyCertificate(Certificate):
    """The integers of a dual point, with the shape that it claims. All arrays are int64 matrices."""

    kind = "hierarchy"
    power: int
    """The p of the formula: costs are scaled by 4^p."""
    nested_flows: int
    """It is 1 if A has the shape, so that facilities and locations change roles first, and 0 if B has it."""
    sizes: Array
    """One row, which holds s[0] to s[L]."""
    places: Array
    """One row, which holds the place of each location."""
    vectors: Array
    """One row ``(k, f[0], ..., f[N - 1])`` for each vector of the block k."""
    row_multipliers: Array
    """The y of the formula, with a row for each of the levels 1 to L."""
    triangles: Array
    """One row ``(l, centre, leaf, leaf, λ)`` for each cut with two leaves."""
    stars: Array = field(default_factory=lambda: np.zeros((0, 6), np.int64))
    """One row ``(l, centre, leaf, leaf, leaf, λ)`` for each cut with three."""
    samples: Array = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    """If there is a rest, one row ``(a, b)`` for each level, whose cost is then ``B[a, b]``."""

    def described(self, restriction: Restriction) -> str:
        sizes = self.sizes[0]
        words = (
            f"the bound is the relaxation's on the hierarchy {':'.join(map(str, sizes[1:] // sizes[:-1]))}"
        )
        if sizes[-1] > restriction.whole.n:
            words += ", to which smaller groups were filled up"
        if len(self.triangles) + len(self.stars):
            words += ", with cuts"
        left_out = omissions(restriction)
        if len(self.samples):
            left_out.append("bounds apart what the distances have beyond that shape")
        return f"{words}; it {' and '.join(left_out)}" if left_out else words

    def bound_on(self, restriction: Restriction) -> Fraction:
        """Fixing would break the hierarchy's shape, so this kind works on the whole instance."""
        nesting = self._checked_nesting(restriction.whole.n)
        nested = nesting.apply_exchange(restriction)
        level_costs = nesting.level_costs(nested.whole.B)
        require(level_costs is not None, "the instance lacks the hierarchy that it claims")
        assert level_costs is not None
        self._check_numbers(nested.whole, nesting)

        R = _pair_costs(nested.whole, level_costs, nesting.order, 2 * self.power)
        constant = self._take_blocks(R, nesting) + self._take_row_sums(R, nesting)
        constant += sum(_take_cuts(R, cuts) for cuts in (self.triangles, self.stars) if len(cuts))

        least, known = R.min(axis=0), nesting.known_levels(nested)
        i, j = np.nonzero(known)
        least[i, j] = R[known[i, j] - 1, i, j]
        pairs = sum(least[np.triu_indices(nesting.order, 1)].tolist())
        apart = linear_bound(nested) + bound_of_rest(nested.whole, nesting)
        return (pairs + constant) * Fraction(4) ** -self.power + apart

    # Each of these two adds its terms to R, whose first index is l - 1, and returns its constant.

    def _take_blocks(self, R: Array, nesting: Nesting) -> int:
        constant, vectors = 0, self.vectors.reshape(-1, nesting.order + 1)  # With no rows it has no width.
        for k in range(nesting.depth):
            branching = nesting.sizes[k + 1] // nesting.sizes[k]
            F = vectors[vectors[:, 0] == k, 1:].astype(float)
            # By Cauchy-Schwarz this limits every partial sum of Fᵀ F, so the float64 product is exact.
            require((branching * np.square(F).sum(axis=0) < LIMIT).all(), "its vectors are too long")
            gram = (F.T @ F).astype(np.int64)
            # An entry of P[k] is branching - 1 up to level k, then -1 at level k + 1, and 0 beyond.
            R[:k] -= 2 * (branching - 1) * gram
            R[k] += 2 * gram
            constant -= (branching - 1) * sum(gram.diagonal().tolist())
        return constant

    def _take_row_sums(self, R: Array, nesting: Nesting) -> int:
        y = self.row_multipliers
        R += y[:, :, None]
        R += y[:, None, :]
        partners = np.diff(nesting.sizes).tolist()
        return -sum(count * sum(row) for count, row in zip(partners, y.tolist()))

    def _checked_nesting(self, n: int) -> Nesting:
        arrays = self.sizes, self.places, self.vectors, self.row_multipliers, self.triangles, self.stars
        require(
            all(x.dtype == np.int64 and x.ndim == 2 for x in (*arrays, self.samples)), "not int64 matrices"
        )
        is_plain = len(self.sizes) == len(self.places) == 1 and self.nested_flows in (0, 1)
        require(is_plain, f"its shapes do not fit n = {n}")
        nesting = Nesting(
            tuple(self.sizes[0].tolist()), self.places[0], bool(self.nested_flows), self.samples
        )
        require(nesting.is_well_formed(n), f"its hierarchy is none, or is past the limit for n = {n}")
        return nesting

    def _check_numbers(self, instance: Instance, nesting: Nesting) -> None:
        """Check the shapes, the indices, and all that could overflow int64."""
        L, N, y = nesting.depth, nesting.order, self.row_multipliers
        misfit = f"its shapes do not fit {N} places in {L} levels"
        require(y.shape == (L, N), misfit)
        require(not len(self.vectors) or self.vectors.shape[1] == N + 1, misfit)
        cut_count = len(self.triangles) + len(self.stars)
        is_few = len(self.vectors) <= L * N and cut_count <= limits.most_cuts(instance.n)
        require(is_few, f"its vectors or cuts are past the limit for n = {instance.n}")
        require(np.isin(self.vectors[:, :1], range(L)).all(), "a vector has no block")

        require(abs(self.power) <= MAX_POWER, "the power is out of range")
        require(instance.largest_term < math.ldexp(LIMIT, -2 * self.power), "the power is too large")
        require(max(int(y.max()), -int(y.min())) < LIMIT, "a multiplier of a row sum is too large")

        for cuts, columns in (self.triangles, 5), (self.stars, 6):
            if len(cuts):
                require(cuts.shape[1] == columns, misfit)
                require(are_cuts(cuts[:, :-1], L, N), "a cut has no level, or no different corners")
                require(cuts[:, -1].min() >= 0, "a cut has a negative multiplier")
                require(sum(cuts[:, -1].tolist()) < 64 * LIMIT, "the multipliers of the cuts are too large")


def are_cuts(rows: Array, depth: int, order: int) -> bool:
    """Say whether each row holds a level from 1 to ``depth`` - 1, and then different facilities."""
    levels, corners = rows[:, 0], rows[:, 1:]
    is_in_range = ((levels >= 1) & (levels < depth)).all() and ((corners >= 0) & (corners < order)).all()
    return bool(is_in_range) and all((one != other).all() for one, other in combinations(corners.T, 2))


def _take_cuts(R: Array, cuts: Array) -> int:
    """Add the terms of these cuts to R, and return their constant."""
    for level in range(1, len(R)):
        _, centres, *leaves, multipliers = cuts[cuts[:, 0] == level].T
        term = np.zeros(R.shape[1:], np.int64)
        for leaf in leaves:
            np.add.at(term, (centres, leaf), multipliers)
        for pair in combinations(leaves, 2):
            np.subtract.at(term, pair, multipliers)
        R[:level] += term + term.T  # A pair shares its group of this level if its own level is no higher.
    return -int(cuts[:, -1].sum())


def _pair_costs(instance: Instance, level_costs: Array, order: int, exponent: int) -> Array:
    """Return integers at or below ``2^exponent c[l] (A[i, j] + A[j, i])``. Fillers have no flow."""
    n = instance.n
    # A float product below 2⁵² is off by less than 1, so its floor less 1 is below the true product.
    slack = 0 if instance.exact_in_float64 else 1
    R = np.zeros((len(level_costs), order, order), np.int64)
    for costs, level_cost in zip(R, level_costs):
        one_way = np.floor(instance.A * level_cost * 2.0**exponent).astype(np.int64) - slack
        costs[:n, :n] = one_way + one_way.T
    return R


def linear_bound(restriction: Restriction) -> Fraction:
    """Return the least that C and the product of the two diagonals can add to a cost."""
    instance = restriction.whole
    if not (instance.linear.any() or (instance.A.diagonal().any() and instance.B.diagonal().any())):
        return Fraction(0)
    A, B, C, denominator = instance.integers
    costs = C + np.outer(A.diagonal(), B.diagonal())
    fixed = sum(int(costs[pair]) for pair in restriction.fixed)
    free = np.ix_(restriction.facilities, restriction.locations)
    # Taking each row's least entry out first makes the problem quick where the rows are constant.
    least = costs[free].min(axis=1, keepdims=True)
    rest = least_assignment(costs[free] - least, np.isfinite(instance.C[free]))
    return Fraction(fixed + sum(least.ravel().tolist()) + rest, denominator)


def bound_of_rest(instance: Instance, nesting: Nesting) -> Fraction:
    """Return the least that the distances can add to a cost beyond the costs of their levels."""
    if nesting.is_exact:
        return Fraction(0)
    A, B, (a, b) = instance.A, instance.B, nesting.samples.T
    rest = B - np.append(0, B[a, b])[nesting.pair_levels(nesting.places)]
    np.fill_diagonal(rest, 0)
    # Each of these n² differences is rounded by at most 2⁻⁵³ of its size.
    rounding = instance.n**2 * Fraction(np.abs(A).max()) * Fraction(np.abs(rest).max()) / 2**52
    return gilmore_lawler(Instance(A, rest, np.zeros_like(A)))[0] - rounding


def omissions(root: Restriction) -> list[str]:
    """Return a phrase for each part of the problem that the blocks do not see."""
    whole, free = root.whole, np.ix_(root.facilities, root.locations)
    linear = (whole.linear + np.outer(whole.A.diagonal(), whole.B.diagonal()))[free]
    phrases = []
    # A constant on a row or a column is the same for every permutation.
    if (linear - linear[:1] != linear[:, :1] - linear[0, 0]).any():
        phrases.append("bounds the linear costs apart from the flows")
    if np.isinf(whole.C[free]).any():
        phrases.append("bounds the flows as if no placement were forbidden")
    return phrases
