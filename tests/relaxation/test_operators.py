from itertools import permutations

import numpy as np
import pytest
from support import exact_cost, lifted, random_instance, symmetric

from dnnqap.model.checks import checked_instance
from dnnqap.relaxation import operators
from dnnqap.relaxation.problem import Relaxation

n = 4


def test_the_cost_matrix_prices_every_permutation():
    data = random_instance("negative", n, 0)
    L = operators.cost_matrix(checked_instance(*data))
    assert (L == L.T).all()
    for p in permutations(range(n)):
        assert (L * lifted(p)).sum() == exact_cost(*data, p)


def test_the_equalities_agree_with_explicit_kronecker_matrices_and_their_adjoint():
    Y, S, T, identity = symmetric(n * n, 0), symmetric(n, 1), symmetric(n, 2), np.eye(n)
    over_facilities, over_locations, total = operators.equalities(Y)
    for a, b in np.ndindex(n, n):
        unit = np.outer(identity[a], identity[b])
        assert over_facilities[a, b] == pytest.approx((np.kron(identity, unit) * Y).sum())
        assert over_locations[a, b] == pytest.approx((np.kron(unit, identity) * Y).sum())
    adjoint = operators.equalities_adjoint(S, T, 0.3)
    assert adjoint == pytest.approx(np.kron(identity, S) + np.kron(T, identity) + 0.3)
    assert (adjoint * Y).sum() == pytest.approx(
        (S * over_facilities + T * over_locations).sum() + 0.3 * total
    )


def test_the_face_is_the_span_of_the_permutations():
    face = Relaxation(checked_instance(*random_instance("float", n, 0))).face
    vectors = np.array([lifted(p).diagonal() for p in permutations(range(n))])
    assert face.dimension == np.linalg.matrix_rank(vectors) == (n - 1) ** 2 + 1
    assert vectors @ face.normals == pytest.approx(0)
    V, Y = face.lift(np.eye(face.dimension))[face.nullity :].T, symmetric(n * n, 3)
    assert pytest.approx(np.eye(face.dimension)) == V.T @ V
    assert face.compress(Y) == pytest.approx(V.T @ Y @ V)
    assert face.project(Y) == pytest.approx(V @ V.T @ Y @ V @ V.T)


def test_the_barycentre_is_the_mean_permutation():
    mean = np.mean([lifted(p) for p in permutations(range(n))], axis=0)
    assert operators.barycentre(n) == pytest.approx(mean)
