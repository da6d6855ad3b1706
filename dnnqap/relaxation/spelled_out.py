"""The widest relaxation with whole matrices and no symmetry, as the paper's Newton steps need it.

Matrices here are n² × n², with placement (i, a) at index ``i n + a``.
"""

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from dnnqap.arrays import Array
from dnnqap.conic.equalities import Equalities
from dnnqap.conic.face import Face
from dnnqap.conic.newton import Newton
from dnnqap.conic.problem import Iterate
from dnnqap.conic.settings import NewtonSettings
from dnnqap.relaxation.normals import Normals
from dnnqap.relaxation.problem import Relaxation


class SpelledOut:
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, n = relaxation, relaxation.n
        self._forbidden = ~relaxation.instance.allowed.ravel()
        # A permutation sums to 1 over each facility and location, as the vector eᵀ/n does.
        sums = np.hstack([np.repeat(np.eye(n), n, axis=0), np.tile(np.eye(n), (n, 1))]) - 1 / n
        basis, sizes, rows = np.linalg.svd(sums * ~self._forbidden[:, None], full_matrices=False)
        independent = sizes > 1e-6
        self._normals = basis[:, independent]
        self._whole_normals = sums @ rows[independent].T / sizes[independent]
        """These equal the normals on the allowed placements, and are null on every permutation."""
        self.face = Face(np.hstack([self._normals, np.eye(n * n)[:, self._forbidden]]))

    def cost(self, dtype: DTypeLike) -> Array:
        return self._relaxation.stacking.matrix(self._relaxation.cost(dtype))

    def equalities(self) -> Equalities:
        """Return the constraint on the trace. The face and the zeros imply all the others."""
        n = self._relaxation.n
        return Equalities(sparse.csr_array(np.eye(n * n).reshape(1, -1)), np.array([float(n)]), n * n)

    def zeros(self) -> Array:
        same = np.eye(self._relaxation.n, dtype=bool)
        return np.kron(same, ~same) | np.kron(~same, same) | self._forbidden | self._forbidden[:, None]

    def interior_size(self) -> tuple[float, float]:
        """Return the p and q that make ``pI + qeeᵀ`` the barycentre on the face."""
        n = self._relaxation.n
        return 1 / (n - 1), max(n - 2, 0.5) / ((n - 1) * n**2)

    def stacked(self, iterate: Iterate) -> Iterate:
        """Return the same point on the allowed placements, as the relaxation keeps it."""
        stacking, n, K = self._relaxation.stacking, self._relaxation.n, self._normals
        (factor,) = iterate.factors
        image = (iterate.Z * ~self._forbidden[:, None]) @ K
        half = (image - K @ (K.T @ image) / 2) @ self._whole_normals.T
        X, Y, Z = map(stacking.of_matrices, (iterate.X, iterate.Y, half + half.T - factor.T @ factor))
        return Iterate(X, Y, Z, [factor.reshape(-1, n, n)], Normals(stacking, float).split(Z)[0])


class NewtonSteps(Newton):
    def __init__(self, relaxation: Relaxation, settings: NewtonSettings) -> None:
        self._spelled_out = SpelledOut(relaxation)
        super().__init__(self._spelled_out, settings)

    def step(self, measure: bool) -> Iterate:
        return self._spelled_out.stacked(super().step(measure))
