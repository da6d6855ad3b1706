"""The projected eigenvalue bound of Hadley, Rendl and Wolkowicz, in exact arithmetic.

Let S = A + Aᵀ and S' = B + Bᵀ have row sums r and r', and let λ and μ be their eigenvalues on the vectors
that add up to 0. With K and K' for A - Aᵀ and B - Bᵀ::

    4 cost ≥ <λ↑, μ↓> + LAP(2 r r'ᵀ / n + 4 C) - (Σ r)(Σ r') / n² - ‖K‖ ‖K'‖

The certificate holds approximate eigenpairs, and their residual limits how far off the eigenvalues are.
All matrices are n × n, but for those of the certificate, which have n + 1 columns.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.assignment import least_assignment
from dnnqap.certificate.evidence import Certificate
from dnnqap.certificate.validity import require
from dnnqap.model.instance import Instance, Restriction

BITS = 30
"""An eigenvector is given times 2 to this power."""


@dataclass(frozen=True, eq=False)
class EigenvalueCertificate(Certificate):
    """Each row of these int64 matrices is an eigenvalue of the centred matrix, followed by its vector."""

    kind = "eigenvalues"
    of_flow: Array
    of_distance: Array

    def bound_on(self, restriction: Restriction) -> Fraction:
        return self.bound(restriction.rest) + restriction.constant

    def described(self, restriction: Restriction) -> str:
        return "this is the projected eigenvalue bound"

    def bound(self, instance: Instance) -> Fraction:
        """Return the lower bound that is proved for this instance, or raise InvalidCertificate."""
        n, denominator = instance.n, instance.integers[3]
        A, B, C = (M.astype(object) for M in instance.integers[:3])
        flow_values, flow_radius = _enclosed(A, self.of_flow)
        distance_values, distance_radius = _enclosed(B, self.of_distance)
        # Each product is lowered by the most that the errors of its two factors can change it.
        paired = sum(
            x * y - flow_radius * abs(y) - distance_radius * (abs(x) + flow_radius)
            for x, y in zip(flow_values, reversed(distance_values))
        )
        flow_sums = (A + A.T).sum(axis=1)
        distance_sums = (B + B.T).sum(axis=1)
        linear = least_assignment(2 * np.outer(flow_sums, distance_sums) + 4 * n * C, instance.allowed)
        skew = _root_above(np.square(A - A.T).sum() * np.square(B - B.T).sum())
        total = paired + n**3 * linear - n**2 * flow_sums.sum() * distance_sums.sum() - n**4 * skew
        return Fraction(total, 4 * n**4 * denominator)


def centred(M: Array) -> tuple[Array, int]:
    """Return ``n² J (M + Mᵀ) J`` for J = I - eeᵀ/n, times 2^-shift and rounded down, and that shift.

    M holds Python integers. The result's eigenvalues stay below 2³⁰.
    """
    n, S = len(M), M + M.T
    sums = S.sum(axis=1)
    P = n * n * S - n * (sums[:, None] + sums) + sums.sum()
    shift = _root_above(np.square(P).sum()).bit_length() - BITS
    scaled = P >> shift if shift >= 0 else P << -shift
    return scaled.astype(np.int64), shift


def _enclosed(M: Array, pairs: Array) -> tuple[list[Fraction], Fraction]:
    """Return the ascending eigenvalues of ``n² J (M + Mᵀ) J``, without that of e, and their largest error."""
    n = len(M)
    P, shift = centred(M)
    require(pairs.dtype == np.int64 and pairs.shape == (n, n + 1), f"its shapes do not fit n = {n}")
    values, U = pairs[:, 0], pairs[:, 1:]
    vectors_are_short = (np.square(U.astype(float)).sum(axis=1) < 2.0**61).all()
    values_are_small = (np.abs(values.astype(float)) < 2.0**31).all()
    require(vectors_are_short and values_are_small, "an eigenpair is too large")
    overlap = _product(U, U.T) - (np.eye(n, dtype=np.int64) << 2 * BITS)
    require(2 * _norm_above(overlap) <= 4**BITS, "the eigenvectors are far from orthonormal")
    # Kahan's theorem gives √2 times the residual over U's least singular value, which is at least 1/√2.
    # Rounding P moves an eigenvalue by at most n, and leaving out the one nearest to 0 triples the sum.
    residual = _norm_above(_product(U, P.T) - values[:, None] * U)
    radius = 3 * ((2 * residual >> BITS) + 1 + n)
    ascending = sorted(np.delete(values, np.abs(values).argmin()).tolist())
    unit = Fraction(2) ** shift
    return [value * unit for value in ascending], radius * unit


def _product(left: Array, right: Array) -> Array:
    """Multiply int64 matrices with entries below 2³¹. Products of their halves are exact in float64."""
    left_high, left_low = _halves(left)
    right_high, right_low = _halves(right)
    high = (left_high @ right_high).astype(np.int64)
    middle = (left_high @ right_low + left_low @ right_high).astype(np.int64)
    low = (left_low @ right_low).astype(np.int64)
    return (high << 32) + (middle << 16) + low


def _halves(matrix: Array) -> tuple[Array, Array]:
    """Split each entry into its lowest 16 bits and the rest, with the rest first."""
    return (matrix >> 16).astype(float), (matrix & 0xFFFF).astype(float)


def _norm_above(matrix: Array) -> int:
    """Return the Frobenius norm, rounded up."""
    return _root_above(np.square(matrix.astype(object)).sum())


def _root_above(square: int) -> int:
    """Return the square root, rounded up."""
    return math.isqrt(square - 1) + 1 if square else 0
