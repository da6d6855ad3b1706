"""From a floating-point dual point to the integers of a certificate."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr

from dnnqap.arrays import Array
from dnnqap.certificate.dual import MAX_POWER, DualCertificate
from dnnqap.certificate.validity import LIMIT
from dnnqap.cuts.pool import CutSet
from dnnqap.model.instance import Instance
from dnnqap.model.stacking import Stacking


@dataclass(frozen=True, eq=False)
class Dual:
    """F, W and the cuts of the checker, as floats and block by block."""

    factors: list[Array]
    """One vector a row. Their products and the cuts' multipliers want ``scale``."""
    scale: float
    W: Array
    cuts: CutSet
    rough: bool = False
    """Whether row minima make enough of it."""


def round_to_certificate(
    instance: Instance, stacking: Stacking, dual: Dual, loss: float = 0.0
) -> DualCertificate:
    """With a ``loss`` that the bound can bear, F is made triangular, and F and W keep fewer bits."""
    symmetry, n, (g, T, m) = stacking.symmetry, instance.n, stacking.shape[:3]
    units = 1 / stacking.ones.ravel()
    F, lengths, start = np.zeros((T * n, max(map(len, dual.factors)))), np.zeros(T * m), 0
    for factor, kept in zip(dual.factors, np.tile(symmetry.kept, T)):
        factor = factor.compress(kept, axis=1)
        if loss and factor.size:
            factor = qr(factor, mode="r", overwrite_a=True, check_finite=False)[0]
        rows = F[start : (start := start + kept.sum()), : len(factor)]
        np.multiply(factor.T, math.sqrt(dual.scale) * units[kept, None], out=rows)
        lengths[kept] += np.einsum("ij,ij->i", rows, rows)
    mixed = np.tensordot(symmetry.characters, dual.W[:, :, T:], 1) * (stacking.roots[0] * units[:m])
    W = np.hstack([dual.W[0, :, :T], mixed[symmetry.carrier, :, symmetry.orbit].T])
    W *= (units / np.tile(symmetry.fixes.sum(axis=0), T))[:, None]  # the checker adds up the images
    cuts = dual.cuts.active()
    multipliers = cuts.multipliers.astype(float) * (4 * dual.scale / (g * n * n))
    largest = max(
        instance.largest_term, lengths.max(), np.abs(W).max() * n * g / 64, multipliers.sum() * g * n * n / 4
    )
    power = math.floor(math.log2(0.9 * LIMIT / max(largest, 4.0**-MAX_POWER * LIMIT)) / 2)
    noise = loss / n**2
    b = cuts.signs.astype(np.int64)
    t = (b[:, :-1].sum(axis=1) - b[:, -1] - 1) // 2
    return DualCertificate(
        power,
        symmetry.twin[None].astype(np.int64),
        symmetry.generators.astype(np.int64),
        _integers(F, power, min(noise / math.sqrt(lengths.mean() or 1), 1e-3 * math.sqrt(lengths.max()))),
        _integers(W, 2 * power, min(noise / 2, 1e-3 * np.abs(W).max())),
        n * cuts.regions.astype(np.int64) - cuts.regions.sum(axis=1, keepdims=True),
        np.column_stack([cuts.region, _integers(multipliers, 2 * power), t, b[:, :-1]]),
    )


def rescaled(certificate: DualCertificate, factor: float) -> DualCertificate:
    """For an instance whose costs are ``factor`` times those that the certificate was made for."""
    drop = math.ceil(math.log2(factor) / 2) + 1
    ratio, cuts = factor * 4.0**-drop, certificate.cuts.copy()
    cuts[:, 1] = _integers(cuts[:, 1] * ratio, 0)
    F, W = _integers(certificate.F * math.sqrt(ratio), 0), _integers(certificate.W * ratio, 0)
    return replace(certificate, power=certificate.power - drop, F=F, W=W, cuts=cuts)


def _integers(values: Array, exponent: int, step: float = 0.0) -> Array:
    """``values * 2^exponent``, rounded to multiples of a power of two that stands for about ``step``."""
    spare = max(0, round(math.log2(step)) + exponent) if step > 0 else 0
    values *= 2.0 ** (exponent - spare)
    integers = np.rint(values, out=values).astype(np.int64)
    integers <<= spare
    return integers
