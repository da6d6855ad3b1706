"""A face of the semidefinite cone on matrices that are stored whole."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.face import Face
from dnnqap.conic.problem import Multiplier
from dnnqap.conic.projection import Projection
from dnnqap.system.linalg import add_product, half_gram, matmul


class DenseCone:
    def __init__(self, face: Face) -> None:
        self._face, self.order = face, face.order
        self.projections: list[Projection] = []

    def multiplier(self, T: Array, penalty: float, smoothing: float) -> Multiplier:
        # Rounding makes a skew part, and where entries are clipped no step removes it. It would leak into X.
        np.multiply(T + T.T, 0.5, out=T)
        self.projections = [Projection(self._face, T, smoothing)]
        factor, normals = self.projections[0].dual_factor() * penalty**0.5, self._face.normals.astype(T.dtype)
        half = half_gram(factor, -1.0)
        add_product(half, penalty, self._face.off_face(matmul(T, normals)).astype(T.dtype), normals.T)
        return Multiplier(half + half.T, [factor])

    def removed(self, T: Array) -> Array:
        return self.projections[0].removed(T)
