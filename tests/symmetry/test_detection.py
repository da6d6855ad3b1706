import numpy as np
import pytest
from support import SHAPES, grid_instance, optimum, planted_instance

import dnnqap
from dnnqap.model.checks import checked_instance
from dnnqap.symmetry.detection import find_symmetry


def found(A, B, C=None, fixed=()):
    return find_symmetry(checked_instance(A, B, C).restrict(fixed))


@pytest.mark.parametrize("shape, order", [((5, 6), 4), ((2,) * 5, 32), ((3, 4, 5), 8), ((11,), 2)])
def test_reflections_are_found_under_any_numbering(shape, order):
    rng = np.random.default_rng(0)
    points = rng.permutation(np.indices(shape).reshape(len(shape), -1).T)
    B = np.abs(points[:, None] - points).sum(axis=2)
    assert len(found(rng.integers(0, 9, B.shape), B).group) == order


@pytest.mark.parametrize("which", range(3))
def test_a_symmetry_that_is_broken_in_one_entry_is_not_used(which):
    A, B = grid_instance(2, 4)
    A[6:], A[:, 6:] = 0, 0
    data = [A.astype(float), B.astype(float), np.zeros((8, 8))]
    whole = found(*data)
    assert (len(whole.group), len(whole.leaders)) == (4, 7)
    data[which][7, 1] += 2.0**-30
    broken = found(*data)
    assert (len(broken.group), len(broken.leaders)) == [(4, 8), (1, 7), (1, 8)][which]
    assert not whole.holds_for(checked_instance(*data))


def test_a_fixed_facility_keeps_the_reflections_that_fix_it():
    A, B = grid_instance(3, 5)
    assert [len(found(A, B, fixed=[(0, a)]).group) for a in (7, 2, 1)] == [4, 2, 1]


@pytest.mark.parametrize("exchanged", [False, True])
def test_the_report_names_the_symmetry_of_either_matrix(exchanged):
    A, B = grid_instance(3, 4)
    A[9:], A[:, 9:] = 0, 0
    result = dnnqap.solve(*((B, A) if exchanged else (A, B)), early_stop=False)
    assert "4 reflections and 10 classes of twins" in result.message


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("shape", SHAPES)
def test_trees_on_symmetric_instances_find_the_optimum(shape, seed):
    A, B, C = planted_instance(shape, seed)
    result = dnnqap.prove(A, B, C, search=False, start=np.arange(len(A)))
    assert result.status == "optimal" and result.cost == optimum(A, B, C)


def test_memory_follows_the_reduced_size():
    cube = np.indices((2,) * 7).reshape(7, -1).T
    A = np.zeros((128, 128), int)
    A[:5, :5] = 1 - np.eye(5)
    result = dnnqap.solve(A, np.abs(cube[:, None] - cube).sum(axis=2), max_iter=60)
    assert result.iterations > 0 and "128 reflections and 2 classes" in result.message
    assert 20 < result.lower_bound <= result.cost  # five points cannot all be neighbours
