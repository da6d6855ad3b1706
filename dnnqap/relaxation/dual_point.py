"""From a floating-point dual point to the integers of a certificate.

The checker bounds ``yᵀ M y`` for ``M = 4ᵖ L - F Fᵀ + E Wᵀ + W Eᵀ - 2 diag(W 1) + Σ λ G``: see
``certificate/dual.py``, which has the shapes. Here F comes from the factors of Z, W from the part of Z and L
that is off the face, and λ from the cuts' multipliers. The power p is the largest that the checker can hold.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.dual import BASIS_BITS, MAX_POWER, DualCertificate
from dnnqap.certificate.validity import LIMIT
from dnnqap.cuts.pool import CutSet
from dnnqap.model.instance import Instance
from dnnqap.relaxation.cost import ScaledCost
from dnnqap.relaxation.normals import OffFace
from dnnqap.symmetry.stacking import Stacking
from dnnqap.system.linalg import matmul
from dnnqap.system.threads import each, left_to_blas


@dataclass(frozen=True, eq=False)
class Dual:
    """What the checker's F, W and cuts are made of, as floats in the units of the scaled cost."""

    bases: list[Array]
    factors: list[Array]
    """For each character, these are ``[vector, class, function]``, with the functions of its basis."""
    off_face: OffFace
    added: Array | None
    """What dual ascent adds to W, as ``[t, a, class or location]``."""
    cost: ScaledCost
    cuts: CutSet
    rough: bool = False
    """Whether row minima give a good enough bound from it, so that no assignments are needed."""


def round_to_certificate(
    instance: Instance, stacking: Stacking, dual: Dual, loss: float = 0.0
) -> DualCertificate:
    """Round a dual point. If the bound can bear a ``loss``, F is made triangular and fewer bits are kept."""
    symmetry, n, g, scale = stacking.symmetry, instance.n, stacking.counts[0], dual.cost.scale
    F, basis, lengths = _factor(stacking, dual, triangular=loss > 0)
    W, cuts = _assignment_multipliers(stacking, dual), dual.cuts.active()
    multipliers = cuts.multipliers.astype(float) * (4 * scale / (g * n * n))
    largest = max(
        instance.largest_term, lengths.max(), np.abs(W).max() * n * g / 64, multipliers.sum() * g * n * n / 4
    )
    power = _largest_power(largest)
    noise = loss / n**2
    step = min(noise / math.sqrt(lengths.mean() or 1), 1e-3 * math.sqrt(lengths.max()))
    b = cuts.signs.astype(np.int64)
    t = (b[:, :-1].sum(axis=1) - b[:, -1] - 1) // 2
    return DualCertificate(
        power,
        symmetry.twin[None].astype(np.int64),
        symmetry.generators.astype(np.int64),
        _integers(F, power, step * math.sqrt(n / (len(basis) or n))),
        _integers(W, 2 * power, min(noise / 2, 1e-3 * np.abs(W).max())),
        n * cuts.regions.astype(np.int64) - cuts.regions.sum(axis=1, keepdims=True),
        np.column_stack([cuts.region, _integers(multipliers, 2 * power), t, b[:, :-1]]),
        basis,
    )


def linear_certificate(instance: Instance, W: Array, step: float) -> DualCertificate:
    """Round a dual point that has only W, and no symmetry, to multiples of about ``step``."""
    n = instance.n
    power = _largest_power(max(instance.largest_term, np.abs(W).max() * n / 64))
    return DualCertificate(
        power,
        twin=np.arange(n, dtype=np.int64)[None],
        generators=np.zeros((0, n), np.int64),
        F=np.zeros((n * n, 0), np.int64),
        W=_integers(W, 2 * power, step),
        regions=np.zeros((0, n), np.int64),
        cuts=np.zeros((0, n + 3), np.int64),
    )


def _largest_power(largest: float) -> int:
    """Return the largest p for which the checker can hold 4ᵖ times this number."""
    return math.floor(math.log2(0.9 * LIMIT / max(largest, 4.0**-MAX_POWER * LIMIT)) / 2)


