"""The bound that a dual point proves, in exact arithmetic.

Let y be the 0-1 vector of a permutation, ``L = sym(A ⊗ B) + diag(vec C)``, and E the facility and location
indicators, so that ``Eᵀy = 1``. For any F, any W and any multipliers λ ≥ 0 of cuts ``yᵀ G y + g ≥ 0``::

    4^p cost  ≥  yᵀ M y - Σ λ g,    M = 4^p L - F Fᵀ + E Wᵀ + W Eᵀ - 2 diag(W 1) - Σ λ G

since ``‖Fᵀy‖² ≥ 0`` and the terms in W cancel. Two levels of linear assignment bound ``yᵀ M y`` from below.
F, W and the cuts are extended by the symmetry, so M has it too, and one row of each orbit is enough.
Nothing depends on how they were found. Floats hold only integers below 2⁵³, except where noted.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.assignment import excess_bits, least_assignment, placement_costs
from dnnqap.certificate.cuts import CutTerms
from dnnqap.certificate.validity import LIMIT, require
from dnnqap.model.instance import Instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.system.linalg import matmul

MAX_POWER = 480


@dataclass(frozen=True, eq=False)
class DualCertificate:
    """All arrays are int64. There are T classes of twins and m orbits of locations."""

    power: int
    twin: Array
    """Shape (1, n)."""
    generators: Array
    F: Array
    """For each character in turn, a row for each class and each orbit that it keeps."""
    W: Array
    """Shape (T m, T + n)."""
    regions: Array
    cuts: Array
    """One row ``(region, multiplier, t, b[0], ..., b[n - 1])`` a cut."""

    def bound(self, instance: Instance) -> Fraction:
        symmetry = self._checked_symmetry(instance)
        n, allowed, places, classes = instance.n, instance.allowed, symmetry.representatives, symmetry.classes
        factors, cuts = _factors(self.F, symmetry), CutTerms(self.regions, self.cuts, symmetry)
        by_facility, by_location = _extended(self.W, symmetry)
        costs = np.empty((len(symmetry.leaders), len(places)), dtype=object)
        for t, i in enumerate(symmetry.leaders.tolist()):
            own = by_facility[t, places][:, classes], by_location[t, places]
            shared = (
                by_facility[:, :, t]
                + by_location[:, :, places].transpose(2, 0, 1)
                - _gram(factors, t, symmetry)
            )
            M = _cost_rows(instance, i, places, 2 * self.power)  # M[a, j, b]
            M += shared[:, classes]
            M += own[0][:, :, None] + own[1][:, None, :]
            if len(self.cuts):
                M -= cuts.rows(i)
            diagonal = M[range(len(places)), i, places] - 2 * (own[0] + own[1]).sum(axis=1) - cuts.diagonal[i]
            M[:, i] = M[range(len(places)), :, places] = 0
            M[range(len(places)), i, places] = diagonal
            shifts = [excess_bits(largest, n) for largest in np.abs(M).max(axis=(1, 2)).tolist()]
            M >>= np.array(shifts)[:, None, None]
            values = placement_costs(M.astype(float), i, places, allowed, symmetry.largest_class)
            costs[t] = [int(value) << shift for value, shift in zip(values.tolist(), shifts)]
        least = least_assignment(costs[classes][:, symmetry.orbit], allowed)
        return (least - cuts.constant) * Fraction(4) ** -self.power

    def _checked_symmetry(self, instance: Instance) -> Symmetry:
        """It also refuses whatever could overflow int64."""
        arrays = self.twin, self.generators, self.F, self.W, self.regions, self.cuts
        require(all(x.dtype == np.int64 and x.ndim == 2 for x in arrays), "not int64 matrices")
        n, symmetry = instance.n, Symmetry(self.twin.ravel(), self.generators)
        require(symmetry.holds_for(instance), "the instance lacks the symmetry that it claims")
        T, m, order = len(symmetry.leaders), len(symmetry.representatives), len(symmetry.group)
        require((len(self.F), self.W.shape) == (T * n, (T * m, T + n)), f"its shapes do not fit n = {n}")
        require(abs(self.power) <= MAX_POWER, "the power is out of range")
        require(instance.largest_term < math.ldexp(LIMIT, -2 * self.power), "the power is too large")
        require(
            max(int(self.W.max()), -int(self.W.min())) * n * order < 64 * LIMIT, "an entry of W is too large"
        )
        return symmetry


def _factors(F: Array, symmetry: Symmetry) -> list[Array]:
    """``[class, kept orbit, column]`` for each character."""
    T, counts = len(symmetry.leaders), symmetry.kept.sum(axis=1)
    factors, lengths = [], np.zeros((T, len(symmetry.representatives)))
    for rows, kept in zip(np.split(F, T * np.cumsum(counts)[:-1]), symmetry.kept):
        factors.append(rows.compress(rows.any(axis=0), axis=1).astype(float))
        factors[-1] = factors[-1].reshape(T, kept.sum(), factors[-1].shape[1])
        lengths[:, kept] += np.einsum("tak,tak->ta", factors[-1], factors[-1])
    # By Cauchy-Schwarz this limits every partial sum of F Fᵀ, so the float64 products are exact.
    require((lengths < LIMIT).all(), "a row of F is too long")
    return factors


def _gram(factors: list[Array], t: int, symmetry: Symmetry) -> Array:
    """``[a, u, b]`` of F Fᵀ, where the row of a location γ·a is χ(γ) times that of a."""
    T, m = len(symmetry.leaders), len(symmetry.representatives)
    products = np.zeros((len(factors), m, m, T))
    for product, F, kept in zip(products, factors, symmetry.kept):
        if F.size:
            block = matmul(F[t], F.reshape(-1, F.shape[2]).T).reshape(kept.sum(), T, -1)
            product[np.ix_(kept, kept)] = block.transpose(2, 0, 1)
    summed = matmul(symmetry.characters.astype(float), products.reshape(len(factors), -1)).reshape(
        products.shape
    )
    return summed[symmetry.carrier, symmetry.orbit].transpose(1, 2, 0).astype(np.int64)


def _extended(W: Array, symmetry: Symmetry) -> tuple[Array, Array]:
    """``[class, location, class]`` and ``[class, location, location]``: the sum of W's images."""
    T, n = len(symmetry.leaders), len(symmetry.twin)
    given, whole = W.reshape(T, -1, T + n), np.zeros((T, n, T + n), np.int64)
    for element in symmetry.group:
        whole[:, element[symmetry.representatives]] += given[:, :, np.append(np.arange(T), T + element)]
    return whole[:, :, :T], whole[:, :, T:]


def _cost_rows(instance: Instance, i: int, places: Array, exponent: int) -> Array:
    """Integers at or below ``2^exponent L[ia, jb]``."""
    A, B = instance.A, instance.B
    # A float product below 2⁵² is off by less than 1, so its floor less 1 is below the true product.
    slack = 0 if instance.exact_in_float64 else 1

    def below(values: Array, exponent: int) -> Array:
        return np.floor(values * 2.0**exponent).astype(np.int64) - slack

    rows = below(A[i, :, None] * B[places, None, :], exponent - 1)
    rows += below(A[:, i, None] * B.T[places, None, :], exponent - 1)
    rows[range(len(places)), i, places] += below(instance.linear[i, places], exponent)
    return rows
