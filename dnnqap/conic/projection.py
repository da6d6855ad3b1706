"""The proximal map of the semidefinite barrier, exact at one point and linearised around it.

An eigendecomposition costs as much as 5 to 20 matrix products. Between two of them the map is replaced by
its derivative (Daleckii and Krein): in the eigenbasis it keeps the positive block, drops the negative one
and weighs the mixed entries by ``w₊ / (w₊ - w₋)``. That is four thin products on the smaller side. Its
weights lie in [0, 1], so it is firmly nonexpansive like the projection, and the splitting stays stable.

Eigenvectors are kept as rows. If P holds those of the smaller side, Q those of the larger, and Ω the weights
of the mixed entries less a half, then the smaller side's part of T is ``H + Hᵀ``, with::

    H = Pᵀ (P T / 2 + (Ω ∘ P T Qᵀ) Q)
"""

from collections.abc import Sequence

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic import barrier
from dnnqap.conic.face import Face
from dnnqap.conic.problem import Breakdown
from dnnqap.system.linalg import add_product, add_scaled, half_gram, matmul, plus_transpose
from dnnqap.system.routines import syevd
from dnnqap.system.threads import each, left_to_blas

NEGLIGIBLE = 1e-4
"""The dual factor leaves out a positive direction whose multiplier is below this share of the largest."""


def eigendecompose(matrix: Array) -> tuple[Array, Array]:
    """Return the ascending eigenvalues and their vectors, in the precision of the matrix, which is lost."""
    if not matrix.size:
        return np.zeros(0, matrix.dtype), matrix
    with left_to_blas():
        values, vectors, failed = syevd(matrix)
    if failed or not np.isfinite(values).all():
        raise Breakdown("the eigendecomposition failed")
    return values, vectors


class Projection:
    """The proximal map on one face, from one eigendecomposition at T."""

    def __init__(self, face: Face, T: Array, smoothing: float) -> None:
        self._values, vectors = eigendecompose(face.compress(T))
        self._face = face
        basis = face.lift(vectors)
        self._on_face = basis[face.nullity :]
        self._negatives = int(np.searchsorted(self._values, 0))
        # The normals of the face count as negative directions: the projection removes them too.
        below, above = np.split(basis, [face.nullity + self._negatives])
        self._negative_side = len(below) < len(above)
        self._small, self._large = (below, above) if self._negative_side else (above, below)
        self._excess = barrier.proximal(-np.abs(self._values).astype(float), smoothing).astype(T.dtype)
        """The barrier raises each eigenvalue of X by this much above that of the plain projection."""
        self._smoothed = smoothing > 0
        self._barrier_part: Array | None = None
        self.rescale_dual(1.0)

    def dual_factor(self) -> Array:
        """Return F such that the exact map removes ``-Fᵀ F`` from T on the face."""
        removed = self._excess + np.maximum(-self._values, 0)
        # Far from 0 the barrier adds next to nothing, and those rows would double a certificate's work.
        kept = (self._values < 0) | (removed > NEGLIGIBLE * removed.max(initial=0))
        return np.sqrt(removed[kept, None]) * self._on_face[kept]

    def rescale_dual(self, ratio: float) -> None:
        """Linearise around the point whose negative part is ``ratio`` times larger."""
        self._values[: self._negatives] *= ratio
        negative, positive = self._values[: self._negatives, None], self._values[self._negatives :]
        # With P the projector on the small side, (P T + T P) / 2 already weighs mixed entries by a half.
        removed = np.full((self._face.nullity + len(negative), len(positive)), 0.5, self._values.dtype)
        removed[self._face.nullity :] -= positive / (positive - negative)
        self._weights = removed if self._negative_side else np.ascontiguousarray(-removed.T)

    def _half_barrier(self) -> Array:
        """This and its transpose add up to what the barrier adds to X. A last round never needs it."""
        if self._barrier_part is None:  # In Python 3.11, threads would queue for a cached_property.
            self._barrier_part = half_gram(np.sqrt(self._excess[:, None]) * self._on_face)
        return self._barrier_part

    def removed(self, T: Array) -> Array:
        """Return T less its image under the linearised map."""
        image = matmul(self._small, T)
        mixed = matmul(image, self._large.T)
        mixed *= self._weights
        add_product(image, 2.0, mixed, self._large)
        half = matmul(self._small.T, image, 0.5 if self._negative_side else -0.5)
        if self._smoothed:
            add_scaled(half, -1.0, self._half_barrier())
        removed = plus_transpose(half)
        if not self._negative_side:
            add_scaled(removed, 1.0, T)
        return removed


def removed_from_blocks(projections: list[Projection], blocks: Sequence[Array] | Array) -> list[Array]:
    """Return each block less its image under its own linearised map."""
    return each(lambda k: projections[k].removed(blocks[k]), range(len(projections)))
