"""From a floating-point dual point to the integers of a certificate."""

import math
from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.dual import LIMIT, MAX_POWER, Certificate
from dnnqap.cuts.pool import CutSet
from dnnqap.model.instance import Instance


@dataclass(frozen=True, eq=False)
class Dual:
    """F, W and the cuts of ``verify``, as floats. F has one vector a row, and F Fᵀ wants ``scale``."""

    factor: Array
    scale: float
    W: Array
    cuts: CutSet


def round_to_certificate(instance: Instance, dual: Dual) -> Certificate:
    F = np.ascontiguousarray(dual.factor.T, dtype=float)
    F *= math.sqrt(dual.scale)
    cuts = dual.cuts.active()
    multipliers = cuts.multipliers.astype(float) * (dual.scale / 2)  # the verifier doubles each inequality
    largest = max(
        instance.largest_term,
        float(np.einsum("ij,ij->i", F, F).max()),
        float(np.abs(dual.W).max()) * instance.n / 64,
        float(multipliers.sum()) / 16,
        4.0**-MAX_POWER * LIMIT,
    )
    power = math.floor(math.log2(0.99 * LIMIT / largest) / 2)

    def integers(values: Array, exponent: int) -> Array:
        return np.rint(np.ldexp(values, exponent)).astype(np.int64)

    rows = np.column_stack([cuts.rows, integers(multipliers, 2 * power)]).astype(np.int64)
    regions = cuts.regions.astype(np.int64)
    return Certificate(
        power, integers(F, power), integers(dual.W, 2 * power), regions, rows, cuts.on_facilities
    )


def rescaled(instance: Instance, certificate: Certificate, factor: float) -> Certificate:
    """For an instance whose costs are ``factor`` times those that the certificate was made for."""
    scale = factor * 4.0**-certificate.power
    rows = certificate.cuts
    cuts = CutSet(certificate.regions, certificate.facility_regions, rows[:, :5], 2.0 * rows[:, 5])
    return round_to_certificate(instance, Dual(certificate.F.T, scale, scale * certificate.W, cuts))
