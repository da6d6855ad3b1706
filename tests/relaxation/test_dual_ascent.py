from itertools import permutations

import numpy as np
import pytest
from support import grid_instance

from dnnqap.model.checks import checked_instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.cost import ScaledCost
from dnnqap.relaxation.dual_ascent import DualAscent
from dnnqap.symmetry.detection import find_symmetry
from dnnqap.symmetry.stacking import Stacking

FACILITIES = np.arange(6)
PERMUTATIONS = np.array(list(permutations(FACILITIES)))


def ascended(reduced, stacking, allowed, passes):
    """The cost of each permutation, as the sum of its placements' least costs."""
    ascent = DualAscent(reduced, stacking, allowed)
    for _ in range(passes):
        ascent.ascend()
    costs = ascent.costs()[stacking.symmetry.classes][:, stacking.symmetry.orbit]
    return costs[FACILITIES, PERMUTATIONS].sum(axis=1)


@pytest.mark.parametrize("seed", range(4))
def test_no_allowed_permutation_costs_less_than_its_placements(seed):
    rng = np.random.default_rng(seed)
    N = rng.normal(size=(36, 36))
    N += N.T
    allowed = (rng.random((6, 6)) < 0.75) | np.eye(6, dtype=bool)
    placements = 6 * FACILITIES + PERMUTATIONS
    true = N[placements[:, :, None], placements[:, None, :]].sum(axis=(1, 2))
    is_allowed = allowed[FACILITIES, PERMUTATIONS].all(axis=1)
    stacking = Stacking(Symmetry.none(6))
    before, after = (ascended(stacking.of_matrices(N), stacking, allowed, passes) for passes in (0, 10))
    assert (after <= true + 1e-9)[is_allowed].all()
    assert after[is_allowed].min() > before[is_allowed].min() + 1


def test_nor_does_any_under_reflections_and_twins():
    A, B = grid_instance(2, 3)
    classes = np.minimum(FACILITIES, 3)
    A = A[classes][:, classes]
    root = checked_instance(A, B).restrict([])
    stacking = Stacking(find_symmetry(root))
    assert stacking.counts == (4, 4, 2)
    cost = ScaledCost(root.rest, stacking, np.float64)
    true = np.array([(A * B[p][:, p]).sum() for p in PERMUTATIONS])
    before, after = (
        cost.offset + cost.scale * ascended(cost.matrix, stacking, root.rest.allowed, passes)
        for passes in (0, 10)
    )
    assert (after <= true + 1e-6).all()
    assert after.min() > before.min() + 1


def test_a_location_that_nobody_wants_is_paid_for():
    """Whoever takes the last location pays 1 with each other facility, both ways. Row minima avoid it."""
    is_last = np.tile(FACILITIES == 5, 6)
    N = 1.0 * (is_last[:, None] ^ is_last)
    stacking, allowed = Stacking(Symmetry.none(6)), np.ones((6, 6), bool)
    before, after = (ascended(stacking.of_matrices(N), stacking, allowed, passes) for passes in (0, 20))
    assert before.min() == pytest.approx(5)
    assert after.min() == pytest.approx(10, abs=0.01)
