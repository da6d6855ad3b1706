"""The symmetric image with the fewest moves, against enumeration of all images."""

from itertools import permutations

import numpy as np
import pytest
from support import grid_instance

from dnnqap.formats.tables.distances import hierarchy
from dnnqap.model.checks import checked_instance
from dnnqap.preparation.today import stays_matrix
from dnnqap.symmetry.fewest_moves import with_fewest_moves

EVERY = np.array(list(permutations(range(6))))
RING = np.minimum(*(np.subtract.outer(range(6), range(6)) * sign % 6 for sign in (1, -1)))
FLOORS = {"grid": grid_instance(2, 3)[1], "ring": RING, "machine": hierarchy("2:3", "1:5").values}


def automorphisms(matrix):
    return EVERY[(matrix[EVERY[:, :, None], EVERY[:, None]] == matrix).all(axis=(1, 2))]


@pytest.mark.parametrize("floor", FLOORS)
@pytest.mark.parametrize("classes", [[0, 1, 2, 3, 4, 5], [0, 0, 0, 1, 2, 2], [0, 1, 2, 3]])
@pytest.mark.parametrize("fixed", [0, 1])
def test_no_image_has_fewer_moves(floor, classes, fixed):
    rng = np.random.default_rng([len(floor), *classes])
    instance = checked_instance(rng.integers(1, 99, (6, 6))[classes][:, classes], FLOORS[floor])
    count, of_locations, of_facilities = len(classes), automorphisms(instance.B), automorphisms(instance.A)
    for _ in range(4):
        today, found = rng.permutation(6)[:count], rng.permutation(6)
        keep_the_fixed = of_facilities[(of_facilities[:, :fixed] == range(fixed)).all(axis=1)]
        images = of_locations[:, found[keep_the_fixed]].reshape(-1, 6)
        images = images[(images[:, :fixed] == found[:fixed]).all(axis=1)]
        restriction = instance.restrict(enumerate(found[:fixed].tolist()))
        nearest = with_fewest_moves(restriction, stays_matrix(instance, today), [found])
        assert instance.cost(nearest) <= instance.cost(found) and (nearest[:fixed] == found[:fixed]).all()
        assert (nearest[:count] != today).sum() <= (images[:, :count] != today).sum(axis=1).min()


@pytest.mark.parametrize("exchanged", [False, True])
def test_a_renumbered_machine_needs_no_move(exchanged):
    rng = np.random.default_rng(0)
    matrices = rng.integers(0, 9, (128, 128)), hierarchy("4:4:8", "1:10:100").values
    today = rng.permutation(128)
    cores = rng.permuted(np.arange(128).reshape(8, 4, 4), axis=2)
    found = cores[rng.permutation(8)][:, rng.permutation(4)].ravel()[today]
    if exchanged:
        matrices, today, found = matrices[::-1], np.argsort(today), np.argsort(found)
    instance = checked_instance(*matrices)
    assert (with_fewest_moves(instance.restrict(()), stays_matrix(instance, today), [found]) == today).all()
