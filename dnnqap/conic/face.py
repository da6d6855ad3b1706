"""The face of the semidefinite cone on which given vectors are null: ``X = V R Vᵀ``.

V is the tail of a product of Householder reflectors. It is applied reflector by reflector, never formed.
"""

import numpy as np
from scipy.linalg import get_lapack_funcs, qr

from dnnqap.arrays import Array
from dnnqap.system.linalg import matmul


class Face:
    def __init__(self, null_vectors: Array) -> None:
        """``null_vectors`` has one vector a column, and they are independent."""
        self.order, self.nullity = null_vectors.shape
        self.dimension = self.order - self.nullity
        if self.nullity:
            (self._reflectors, self._weights), _ = qr(null_vectors, mode="raw")
        self.normals = self._reflect(np.eye(self.order, self.nullity, order="F"), "L", "N")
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
        rotated = self._reflect(self._reflect(symmetric.copy().T, "L", "T"), "R", "N")
        return np.asfortranarray(rotated[self.nullity :, self.nullity :])

    def lift(self, vectors: Array) -> Array:
        """The normals and then ``V @ vectors``, one vector a row."""
        padded = np.eye(self.order, self.nullity + vectors.shape[1], dtype=vectors.dtype, order="F")
        padded[self.nullity :, self.nullity :] = vectors
        return self._reflect(padded, "L", "N").T

    def off_face(self, image: Array) -> Array:
        """G with ``X = V Vᵀ X V Vᵀ + G Kᵀ + K Gᵀ``, from ``image = X K``, where K is the normals."""
        return image - matmul(self.normals, matmul(self.normals.T, image)) / 2

    def project(self, symmetric: Array) -> Array:
        """``V Vᵀ X V Vᵀ`` in float64."""
        half = matmul(self.off_face(matmul(symmetric, self.normals)), self.normals.T)
        return symmetric - (half + half.T)
