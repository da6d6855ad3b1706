from itertools import permutations

import numpy as np
import pytest
from support import grid_instance, lifted, symmetric

from dnnqap.cuts.enforcement import CutProjection
from dnnqap.cuts.pool import CutSet
from dnnqap.cuts.regions import choose_regions
from dnnqap.model.checks import checked_instance
from dnnqap.relaxation import operators

n = 4


@pytest.mark.parametrize("swap", [False, True])
def test_regions_are_the_prefixes_of_a_grid_on_either_side(swap):
    flow, distance = grid_instance(3, 4)
    regions, on_facilities = choose_regions(
        checked_instance(*((distance, flow) if swap else (flow, distance)))
    )
    assert on_facilities == swap
    assert (sum(region[:, None] != region for region in regions) == distance).all()


@pytest.mark.parametrize("on_facilities", [False, True])
def test_separated_cuts_are_violated_here_and_hold_for_permutations(on_facilities):
    regions = np.array([[1, 1, 0, 0], [0, 1, 0, 1]], bool)
    Y = symmetric(n * n, 6)
    operators.clear_gangster(Y, Y.diagonal().copy())
    empty = CutProjection(CutSet.empty(regions, on_facilities), np.dtype(float))
    cuts, worst = empty.cuts.with_most_violated(empty.moments(Y), 10, 0)
    violations = []
    for unit in np.eye(len(cuts.rows)):
        one = CutProjection(CutSet(regions, on_facilities, cuts.rows, unit), np.dtype(float))
        violations.append((one.term * Y).sum() - one.constant())
        assert max((one.term * lifted(p)).sum() for p in permutations(range(n))) == one.constant()
    assert min(violations) > 0 and max(violations) == pytest.approx(worst)
