import numpy as np
import pytest
from support import converged, random_instance

from dnnqap.model.checks import checked_instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.nodes.branching import best_branch
from dnnqap.nodes.scores import scores_by_gain
from dnnqap.relaxation.gains import expected_gains
from dnnqap.relaxation.problem import Relaxation


def test_expected_gains_follow_those_of_solved_children():
    instance = checked_instance(*random_instance("symmetric", 14, 0))  # smaller ones are tight
    parent, record = converged(instance, tolerance=1e-4)
    gains = expected_gains(parent, record.iterate)
    placements = [divmod(int(k), 14) for k in np.argsort(gains, axis=None)[2::17]]
    children = [instance.restrict([placement]) for placement in placements]
    bounds = [
        converged(child.rest, tolerance=1e-3)[1].best.bound + float(child.constant) for child in children
    ]
    true, guessed = np.array(bounds) - record.best.bound, gains[tuple(zip(*placements))]
    assert np.corrcoef(true, guessed)[0, 1] > 0.8
    assert 0.6 < guessed.sum() / true.sum() < 1.6


@pytest.mark.parametrize("on_facility", [True, False])
def test_a_line_whose_children_all_close_beats_one_with_a_higher_mean(on_facility):
    root = checked_instance(*random_instance("asymmetric", 8, 0)).restrict([])
    gains = np.full((8, 8), 0.5)
    gains[2], gains[5, 1:] = 1.4, 10.0
    scores = scores_by_gain(
        Relaxation(root.rest, Symmetry.none(8)), gains if on_facility else gains.T, gap=1.0
    )
    assert best_branch(root, scores).placements() == [(2, k) if on_facility else (k, 2) for k in range(8)]
