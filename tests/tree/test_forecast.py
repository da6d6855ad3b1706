from types import SimpleNamespace

import pytest

from dnnqap.tree import forecast
from dnnqap.tree.task import Outcome


@pytest.mark.parametrize(
    "open_share, waiting, leaves, leaf_seconds, branchings",
    [
        (0.9, 20, 90, 1, 8),
        (0.5, 40, 40, 0.5, 1),
        (0.01, 20, 20, 0.25, 1),
        (1.0, 20, 20, 0.25, 1),
        (1e-17, 0, 0, 0, 0),
    ],
    ids=["by shares", "easier nodes", "a hard branch with a tiny share", "no share closed", "ended"],
)
def test_the_nodes_left_follow_the_shares_and_are_never_fewer_than_the_open_ones(
    open_share, waiting, leaves, leaf_seconds, branchings, monkeypatch
):
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(forecast, "time", clock)
    frontier = SimpleNamespace(share=1.0, waiting=5, running=[], done=100)
    guess = forecast.Forecast(frontier)
    guess.add(Outcome(bound=0, finished=False))
    for _ in range(2):
        guess.add(Outcome(bound=0, children=["a child"] * 11, seconds=19.0))
    for solved in range(10):
        assert (guess.seconds_left() is guess.share_done() is None) == (solved < 5)
        guess.add(Outcome(bound=0, seconds=1.0))
    # Two workers have done these 48 s of work in 24 s.
    frontier.share, frontier.waiting, frontier.done, clock.monotonic = open_share, waiting, 112, lambda: 24.0
    assert guess.seconds_left() == pytest.approx((leaves * leaf_seconds + 19 * branchings) / 2)
    assert guess.share_done() == pytest.approx(112 / (112 + leaves + branchings))
