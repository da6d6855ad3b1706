"""The penalty β with which a child sets out from an inherited start.

A high β moves the dual point far at once, but the bound dips first. A low one keeps the parent's bound, and
adds little to it. So β begins at ``first × level`` and moves to ``last × level`` in a few rounds.

The usual level is 1. A child that is near closing takes its scaled gap as the level instead, since the first
steps move the dual point, and with it the bound, in proportion to β. Here β is in the units of the child's
scaled cost, and divided by the square root of the cone's order.
"""

from dataclasses import dataclass, replace

from dnnqap.conic.splitting import Schedule
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.warm import WarmStart
from dnnqap.tree.rules import TreeRules

ROUNDS = (4, 6, 6, 9, 9, 12)
"""The steps of a child's first rounds. Short rounds let it close sooner, but cost eigendecompositions."""
MOVING_ROUNDS = 3
"""The rounds in which β moves from its first value to its last."""
HELD_STEPS, HELD_STEPS_WITH_CUTS = 45, 150
"""The steps before β adapts and Anderson acceleration sets in. Both mislead while the start is still far."""
USUAL_PENALTY = 0.15
"""Well scaled data ends with a β above this. Badly scaled data needs one far below it, at every depth."""
BADLY_SCALED_PENALTY = 0.04
"""A β below this shows badly scaled data. A long solve alone can take it somewhat below the usual one."""
NEAR = 0.35
"""A child is near closing if its bound lacks less than this share of its expected gain."""
LEAST_GAP = 0.02
"""Its gap counts as at least this share of the expected gain, or β would be too low to move at all."""
LEAST_LEVEL = 0.1
"""Below this share of the usual level, β is too low to solve the relaxation, and can only close at once."""
TRIAL_STEPS = 10
"""The steps that such a β gets, before the child starts again with the usual one."""


@dataclass(frozen=True, kw_only=True)
class Profile:
    """How β and μ begin, at level 1."""

    first: float
    last: float = 0.35
    """Most children end near this β, so it is where they should arrive."""
    barrier: float = 0.0
    """The barrier parameter at level 1. It smooths the first steps, and makes them dearer."""
    first_step: float = 1.2
    """The length of an entrywise step that is taken before the first eigendecomposition."""


WHEN_NEAR = Profile(first=1, last=3.3, barrier=4)
"""Many children that are near closing do so at their first step. The others need a rising β."""
USUAL = Profile(first=1.1, barrier=0.3, first_step=1)
"""For a child whose relaxation has to be solved."""
WITH_CUTS = Profile(first=1.3, last=0.75)
"""The same with cuts. The parent has left the barrier behind by then."""
FROM_SIBLINGS = replace(WITH_CUTS, first=0.3)
"""Siblings have made most of the move already."""


@dataclass(frozen=True, kw_only=True)
class PenaltySchedule:
    """A profile at one child's level: the values of its start, and the rounds that the steps then follow."""

    penalty: float
    barrier: float
    first_step: float
    schedule: Schedule
    most_steps: int | None = None
    """If the child has not closed after these steps, it starts again with the next schedule."""


def is_near(gap: float, expected_gain: float, rules: TreeRules) -> bool:
    """Say whether a child whose bound has to rise by ``gap`` begins with a low β."""
    return rules.low_penalty_when_near and gap < NEAR * expected_gain


def is_badly_scaled(parent: WarmStart) -> bool:
    return parent.penalty < BADLY_SCALED_PENALTY


def from_parent(
    parent: WarmStart, child: Relaxation, gap: float, expected_gain: float, rules: TreeRules
) -> list[PenaltySchedule]:
    """Return the schedules to try in turn, for a child whose bound has to rise by ``gap``."""
    has_cuts = len(parent.cuts) > 0
    usual_level = _usual_level(parent, parent.scale / child.scale, rules)
    usual = _schedule(WITH_CUTS if has_cuts else USUAL, usual_level, parent, rules)
    if not is_near(gap, expected_gain, rules):
        return [usual]
    distance = max(gap, LEAST_GAP * expected_gain) / (child.scale * child.cone.order**0.5)
    level = min(max(distance, Schedule.least_penalty), 2)
    # With a low β the cuts' multipliers hardly move, and with twins the objective only creeps.
    can_solve = level > LEAST_LEVEL * usual_level and (has_cuts or not child.symmetry.has_twins)
    if can_solve:
        return [_schedule(WHEN_NEAR, level, parent, rules)]
    return [_schedule(WHEN_NEAR, level, parent, rules, most_steps=TRIAL_STEPS), usual]


def from_siblings(parent: WarmStart, rules: TreeRules) -> PenaltySchedule:
    """Return the schedule of a child that starts from its siblings, with β in the parent's units."""
    return _schedule(FROM_SIBLINGS, _usual_level(parent, 1.0, rules), parent, rules)


def _schedule(
    profile: Profile, level: float, parent: WarmStart, rules: TreeRules, most_steps: int | None = None
) -> PenaltySchedule:
    held_steps = HELD_STEPS_WITH_CUTS if len(parent.cuts) and not profile.barrier else HELD_STEPS
    factors = [1.0] + [(profile.last / profile.first) ** (1 / MOVING_ROUNDS)] * MOVING_ROUNDS
    while Schedule(ROUNDS).steps_in(len(factors) + 1) < held_steps:
        factors.append(1.0)
    least = max(Schedule.least_penalty, USUAL_PENALTY * _well_scaled(parent, rules))
    return PenaltySchedule(
        penalty=profile.first * level,
        barrier=min(profile.barrier * level, 1.0),
        first_step=profile.first_step,
        schedule=Schedule(rounds=ROUNDS, cooling=tuple(factors), least_penalty=least, plain_steps=held_steps),
        most_steps=most_steps,
    )


def _well_scaled(parent: WarmStart, rules: TreeRules) -> float:
    """Return 1 if the parent's β shows well scaled data, and nearly 0 if it shows badly scaled data."""
    if not rules.penalty_by_scaling:
        return 1.0
    return min(1.0, parent.penalty / USUAL_PENALTY) ** 2


def _usual_level(parent: WarmStart, rescaling: float, rules: TreeRules) -> float:
    """Return 1 for well scaled data, and otherwise twice the parent's β."""
    return min(1.0, 2 * parent.penalty * rescaling + _well_scaled(parent, rules))
