import numpy as np
import pytest
from support import converged, random_instance

from dnnqap.model.checks import checked_instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.problem import Relaxation
from dnnqap.tree.branching import best_branch
from dnnqap.tree.lift import expected_lifts
from dnnqap.tree.work import work_by_lift


def test_expected_lifts_follow_those_of_solved_children():
    instance = checked_instance(*random_instance("symmetric", 14, 0))  # smaller ones are tight
    parent, reading = converged(instance, tolerance=1e-4)
    lifts = expected_lifts(parent, reading.iterate)
    placements = [divmod(int(k), 14) for k in np.argsort(lifts, axis=None)[2::17]]
    children = [instance.restrict([placement]) for placement in placements]
    bounds = [
        converged(child.rest, tolerance=1e-3)[1].best.bound + float(child.constant) for child in children
    ]
    true, guessed = np.array(bounds) - reading.best.bound, lifts[tuple(zip(*placements))]
    assert np.corrcoef(true, guessed)[0, 1] > 0.8
    assert 0.6 < guessed.sum() / true.sum() < 1.6


@pytest.mark.parametrize("on_facility", [True, False])
def test_a_line_whose_children_all_close_beats_one_with_a_higher_mean(on_facility):
    root = checked_instance(*random_instance("asymmetric", 8, 0)).restrict([])
    lifts = np.full((8, 8), 0.5)
    lifts[2], lifts[5, 1:] = 1.4, 10.0
    work = work_by_lift(Relaxation(root.rest, Symmetry.none(8)), lifts if on_facility else lifts.T, gap=1.0)
    assert best_branch(root, work).placements() == [(2, k) if on_facility else (k, 2) for k in range(8)]
