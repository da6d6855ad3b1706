"""Reading certificates of format version 1, which have triangle inequalities and no symmetry.

Their F has a row for each of the n² placements, their W has the shape (n², 2n), and a cut is a row
``(region, t, i, j, k, multiplier)``.
"""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.dual import DualCertificate
from dnnqap.certificate.validity import require


def migrated(power: int, F: Array, W: Array, regions: Array, cuts: Array, exchange: bool) -> DualCertificate:
    """Return a certificate in today's terms that proves at least as much.

    Today's regions hold locations. Where the old ones held facilities, ``exchange`` swaps the two roles.
    """
    n = W.shape[1] // 2
    require(len(F) == len(W) == n * n and W.shape[1] == 2 * n and cuts.shape[1] == 6, "its shapes do not fit")
    if exchange:
        F = F[exchanged_order(n)]
        W = np.roll(W[exchanged_order(n)], n, axis=1)
    region, t, multiplier = cuts[:, 0], cuts[:, 1], cuts[:, 5]
    return DualCertificate(
        power=power,
        twin=np.arange(n)[None],
        generators=np.zeros((0, n), np.int64),
        F=F,
        W=W,
        regions=regions,
        cuts=np.column_stack([region, multiplier, t, triangle_coefficients(cuts, n)]),
    )


def triangle_coefficients(cuts: Array, n: int) -> Array:
    """Return the vector b of each cut, which is 2t - 1 at i, and 1 at j and at k."""
    require((cuts >= 0).all() and (cuts[:, 1:5] < (2, n, n, n)).all(), "a cut is out of range")
    unit = np.eye(n, dtype=np.int64)
    return (2 * cuts[:, 1:2] - 1) * unit[cuts[:, 2]] + unit[cuts[:, 3]] + unit[cuts[:, 4]]


def exchanged_order(n: int) -> Array:
    """Return the order of the n² placements once facilities and locations have changed roles."""
    return np.arange(n * n).reshape(n, n).T.ravel()
