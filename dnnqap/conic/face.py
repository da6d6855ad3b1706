"""The face of the semidefinite cone on which given vectors are null: ``X = V R Vᵀ``.

V is the tail of a product of Householder reflectors. It is applied reflector by reflector, never formed.
"""

import numpy as np
from scipy.linalg import get_lapack_funcs, qr

from dnnqap.arrays import Array
from dnnqap.system.linalg import matmul


class Face:
    def __init__(self, null_vectors: Array, rows: Array | None = None) -> None:
        """``null_vectors`` has one vector a column, and they are independent.

        If ``rows`` is given, the face lives on those, and the matrices that it meets are zero elsewhere.
        """
        self._size, self._rows = (
            len(null_vectors),
            None if rows is None or rows.all() else np.flatnonzero(rows),
        )
        null_vectors = null_vectors if self._rows is None else null_vectors[self._rows]
        self.order, self.nullity = null_vectors.shape
        self.dimension = self.order - self.nullity
        if self.nullity:
            (self._reflectors, self._weights), _ = qr(null_vectors, mode="raw")
        self.normals = self.lift(np.zeros((self.dimension, 0))).T
        """An orthonormal basis of the null vectors, one a column."""

    def _reflect(self, matrix: Array, side: str, transpose: str) -> Array:
        """Apply the reflectors to a Fortran-ordered matrix, which is overwritten."""
        if not self.nullity:
            return matrix
        (ormqr,) = get_lapack_funcs(("ormqr",), (matrix,))
        workspace = 64 * (self.order + 65)
        return ormqr(side, transpose, self._reflectors, self._weights, matrix, workspace, overwrite_c=True)[0]

    def compress(self, symmetric: Array) -> Array:
        """``Vᵀ X V``."""
        kept = symmetric.copy() if self._rows is None else symmetric[self._rows].take(self._rows, axis=1)
        rotated = self._reflect(self._reflect(kept.T, "L", "T"), "R", "N")
        return np.asfortranarray(rotated[self.nullity :, self.nullity :])

    def lift(self, vectors: Array) -> Array:
        """The normals and then ``V @ vectors``, one vector a row."""
        padded = np.eye(self.order, self.nullity + vectors.shape[1], dtype=vectors.dtype, order="F")
        padded[self.nullity :, self.nullity :] = vectors
        lifted = self._reflect(padded, "L", "N").T
        if self._rows is None:
            return lifted
        wide = np.zeros((len(lifted), self._size), lifted.dtype)
        wide[:, self._rows] = lifted
        return wide

    def off_face(self, image: Array) -> Array:
        """G with ``X = V Vᵀ X V Vᵀ + G Kᵀ + K Gᵀ``, from ``image = X K``, where K is the normals."""
        return image - matmul(self.normals, matmul(self.normals.T, image)) / 2


class Cone:
    """A product of faces. A point is a stack of matrices, whose orthonormal ``mixing`` gives the blocks."""

    def __init__(self, faces: list[Face], mixing: Array | None = None) -> None:
        """``mixing`` is its own inverse."""
        self.faces, self._mixing = faces, mixing
        self.order = sum(face.order for face in faces)

    def blocks(self, stack: Array) -> Array:
        """Shape (faces, size, size). With one face it is a view."""
        return self.stack(stack).reshape(len(self.faces), stack.shape[-1], -1)

    def stack(self, blocks: Array) -> Array:
        """Shape (faces * size, size)."""
        size = blocks.shape[-1]
        if self._mixing is not None and len(self.faces) > 1:
            blocks = matmul(self._mixing.astype(blocks.dtype), blocks.reshape(len(self.faces), -1))
        return blocks.reshape(-1, size)
