"""A face of the semidefinite cone on matrices that are stored whole.

With the face's normals K, the multiplier of the proximal step at T is::

    Z = -Fᵀ F + β (G Kᵀ + K Gᵀ)

where F has a row for each eigenvalue that the step removes, and ``G Kᵀ + K Gᵀ`` is T's part off the face.
"""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.face import Face
from dnnqap.conic.problem import Multiplier
from dnnqap.conic.projection import Projection
from dnnqap.system.linalg import add_product, half_gram, matmul, plus_transpose


class DenseCone:
    def __init__(self, face: Face) -> None:
        self._face, self.order = face, face.order
        self.projections: list[Projection] = []

    def multiplier(self, T: Array, penalty: float, smoothing: float) -> Multiplier:
        """Take the exact proximal step at T, and linearise the map there. T is made symmetric in place."""
        # Rounding makes a skew part, and where entries are clipped no step removes it. It would leak into X.
        np.multiply(plus_transpose(T), 0.5, out=T)
        self.projections = [Projection(self._face, T, smoothing)]
        factor = self.projections[0].dual_factor() * penalty**0.5
        normals = self._face.normals.astype(T.dtype)
        off_face = self._face.off_face(matmul(T, normals)).astype(T.dtype)
        half = half_gram(factor, -1.0)
        add_product(half, penalty, off_face, normals.T)
        return Multiplier(plus_transpose(half), [factor])

    def removed(self, T: Array) -> Array:
        """Return T less its image under the linearised map."""
        return self.projections[0].removed(T)
