"""What the subproblem solver does next. Only this module says so, and it changes nothing.

In every round the bound lies below the relaxation's value, and has to pass a target::

    bound  ≤  value  ≤  ceiling          gap = target - bound,  lag = ceiling - bound

Steps close the lag. Cuts and a wider cone raise the value. Each goes on while its measured gain is worth
having beside the gap.
"""

import math
from dataclasses import dataclass

from dnnqap.bounding.history import Action, History, Snapshot
from dnnqap.bounding.rules import Cutting, SolveRules

TRIAL_STEPS, LEAST_TRIAL_GAIN = 60, 0.02
"""Cuts on trial have this many steps to close this share of the gap. Weaker ones only slow the steps."""
NEARLY_CLOSED = 1e-5
"""From this relative gap on, new cuts and the rounding of float32 keep the last digits from settling."""
SETTLING_SHARE = 0.2
"""Separation ends when a limit leaves only this share of the steps so far, for the bound to catch up."""
LATE_SLACK = 0.15
"""The share of the cuts' gain that is given up, if a whole window of settling has not brought it in."""
NEXT_WIDTH_GAIN = 0.2
"""What a widening is expected to gain, as a share of what the last one gained."""


@dataclass(frozen=True, kw_only=True)
class Room:
    """What the limits on steps, time and memory leave."""

    steps: float
    wider_cost: float | None
    """The work of a step with a wider cone over that of one now, or None if the limits hold no wider one."""


def decide(history: History, n: int, rules: SolveRules, room: Room) -> Action:
    """Choose what follows the last round of a subproblem with n facilities."""
    if _cuts_fail_their_trial(history, rules):
        return Action.DROP_CUTS
    if tails_off(history, n, rules):
        return widen_or_stop(history, n, rules, room)
    if not _is_separating(history, rules):
        if _is_solved(history, rules, room):
            return widen_or_stop(history, n, rules, room)
        return Action.STEP

    # While cuts still raise the value, the ceiling says nothing about where it will end.
    now, recent_gain = history.now, _recent_gain(history, rules)
    cuts_cannot_close_it = rules.may_branch and recent_gain < rules.slack * now.gap
    if cuts_cannot_close_it and _is_solved(history, rules, room):
        return widen_or_stop(history, n, rules, room)
    if now.step < rules.steps_before_cuts:
        return Action.STEP
    has_little_to_gain = recent_gain < rules.least_cut_gain * now.gap
    if has_little_to_gain or lacks_only_last_digits(now.bound, now.target, now.magnitude):
        return Action.SETTLE
    if room.steps < min(rules.cut_window, rules.steps_before_cuts + SETTLING_SHARE * now.step):
        return Action.SETTLE_FOR_LIMIT
    # A value that is as far above the target as the bound is below it needs no more cuts, only steps.
    if now.value - now.target > now.gap:
        return Action.STEP
    return Action.SEPARATE


def tails_off(history: History, n: int, rules: SolveRules) -> bool:
    """Say whether the bound creeps so slowly towards the target that children would be cheaper."""
    earlier = history.steps_ago(rules.halving_steps * n)
    return earlier is not None and history.now.gap > earlier.gap / 2


def is_out_of_reach(now: Snapshot, rules: SolveRules) -> bool:
    """Say whether even the ceiling is below the target, and by enough that the lag no longer matters."""
    return now.lag < rules.slack * (now.target - now.ceiling)


def lacks_only_last_digits(bound: float, cutoff: float, magnitude: float) -> bool:
    """Say whether the bound is so near to the cutoff that it needs float64, and no new cuts."""
    return cutoff - bound < NEARLY_CLOSED * max(abs(bound), magnitude)


def widen_or_stop(history: History, n: int, rules: SolveRules, room: Room) -> Action:
    """Widen if that may close the gap, or if the smaller tree is worth the dearer steps."""
    if room.wider_cost is None or not rules.may_widen:
        return Action.STOP
    if math.isinf(rules.tree_growth) or history.narrower_value is None:
        return Action.WIDEN
    now = history.now
    gain = NEXT_WIDTH_GAIN * (now.value - history.narrower_value)
    left = now.target - now.value - gain
    if left <= 0 or rules.tree_growth * n * gain / left > math.log(room.wider_cost):
        return Action.WIDEN
    return Action.STOP


def _is_separating(history: History, rules: SolveRules) -> bool:
    return rules.cutting is not Cutting.NO_MORE and history.now.takes_cuts and not history.settling_since


def _cuts_fail_their_trial(history: History, rules: SolveRules) -> bool:
    now, first = history.now, history.first_separation
    if rules.cutting is not Cutting.ON_TRIAL or not first or not _is_separating(history, rules):
        return False
    is_due = now.step >= first.step + TRIAL_STEPS
    return is_due and now.gain_by_cuts < LEAST_TRIAL_GAIN * (now.target - now.value)


def _recent_gain(history: History, rules: SolveRules) -> float:
    """Return what the last window of cuts has gained, or infinity if there has not been a whole one."""
    now, first = history.now, history.first_separation
    earlier = history.steps_ago(max(rules.cut_window, rules.cut_window_share * now.step))
    if not (earlier and first) or earlier.step < first.step:
        return math.inf
    # The bound can rest on one lucky round while the value still rises, and the value can dip as β falls.
    values = [snapshot.mean_value for snapshot in history.since(earlier)]
    return max(now.bound - earlier.bound, max(values) - min(values))


def _is_solved(history: History, rules: SolveRules, room: Room) -> bool:
    """Say whether more steps on the relaxation as it stands are not worth taking."""
    now = history.now
    if now.relative_lag <= rules.tolerance:
        return True
    can_go_on_otherwise = rules.may_branch or room.wider_cost is not None
    if can_go_on_otherwise and is_out_of_reach(now, rules):
        return True
    if not history.settling_since:
        return False
    # With cuts the last digits come slowly. A lag that is small beside their gain still leaves the bound
    # above that of the relaxation without them.
    is_late = now.step > history.settling_since.step + rules.cut_window
    share = LATE_SLACK if is_late else rules.least_cut_gain
    return now.lag < share * min(now.gap, now.gain_by_cuts)
