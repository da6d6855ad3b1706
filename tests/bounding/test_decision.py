"""The decision on scripted histories. The target is 100 throughout."""

import math
from dataclasses import replace

import pytest

from dnnqap.bounding.decision import Room, decide
from dnnqap.bounding.history import Action, History, Snapshot
from dnnqap.nodes.rules import NODE, ROOT

NO_WIDER = Room(steps=math.inf, wider_cost=None)


def actions(rules, bound, value, cut_gain=None, room=NO_WIDER, n=10, narrower=None):
    """What is decided every 15 steps, by step, until the end or a change of the relaxation."""
    history, decided = History(), {}
    history.narrower_value = narrower
    for step in range(1, 3000, 15):
        snapshot = Snapshot(
            step=step,
            bound=bound(step),
            value=value(step),
            mean_value=value(step),
            ceiling=value(step),
            target=100,
            relative_lag=math.inf,
            takes_cuts=cut_gain is not None,
            gain_by_cuts=cut_gain or 0,
        )
        history.add(snapshot)
        decided[step] = decide(history, n, rules, room)
        history.add_action(decided[step])
        if decided[step] in (Action.STOP, Action.WIDEN, Action.DROP_CUTS):
            break
    return decided


def test_a_node_whose_value_is_far_too_low_branches_at_once_and_a_root_is_first_solved():
    bound, value = (lambda step: 90 - 5 * 0.98**step), (lambda step: 90)
    assert actions(NODE, bound, value) == {1: Action.STOP}
    root = actions(ROOT, bound, value)
    assert list(root.values())[-1] is Action.STOP and 90 - bound(max(root)) < ROOT.slack * 10 < 90 - bound(
        max(root) - 15
    )


@pytest.mark.parametrize("rate, ending", [(0.95, Action.STEP), (0.999, Action.STOP)])
def test_a_node_that_could_close_goes_on_only_while_its_gap_keeps_halving(rate, ending):
    decided = actions(NODE, lambda step: 100 - 5 * rate ** min(step, 500), lambda step: 101)
    assert decided.get(451, Action.STOP) is ending


def test_cuts_that_gain_nothing_are_dropped_at_the_root():
    decided = actions(ROOT, lambda step: 80, lambda step: 90, cut_gain=0.01)
    assert Action.SEPARATE in decided.values() and decided[max(decided)] is Action.DROP_CUTS


def test_separation_goes_on_while_it_gains_and_then_lets_the_bound_settle():
    def value(step):
        return 80 + min(step, 300) / 20

    decided = actions(replace(ROOT, halving_steps=math.inf), lambda step: value(step) - 1, value, cut_gain=9)
    separations = [step for step, action in decided.items() if action is Action.SEPARATE]
    assert 300 < max(separations) < 500 and decided[max(separations) + 15] is Action.SETTLE


def test_a_value_well_above_the_target_needs_no_more_cuts():
    assert Action.SEPARATE not in actions(NODE, lambda step: 99, lambda step: 110, cut_gain=9).values()


def test_separation_ends_before_a_limit():
    room = Room(steps=10, wider_cost=None)
    assert (
        actions(ROOT, lambda step: 80, lambda step: 90, cut_gain=9, room=room)[16] is Action.SETTLE_FOR_LIMIT
    )


@pytest.mark.parametrize(
    "gain, wider_cost, ending",
    [(None, 2, Action.WIDEN), (30, 2, Action.WIDEN), (5, 2, Action.STOP), (30, None, Action.STOP)],
)
def test_a_cone_widens_if_that_pays_and_the_limits_hold_it(gain, wider_cost, ending):
    room = Room(steps=math.inf, wider_cost=wider_cost)
    narrower = None if gain is None else 90 - gain
    assert actions(ROOT, lambda step: 90, lambda step: 90, room=room, narrower=narrower) == {1: ending}


def test_a_node_never_widens():
    room = Room(steps=math.inf, wider_cost=1.01)
    assert actions(NODE, lambda step: 99, lambda step: 99, room=room) == {1: Action.STOP}
