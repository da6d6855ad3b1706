"""The projected eigenvalue bound of Hadley, Rendl and Wolkowicz, in exact arithmetic.

Let S = A + Aᵀ and S' = B + Bᵀ have row sums r and r', and let λ and μ be their eigenvalues on the vectors
that add up to 0. With K and K' for A - Aᵀ and B - Bᵀ::

    4 cost ≥ <λ↑, μ↓> + LAP(2 r r'ᵀ / n + 4 C) - (Σ r)(Σ r') / n² - ‖K‖ ‖K'‖

The certificate holds approximate eigenpairs, and their residual limits how far off the eigenvalues are.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.assignment import least_assignment
from dnnqap.certificate.validity import require
from dnnqap.model.instance import Instance

BITS = 30
"""An eigenvector is given times 2 to this power."""


@dataclass(frozen=True, eq=False)
class EigenvalueCertificate:
    """A row of either int64 matrix is an eigenvalue of ``centred(M)[0]``, followed by its vector."""

    of_flow: Array
    of_distance: Array

    def bound(self, instance: Instance) -> Fraction:
        n, denominator = instance.n, instance.integers[3]
        A, B, C = (M.astype(object) for M in instance.integers[:3])
        (ours, radius), (theirs, other_radius) = _enclosed(A, self.of_flow), _enclosed(B, self.of_distance)
        paired = sum(
            x * y - radius * abs(y) - other_radius * (abs(x) + radius) for x, y in zip(ours, reversed(theirs))
        )
        sums, other_sums = ((M + M.T).sum(axis=1) for M in (A, B))
        linear = least_assignment(2 * np.outer(sums, other_sums) + 4 * n * C, instance.allowed)
        skew = _root_above(np.square(A - A.T).sum() * np.square(B - B.T).sum())
        total = paired + n**3 * linear - n**2 * sums.sum() * other_sums.sum() - n**4 * skew
        return Fraction(total, 4 * n**4 * denominator)


def centred(M: Array) -> tuple[Array, int]:
    """``n² J (M + Mᵀ) J`` for J = I - eeᵀ/n, times 2^-shift and rounded down, and that shift.

    M holds Python integers. The result's eigenvalues stay below 2³⁰.
    """
    n, S = len(M), M + M.T
    sums = S.sum(axis=1)
    P = n * n * S - n * (sums[:, None] + sums) + sums.sum()
    shift = _root_above(np.square(P).sum()).bit_length() - BITS
    return (P >> shift if shift >= 0 else P << -shift).astype(np.int64), shift


def _enclosed(M: Array, pairs: Array) -> tuple[list[Fraction], Fraction]:
    """The ascending eigenvalues of ``n² J (M + Mᵀ) J`` but for that of e, and how far off they may be."""
    n, (P, shift) = len(M), centred(M)
    require(pairs.dtype == np.int64 and pairs.shape == (n, n + 1), f"its shapes do not fit n = {n}")
    values, U = pairs[:, 0], pairs[:, 1:]
    small = (np.square(U.astype(float)).sum(axis=1) < 2.0**61).all() and (
        np.abs(values + 0.0) < 2.0**31
    ).all()
    require(small, "an eigenpair is too large")
    overlap = _product(U, U.T) - (np.eye(n, dtype=np.int64) << 2 * BITS)
    require(2 * _norm_above(overlap) <= 4**BITS, "the eigenvectors are far from orthonormal")
    # Kahan's theorem gives √2 times the residual over U's least singular value, which is at least 1/√2.
    # Rounding P moves an eigenvalue by at most n, and leaving out the one nearest to 0 triples the sum.
    radius = 3 * ((2 * _norm_above(_product(U, P.T) - values[:, None] * U) >> BITS) + 1 + n)
    unit = Fraction(2) ** shift
    return [
        value * unit for value in sorted(np.delete(values, np.abs(values).argmin()).tolist())
    ], radius * unit


def _product(left: Array, right: Array) -> Array:
    """Of int64 matrices with entries below 2³¹. Products of their 16-bit halves add up exactly in float64."""
    (a, b), (c, d) = (((M >> 16).astype(float), (M & 0xFFFF).astype(float)) for M in (left, right))
    high, middle, low = (M.astype(np.int64) for M in (a @ c, a @ d + b @ c, b @ d))
    return (high << 32) + (middle << 16) + low


def _norm_above(matrix: Array) -> int:
    return _root_above(np.square(matrix.astype(object)).sum())


def _root_above(square: int) -> int:
    return math.isqrt(square - 1) + 1 if square else 0
