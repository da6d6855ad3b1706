from itertools import permutations

import numpy as np
import pytest
from support import (
    SHAPES,
    converged,
    exact_cost,
    grid_instance,
    lifted,
    optimum,
    planted_instance,
    random_instance,
    symmetric,
)

from dnnqap.certificate.claim import Bound
from dnnqap.model.checks import checked_instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.cost import cost_stack
from dnnqap.relaxation.dual_point import round_to_certificate
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.spelled_out import SpelledOut
from dnnqap.symmetry.detection import find_symmetry
from dnnqap.symmetry.stacking import Stacking

n = 4


def test_the_cost_matrix_prices_every_permutation():
    data = random_instance("negative", n, 0)
    stacking = Stacking(Symmetry.none(n))
    L = stacking.matrix(cost_stack(checked_instance(*data), stacking))
    for p in permutations(range(n)):
        assert (L * lifted(p)).sum() == pytest.approx(exact_cost(*data, p))


def test_the_face_is_the_span_of_the_permutations_and_the_start_is_their_mean():
    relaxation = Relaxation(checked_instance(*random_instance("float", n, 0)), Symmetry.none(n))
    face, every = SpelledOut(relaxation).face, np.array([lifted(p) for p in permutations(range(n))])
    vectors = every.diagonal(axis1=1, axis2=2)
    assert face.dimension == np.linalg.matrix_rank(vectors) == (n - 1) ** 2 + 1
    assert vectors @ face.normals == pytest.approx(0)
    V, Y = face.lift(np.eye(face.dimension))[face.nullity :].T, symmetric(n * n, 3)
    assert pytest.approx(np.eye(face.dimension)) == V.T @ V
    assert face.compress(Y) == pytest.approx(V.T @ Y @ V)
    assert pytest.approx(every.mean(axis=0)) == relaxation.stacking.matrix(relaxation.start().T)


def test_the_solution_meets_the_papers_equalities():
    relaxation, reading = converged(checked_instance(*grid_instance(2, 4)))
    X = relaxation.stacking.matrix(reading.iterate.X)
    for traced in "iaib->ab", "iaja->ij":
        assert np.einsum(traced, X.reshape(8, 8, 8, 8)) == pytest.approx(np.eye(8), abs=1e-3)
    assert X.sum() == pytest.approx(64, rel=1e-3) and X.min() > -1e-3


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("shape", SHAPES)
def test_reduced_and_unreduced_bounds_agree_below_the_optimum(shape, seed):
    A, B, C = planted_instance(shape, seed)
    C, fixed = C.astype(float), [(0, 1)] * (seed == 4)
    if seed in (2, 5):  # one facility may use no location of a kind, which keeps the reflections
        C[0, B.sum(axis=1) == B.sum(axis=1).max()] = np.inf if np.ptp(B.sum(axis=1)) else 0
    root = checked_instance(A, B, C).restrict(fixed)
    symmetry, bounds = find_symmetry(root), []
    assert symmetry.holds_for(root.rest) and str(symmetry)
    assert fixed or len(symmetry.group) > 1
    for used in symmetry, None:
        relaxation, reading = converged(root.rest, used, tolerance=1e-6)
        certificate = round_to_certificate(root.rest, relaxation.stacking, reading.best.dual)
        bounds.append(Bound.proved(root, certificate).value)
    assert bounds[0] == pytest.approx(bounds[1], rel=2e-5)
    assert max(bounds) <= optimum(A, B, C, fixed)
