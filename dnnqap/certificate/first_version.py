"""Certificates of format version 1, which have triangle inequalities and no symmetry, in today's terms."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.dual import DualCertificate
from dnnqap.certificate.validity import require


def migrated(power: int, F: Array, W: Array, regions: Array, cuts: Array, exchange: bool) -> DualCertificate:
    """It proves at least as much. Where the regions held facilities, the roles must be exchanged."""
    n = W.shape[1] // 2
    require(len(F) == len(W) == n * n and W.shape[1] == 2 * n and cuts.shape[1] == 6, "its shapes do not fit")
    if exchange:
        F, W = F[exchanged_order(n)], np.roll(W[exchanged_order(n)], n, axis=1)
    rows = np.column_stack([cuts[:, [0, 5, 1]], triangle_coefficients(cuts, n)])
    return DualCertificate(power, np.arange(n)[None], np.zeros((0, n), np.int64), F, W, regions, rows)


def triangle_coefficients(cuts: Array, n: int) -> Array:
    """b of each row ``(region, kind, i, j, k)``. Its t is its kind."""
    require((cuts >= 0).all() and (cuts[:, 1:5] < (2, n, n, n)).all(), "a cut is out of range")
    unit = np.eye(n, dtype=np.int64)
    return (2 * cuts[:, 1:2] - 1) * unit[cuts[:, 2]] + unit[cuts[:, 3]] + unit[cuts[:, 4]]


def exchanged_order(n: int) -> Array:
    return np.arange(n * n).reshape(n, n).T.ravel()
