"""The weights of the placements change the way to the solution, and nothing else."""

import numpy as np
import pytest
from support import SHAPES, converged, grid_instance, planted_instance, random_instance

from dnnqap.conic.memory import Memory
from dnnqap.conic.splitting import Splitting
from dnnqap.cuts.enforcement import Moments
from dnnqap.model.checks import checked_instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation import weights
from dnnqap.relaxation.functions import Ranking
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.weights import Weights
from dnnqap.symmetry.detection import find_symmetry
from dnnqap.symmetry.stacking import Stacking


def test_they_keep_the_value_and_save_steps(monkeypatch):
    instances = [checked_instance(*random_instance("symmetric", 9, seed)) for seed in range(3)]
    steps = []
    counted = Splitting.step
    monkeypatch.setattr(
        Splitting, "step", lambda *given, **named: steps.append(1) or counted(*given, **named)
    )

    def values_and_steps():
        steps.clear()
        return [converged(each, tolerance=1e-5)[1].best.bound for each in instances], len(steps)

    values, weighted_steps = values_and_steps()
    monkeypatch.setattr(weights, "POWER", 0.0)
    even_values, even_steps = values_and_steps()
    assert values == pytest.approx(even_values, rel=5e-5)
    assert weighted_steps < even_steps


@pytest.mark.parametrize("width", [3, None])
def test_a_change_of_weights_keeps_the_primal_and_the_dual_point(width):
    instance = checked_instance(*grid_instance(2, 4))
    relaxation = Relaxation(instance, Symmetry.none(8), Ranking(instance.B).functions[:, :width])
    start = relaxation.start()
    method = Splitting(relaxation, start, Memory(0, 0))
    for _ in range(14):  # This is too early for the steps to change the weights themselves.
        method.step(measure=False)
    T = method.state().T.astype(float)
    relaxation.cost(np.float64)

    def points():
        Z = relaxation.cone.multiplier(T, 1.0, 0.0).Z
        return (T - Z) * relaxation.weights, Z

    X, Z = points()
    relaxation.sweep(T.copy(), method.state().penalty, 0.0, 1.0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(weights, "LEAST_CHANGE", 0.0)
        assert relaxation.adapt_weights(T)
    assert np.ptp(relaxation.weights) > 0.1
    new_X, new_Z = points()
    assert new_X == pytest.approx(X, abs=1e-8) and new_Z == pytest.approx(Z, abs=1e-8)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_cuts_see_the_same_metric_as_the_steps(shape):
    root, rng = checked_instance(*planted_instance(shape, 2)).restrict([]), np.random.default_rng(0)
    stacking = Stacking(find_symmetry(root))
    uneven = Weights(stacking, rng.uniform(0.2, 5, stacking.ones.shape))
    moments = Moments(rng.random((3, root.rest.n)) < 0.5, stacking, uneven.of_placements)
    values = rng.normal(size=3 * stacking.shape[0])
    moments.add_adjoint(adjoint := np.zeros(stacking.shape), 1.0, values)
    assert moments.of_adjoint(values) == pytest.approx(moments(adjoint * uneven.of_entries).ravel())
