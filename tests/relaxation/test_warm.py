import numpy as np
import pytest
from support import converged, grid_instance, planted_instance

from dnnqap.conic.memory import Memory
from dnnqap.conic.path import Limits, Path
from dnnqap.conic.splitting import Splitting
from dnnqap.cuts.enforcement import CutProjection
from dnnqap.model.checks import checked_instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.functions import Ranking, without_location
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.spelled_out import SpelledOut
from dnnqap.relaxation.warm import WarmStart
from dnnqap.symmetry.detection import find_symmetry


def test_a_warm_start_keeps_the_parents_dual_feasible():
    A, B = grid_instance(3, 3)
    instance = checked_instance(A + np.triu(A), B, np.random.default_rng(0).integers(0, 9, (9, 9)))
    parent, reading = converged(instance)
    warm, (i, a) = WarmStart.of(parent, reading.iterate), (2, 4)
    child = Relaxation(instance.restrict([(i, a)]).rest, Symmetry.none(8))
    spelled, reduced = SpelledOut(child), child.stacking.matrix(warm.inheritance(child, i, a).reduced)
    assert reduced[~spelled.zeros() & ~np.eye(64, dtype=bool)].min() > -1e-2
    assert np.linalg.eigvalsh(spelled.face.compress(reduced - spelled.cost(np.float32))).max() < 1e-3


def path_from(relaxation, start):
    return Path(relaxation, Splitting(relaxation, start, Memory()))


@pytest.mark.parametrize("width", [5, 11])
@pytest.mark.parametrize(("twins", "cuts"), [(False, False), (False, True), (True, False), (True, True)])
def test_a_child_with_a_low_penalty_begins_no_lower_than_its_parent_ended(twins, cuts, width, monkeypatch):
    A, B = grid_instance(3, 4)
    classes = np.minimum(np.arange(12), 9 if twins else 11)
    root = checked_instance(A[classes][:, classes], B).restrict([])
    parent = Relaxation(root.rest, find_symmetry(root), Ranking(B).functions[:, :width])
    path = path_from(parent, parent.start())
    if cuts:
        parent.begin_cuts()
    while path.steps < 90:
        if path.step(Limits(90), np.inf) and 20 < path.steps < 70:
            parent.separate(path.record.iterate, path.steps)
    warm = WarmStart.of(parent, path.record.iterate)
    assert (parent.symmetry.has_twins, len(warm.cuts) > 0) == (twins, cuts)
    rises = []
    monkeypatch.setattr(
        CutProjection, "enforce", lambda *_: None
    )  # or its first step would move the multipliers
    for i, a in np.ndindex(12, 12):
        fixed = root.whole.restrict([(i, a)])
        child = Relaxation(
            fixed.rest,
            Symmetry(warm.twins_after(i), np.zeros((0, 11), int)),
            without_location(warm.functions, a),
        )
        reading = path_from(child, warm.inheritance(child, i, a).start(child, 1e-3, 0, 0)).step(
            Limits(1), np.inf
        )
        rises.append(reading.latest.bound + float(fixed.constant) - path.record.latest.bound)
    assert min(rises) > -0.05


def test_unfolding_a_stack_gives_a_matrix_with_its_norm_and_symmetry():
    root = checked_instance(*planted_instance((2, 3), 3)).restrict([])
    relaxation, reading = converged(root.rest, symmetry := find_symmetry(root))
    X = relaxation.stacking.matrix(reading.iterate.X)
    assert np.linalg.norm(X) == pytest.approx(np.linalg.norm(reading.iterate.X), rel=1e-5)
    assert relaxation.stacking.folded(relaxation.stacking.unfolded(reading.iterate.X)) == pytest.approx(
        reading.iterate.X, abs=1e-5
    )
    tensor = X.reshape(-1, 6, len(X) // 6, 6)
    assert all(tensor[:, p][..., p] == pytest.approx(tensor, abs=1e-5) for p in symmetry.generators)