def _factor(stacking: Stacking, dual: Dual, triangular: bool) -> tuple[Array, Array, Array]:
    """Return F, its basis, and the squared length of each placement's row.

    The widest cone needs no basis, whose rounding would cost the last digits of a bound.
    """
    (_, T, m), orbit_roots = stacking.counts, stacking.ones[0] / stacking.roots[0]
    bases = [U / orbit_roots[:, None] for U in dual.bases]
    is_widest = sum(U.shape[1] for U in bases) == len(stacking.symmetry.twin)

    def of_character(character: int) -> tuple[Array, Array]:
        U, kept = bases[character], stacking.symmetry.kept[character]
        G = dual.factors[character] * (math.sqrt(dual.cost.scale) / stacking.roots[:, None])
        if not G.size:
            return np.zeros((T * U.shape[1], 0)), np.zeros((T, m))
        whole = matmul(G.reshape(-1, G.shape[2]), U.T).reshape(-1, T, m)
        G = (whole[:, :, kept] if is_widest else G).reshape(len(G), -1)
        with left_to_blas():
            block = np.asarray(np.linalg.qr(G, mode="r")) if triangular else G
        return block.T, np.einsum("kta,kta->ta", whole, whole)

    blocks, lengths = zip(*each(of_character, range(len(bases))))
    width = max(block.shape[1] for block in blocks)
    F = np.vstack([np.pad(block, ((0, 0), (0, width - block.shape[1]))) for block in blocks])
    rows = [
        np.column_stack([np.full(U.shape[1], k), _integers(U.T.copy(), BASIS_BITS)])
        for k, U in enumerate(bases)
    ]
    return F, np.zeros((0, 0), np.int64) if is_widest else np.vstack(rows), np.sum(lengths, axis=0)


def _assignment_multipliers(stacking: Stacking, dual: Dual) -> Array:
    """Return W such that the checker's M is ``scale * (cost + Z)``, up to multiples of eeᵀ and I."""
    symmetry, (_, T, m), cost = stacking.symmetry, stacking.counts, dual.cost
    H = stacking.blocks(
        (cost.scale * dual.off_face.H.astype(float) - cost.removed.H) / stacking.column_scales
    )
    F = cost.scale * dual.off_face.F.astype(float) - cost.removed.F
    by_class = F.transpose(0, 2, 1) / (stacking.ones[:, :, None] * stacking.roots)
    by_location = H[:, :, symmetry.carrier, symmetry.orbit] / stacking.roots[:, None, None]
    W = np.concatenate([by_class, by_location], axis=2) / math.sqrt(len(symmetry.twin))
    if dual.added is not None:
        W += cost.scale * dual.added
    stabilisers = symmetry.fixes.sum(axis=0)  # The checker adds up the images of each row.
    return (W / stabilisers[:, None]).reshape(T * m, -1)


def rescaled(certificate: DualCertificate, factor: float) -> DualCertificate:
    """Return a certificate for an instance whose costs are ``factor`` times those of this one."""
    drop = math.ceil(math.log2(factor) / 2) + 1
    ratio, cuts = factor * 4.0**-drop, certificate.cuts.copy()
    cuts[:, 1] = _integers(cuts[:, 1] * ratio, 0)
    F, W = _integers(certificate.F * math.sqrt(ratio), 0), _integers(certificate.W * ratio, 0)
    return replace(certificate, power=certificate.power - drop, F=F, W=W, cuts=cuts)


def _integers(values: Array, exponent: int, step: float = 0.0) -> Array:
    """Return ``values * 2^exponent``, rounded to a power of two that stands for about ``step``."""
    spare = max(0, round(math.log2(step)) + exponent) if step > 0 else 0
    values *= 2.0 ** (exponent - spare)
    integers = np.rint(values, out=values).astype(np.int64)
    integers <<= spare
    return integers
