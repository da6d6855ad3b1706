"""The penalty β with which a child sets out from an inherited start.

A high β moves the dual point far at once, but the bound dips first. A low one keeps the parent's bound, and
adds little to it. So β begins at ``first × level`` and moves to ``last × level`` in a few rounds.

The level is 1, or for badly scaled data twice the parent's β.
 Here β is in the units of the child's scaled cost, and
divided by the square root of the cone's order.
"""

import math
from dataclasses import dataclass, replace

from dnnqap.conic.splitting import Schedule
from dnnqap.nodes.rules import TreeRules
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.warm import WarmStart

ROUNDS = (4, 6, 6, 9, 9, 12)
"""The steps of a child's first rounds. Short rounds let it close sooner, but cost eigendecompositions."""
MOVING_ROUNDS = 3
"""The rounds in which β moves from its first value to its last."""
HELD_STEPS = 45
"""The steps before β adapts and Anderson acceleration sets in. Both mislead while the start is still far."""
USUAL_PENALTY = 0.15
"""Well scaled data ends with a β above this. Badly scaled data needs one far below it, at every depth."""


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


USUAL = Profile(first=1.1, barrier=0.3, first_step=1)
"""For a child that starts from its parent, in a tree without cuts."""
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


def from_parent(parent: WarmStart, child: Relaxation, rules: TreeRules) -> PenaltySchedule:
    """Return the schedule of a child that starts from its parent alone."""
    profile = WITH_CUTS if len(parent.cuts) else USUAL
    return _schedule(profile, parent, parent.scale / child.scale, rules)


def from_siblings(parent: WarmStart, rules: TreeRules) -> PenaltySchedule:
    """Return the schedule of a child that starts from its siblings, with β in the parent's units."""
    return _schedule(FROM_SIBLINGS, parent, 1.0, rules)


def _schedule(profile: Profile, parent: WarmStart, rescaling: float, rules: TreeRules) -> PenaltySchedule:
    """Fit a profile to the scaling of the data. ``rescaling`` turns the parent's β into the child's units."""
    # This one measure is 1 if the parent's β shows well scaled data, and nearly 0 if it shows the opposite.
    well_scaled = min(1.0, parent.penalty / USUAL_PENALTY) ** 2 if rules.penalty_by_scaling else 1.0
    level = min(1.0, well_scaled + 2 * parent.penalty * rescaling)
    least_penalty = max(Schedule.least_penalty, well_scaled * USUAL_PENALTY)

    factors = [1.0] + [(profile.last / profile.first) ** (1 / MOVING_ROUNDS)] * MOVING_ROUNDS
    while Schedule(ROUNDS).steps_in(len(factors) + 1) < HELD_STEPS:
        factors.append(1.0)
    # New cuts change the map in every round, and then the acceleration throws the bound back.
    plain_steps = math.inf if len(parent.cuts) else HELD_STEPS
    return PenaltySchedule(
        penalty=profile.first * level,
        barrier=profile.barrier * level,
        first_step=profile.first_step,
        schedule=Schedule(
            rounds=ROUNDS, cooling=tuple(factors), least_penalty=least_penalty, plain_steps=plain_steps
        ),
    )
