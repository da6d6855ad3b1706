"""The face of the semidefinite cone on which given vectors are null: ``X = V R Vᵀ``.

V is the tail of a product of Householder reflectors, ``I - Y T Yᵀ``. It is applied in that form.
For k null vectors and a cone of order N, Y and the normals K have shape (N, k), T is an upper triangle of
order k, and V has shape (N, N - k).
"""

import numpy as np
from scipy.linalg.lapack import dgeqrt

from dnnqap.arrays import Array
from dnnqap.system.linalg import add_product, matmul


class Face:
    def __init__(self, null_vectors: Array) -> None:
        """``null_vectors`` has one vector a column, and they are independent."""
        self.order, self.nullity = null_vectors.shape
        self.dimension = self.order - self.nullity
        Y, T = np.zeros((self.order, 0)), np.zeros((0, 0))
        if self.nullity:
            Y, T, _ = dgeqrt(self.nullity, null_vectors)
        Y = np.tril(Y, -1) + np.eye(*Y.shape)
        self._reflectors = np.stack([Y, matmul(Y, np.triu(T))])
        self.normals = self.lift(np.zeros((self.dimension, 0))).T
        """The columns of K are an orthonormal basis of the null vectors."""

    def compress(self, symmetric: Array) -> Array:
        """Return ``Vᵀ X V``, in the Fortran order that LAPACK takes without a copy."""
        Y, YT = self._reflectors.astype(symmetric.dtype)
        tail = slice(self.nullity, None)
        # Reflecting both sides gives X - U Yᵀ - Y Uᵀ, where U = X Y T - Y (Tᵀ Yᵀ X Y T) / 2.
        image = matmul(symmetric, YT)
        U = image[tail] - matmul(Y[tail], matmul(YT.T, image) / 2)
        compressed = symmetric[tail, tail].copy()
        add_product(compressed, -1.0, np.hstack([U, Y[tail]]), np.hstack([Y[tail], U]).T)
        return compressed.T

    def lift(self, vectors: Array) -> Array:
        """Return the normals and then ``V @ vectors``, one vector a row."""
        Y, YT = self._reflectors.astype(vectors.dtype)
        lifted = np.eye(self.nullity + vectors.shape[1], self.order, dtype=vectors.dtype)
        lifted[self.nullity :, self.nullity :] = vectors.T
        add_product(lifted, -1.0, matmul(lifted, Y), YT.T)
        return lifted

    def off_face(self, image: Array) -> Array:
        """Return G with ``X = V Vᵀ X V Vᵀ + G Kᵀ + K Gᵀ``, given ``image = X K``."""
        return image - matmul(self.normals, matmul(self.normals.T, image)) / 2
