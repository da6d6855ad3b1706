import numpy as np
import pytest
from scipy.linalg import null_space
from support import symmetric

from dnnqap.conic.face import Face
from dnnqap.conic.projection import Projection


@pytest.mark.parametrize("shift", [-4, 4])
def test_the_linearised_projection_is_right_to_second_order(shift):
    null_vectors = np.random.default_rng(0).normal(size=(12, 2))
    V = null_space(null_vectors.T)

    def exact(T):
        values, vectors = np.linalg.eigh(V.T @ T @ V)
        return V @ (vectors * np.maximum(values, 0)) @ vectors.T @ V.T

    T, change = symmetric(12, 4) + shift * np.eye(12), symmetric(12, 5)
    projection = Projection(Face(null_vectors), T, 0.0)
    for point in T, T + 1e-5 * change:
        assert point - projection.removed(point) == pytest.approx(exact(point), abs=1e-8)
    F = projection.dual_factor()
    assert pytest.approx(exact(-T)) == F.T @ F  # Moreau's decomposition
