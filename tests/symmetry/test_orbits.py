from itertools import permutations

import numpy as np
import pytest

from dnnqap.symmetry.orbits import redundant


def representatives(matrix, colours):
    skipped = redundant(matrix, colours)
    for index, p in skipped.items():
        assert p[index] not in skipped and (matrix[p][:, p] == matrix).all() and (colours[p] == colours).all()
    return [index for index in range(len(matrix)) if index not in skipped]


@pytest.mark.parametrize("seed", range(40))
def test_orbits_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    matrix = (rng.random((6, 6)) < 0.15).astype(float)
    matrix += matrix.T * (seed % 2)
    colours = (rng.random((6, 1)) < 0.15).astype(float)
    group = [p for p in map(list, permutations(range(6))) if (matrix[p][:, p] == matrix).all()]
    group = [p for p in group if (colours[p] == colours).all()]
    assert representatives(matrix, colours) == sorted(set(np.min(group, axis=0)))


def test_orbits_tell_apart_what_looks_alike_locally():
    triangle_and_square = np.zeros((7, 7))
    triangle_and_square[range(7), [1, 2, 0, 4, 5, 6, 3]] = 1
    assert representatives(triangle_and_square + triangle_and_square.T, np.zeros((7, 0))) == [0, 3]
