"""The bound that a certificate proves, in exact arithmetic.

Let y be the 0-1 vector of a permutation, ``L = sym(A ⊗ B) + diag(vec C)``, and E the facility and location
indicators, so that ``Eᵀy = 1``. For any F, any W and any multipliers λ ≥ 0 of valid cuts ``<G, yyᵀ> ≤ g``::

    4^p cost  ≥  yᵀ M y - Σ λ g,    M = 4^p L - F Fᵀ + E Wᵀ + W Eᵀ - 2 diag(W 1) + Σ λ G

since ``‖Fᵀy‖² ≥ 0`` and the terms in W cancel. Two levels of linear assignment bound ``yᵀ M y`` from below.
Nothing depends on how F, W and λ were found. Floats hold only integers below 2⁵³, except where noted.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.assignment import excess_bits, least_assignment, placement_costs
from dnnqap.model.instance import Instance
from dnnqap.system.linalg import matmul

LIMIT = 2**52
MAX_POWER = 480

# Twice each triangle inequality on the moments m of a region, as (row, column, coefficient) over (i, j, k):
#   kind 0:  m_ij + m_ik - m_jk - m_ii ≤ 0        kind 1:  m_ii + m_jj + m_kk - m_ij - m_ik - m_jk ≤ 1
# Both hold for m = zzᵀ with any 0-1 values z_i, z_j, z_k, equal indices included.
_TRIANGLES = (
    ((0, 1, 1), (0, 2, 1), (1, 2, -1), (0, 0, -1)),
    ((0, 0, 1), (1, 1, 1), (2, 2, 1), (0, 1, -1), (0, 2, -1), (1, 2, -1)),
)


class InvalidCertificate(ValueError):
    """The numbers do not form a certificate that can be evaluated exactly."""


@dataclass(frozen=True, eq=False)
class Certificate:
    """All arrays are int64."""

    power: int
    F: Array
    """Shape (n², any)."""
    W: Array
    """Shape (n², 2n)."""
    regions: Array
    """Shape (any, n), of 0 and 1."""
    cuts: Array
    """One row ``(region, kind, i, j, k, multiplier)`` a cut."""
    facility_regions: bool = False
    """Whether regions are sets of facilities, and i, j, k locations, instead of the reverse."""


def certified_bound(instance: Instance, certificate: Certificate) -> Fraction:
    _check_ranges(instance, certificate)
    n, power, W = instance.n, certificate.power, certificate.W
    F = certificate.F.astype(float)
    over_facilities, over_locations, constant = _cut_terms(certificate, n)
    costs = np.empty((n, n), dtype=object)
    for i in range(n):
        rows = slice(i * n, (i + 1) * n)
        M = _cost_rows(instance, i, 2 * power)  # M[a, j, b]
        M -= matmul(F[rows], F.T).astype(np.int64).reshape(n, n, n)
        M += (W[:, i] + W[:, n:].T).reshape(n, n, n) + W[rows, :n, None] + W[rows, None, n:]
        M[range(n), i, range(n)] -= 2 * W[rows].sum(axis=1)
        M += (over_facilities[:, i].T @ over_locations).reshape(n, n, n).transpose(1, 0, 2)
        shift = excess_bits(M, n)
        costs[i] = [
            int(value) << shift for value in placement_costs((M >> shift).astype(float), i, instance.allowed)
        ]
    return (least_assignment(costs, instance.allowed) - constant) * Fraction(4) ** -power


def _cost_rows(instance: Instance, i: int, exponent: int) -> Array:
    """Integers at or below ``2^exponent L[ia, jb]``."""
    A, B, n = instance.A, instance.B, instance.n
    # A float product below 2⁵² is off by less than 1, so its floor less 1 is below the true product.
    slack = 0 if instance.exact_in_float64 else 1

    def below(values: Array, exponent: int) -> Array:
        return np.floor(np.ldexp(values, exponent)).astype(np.int64) - slack

    rows = below(A[i, :, None] * B[:, None, :], exponent - 1)
    rows += below(A[:, i, None] * B.T[:, None, :], exponent - 1)
    rows[range(n), i, range(n)] += below(instance.linear[i], exponent)
    return rows


def _cut_terms(certificate: Certificate, n: int) -> tuple[Array, Array, int]:
    """P, Q and ``Σ λ g``, where ``Σ λ G`` has entries ``Σ_r P[r, i, j] Q[r, a * n + b]``."""
    regions, cuts = certificate.regions, certificate.cuts
    weights = np.zeros((len(regions), n, n), np.int64)
    for kind, terms in enumerate(_TRIANGLES):
        chosen = cuts[cuts[:, 1] == kind]
        for row, column, sign in terms:
            np.add.at(weights, (chosen[:, 0], chosen[:, 2 + row], chosen[:, 2 + column]), sign * chosen[:, 5])
    weights = weights + weights.transpose(0, 2, 1)
    blocks = regions[:, :, None] * regions[:, None, :]
    P, Q = (blocks, weights) if certificate.facility_regions else (weights, blocks)
    return P, Q.reshape(-1, n * n), 2 * int(cuts[cuts[:, 1] == 1, 5].sum())


def _check_ranges(instance: Instance, certificate: Certificate) -> None:
    """Refuse whatever could overflow int64, or leave the integers of float64."""
    n, F, W, regions, cuts = instance.n, certificate.F, certificate.W, certificate.regions, certificate.cuts

    def require(condition: object, reason: str) -> None:
        if not condition:
            raise InvalidCertificate(reason)

    require(all(x.dtype == np.int64 and x.ndim == 2 for x in (F, W, regions, cuts)), "not int64 matrices")
    shapes = len(F), W.shape, regions.shape[1], cuts.shape[1]
    require(shapes == (n * n, (n * n, 2 * n), n, 6), f"its shapes do not fit n = {n}")
    require(abs(certificate.power) <= MAX_POWER, "the power is out of range")
    require(instance.largest_term < math.ldexp(LIMIT, -2 * certificate.power), "the power is too large")
    # By Cauchy-Schwarz this limits every partial sum of F Fᵀ, so the float64 product is exact.
    require((np.square(F.astype(float)).sum(axis=1) < LIMIT).all(), "a row of F is too long")
    require((np.abs(W.astype(float)) < 64 * LIMIT / n).all(), "an entry of W is too large")
    require(len(regions) <= 4 * n * n and np.isin(regions, (0, 1)).all(), "the regions are not 0-1 sets")
    require((cuts >= 0).all() and (cuts[:, :5] < (len(regions), 2, n, n, n)).all(), "a cut is out of range")
    require(sum(cuts[:, 5].tolist()) < 16 * LIMIT, "the multipliers are too large")
