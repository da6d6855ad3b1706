"""The stopping tests of the path, on scripted measures whose limit is known."""

from types import SimpleNamespace

import numpy as np

from dnnqap.conic.path import Limits, Path
from dnnqap.conic.problem import Measure


def follow(bound, objective, error, patience=1500, recover=lambda: False, precision=lambda k: float):
    method = SimpleNamespace(steps=0, settled=True, learn=lambda *_: None, recover=recover)

    def step(measure):
        method.steps += 1
        return SimpleNamespace(X=np.zeros(0, precision(method.steps)), step=method.steps)

    method.step = step

    def measure(iterate, _):
        k = iterate.step
        return Measure(bound=bound(k), objective=objective(k), error=error(k), dual=None)

    problem = SimpleNamespace(magnitude=1.0, measure=measure)
    path = Path(problem, method, patience)
    while path.steps < 5000 and not path.stalled:
        if path.step(Limits()).within(1e-3):
            return "converged", path.record.best.bound
    return "stalled" if path.stalled else "iteration_limit", path.record.best.bound


def test_a_bound_that_passes_an_early_low_estimate_goes_on():
    status, bound = follow(
        bound=lambda k: min(90 + k / 20, 110),
        objective=lambda k: 100 if k < 10 else 110,
        error=lambda k: 2 if k < 10 else 30 if k < 300 else 0,
    )
    assert status == "converged" and bound > 109.8


def test_a_run_stalls_only_when_its_bound_stops_rising():
    objective, error = (lambda k: 92 if k < 10 else 110), (lambda k: 0)
    assert follow(lambda k: min(90 + k / 20, 110), objective, error, patience=50)[0] == "converged"
    assert follow(lambda k: 90, objective, error, patience=50)[0] == "stalled"


def test_an_objective_far_below_the_bound_asks_for_more_digits_and_is_no_stall():
    cases = (80, 45, 10, True), (80, 45, 2, False), (99.99, 45, 10, False), (80, 5, 10, False)
    for dip, first, lasts, asks in cases:
        asked = []
        status, _ = follow(
            bound=lambda k: 100,
            objective=lambda k: dip if first <= k < first + lasts else 100,  # noqa: B023
            error=lambda k: 5 * (k < 70),
            recover=lambda: asked.append(1),  # noqa: B023
        )
        assert status == "converged" and bool(asked) == asks


def test_a_bound_that_float32_has_flattered_gives_way_to_those_of_float64():
    _, bound = follow(
        bound=lambda k: 100.0002 if k < 20 else 100,
        objective=lambda k: 100,
        error=lambda k: 5 * (k < 70),
        precision=lambda k: np.float32 if k < 20 else np.float64,
    )
    assert bound == 100
