"""How hard a child pushes away from its parent's solution.

A high β moves the dual point far at once, but the bound dips first. A low one keeps the parent's bound and
adds little. So β is set by how far the bound has to go.
"""

from dataclasses import dataclass, replace

from dnnqap.conic.splitting import Schedule
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.warm import Push, WarmStart


@dataclass(frozen=True)
class Pace:
    push: Push
    schedule: Schedule
    trial_steps: int | None = None
    """Its β is too low to solve the relaxation, so after these the next pace starts afresh."""

    def scaled(self, factor: float, least_penalty: float) -> "Pace":
        barrier = min(self.push.barrier * factor, 1.0)
        push = replace(self.push, penalty=self.push.penalty * factor, barrier=barrier)
        return Pace(push, replace(self.schedule, least_penalty=least_penalty), self.trial_steps)


GENTLE = Pace(Push(1, 4, 1.15), Schedule((4, 5, 6, 9, 12), (1, 1.5, 1.7, 1.3, 1), plain_steps=45))
BOLD = Pace(Push(2.2, 0.6, 1.8), Schedule((4, 6, 6, 9, 9, 12), (1, 0.4, 0.45, 0.7, 0.8, 0.9), plain_steps=45))
STEADY = Pace(Push(1.1, 0.3, 1.0), Schedule((3, 6, 6, 9, 9, 12), (1, 0.7, 0.7, 0.8, 0.9), plain_steps=45))
"""For a node that has to be solved. The other two are for a given distance, and are scaled by it."""
WITH_CUTS = Pace(
    Push(0.75, 0.0, 1.2), Schedule((4, 6, 6, 9, 9, 12), (1, 0.7, 0.75) + (1,) * 12, plain_steps=150)
)
"""In place of the steady one. Its parent has left the barrier behind, and its steps are cheaper without."""
GENTLE_REACH = 0.35
"""The share of its expected lift that a child may need, for the gentle pace to be the quicker."""
USUAL_PENALTY = 0.15
"""Well scaled data ends above it. Badly scaled data wants a β far below it, and so do its children."""
TRIAL_STEPS = 10
TAUGHT_PENALTY = 0.25
TAUGHT = Schedule((4, 6, 6, 9, 9, 12), (1, 1, 1.2, 1.2) + (1,) * 11, plain_steps=150)


def paces(parent: WarmStart, child: Relaxation, lack: float, lift: float) -> list[Pace]:
    """To be taken in turn. The bound has to rise by ``lack``, and is expected to rise by ``lift``."""
    least, usual = _least_penalty(parent), _usual(parent, parent.scale / child.scale)
    distance = min(max(lack, 0.02 * lift), lift) / (child.scale * child.cone.order**0.5)
    steady, aim = (
        (WITH_CUTS if len(parent.cuts) else STEADY).scaled(usual, least),
        min(max(distance, 1e-5), 2),
    )
    # With a low β the cuts' multipliers hardly move, and with twins the objective only creeps.
    sound = aim > 0.1 * usual and not (child.symmetry.has_twins and not len(parent.cuts))
    if lack < GENTLE_REACH * lift:
        gentle = GENTLE.scaled(aim, least)
        return [gentle] if sound else [replace(gentle, trial_steps=TRIAL_STEPS), steady]
    return [BOLD.scaled(aim, least) if sound and not len(parent.cuts) else steady]


def taught_penalty(parent: WarmStart, child: Relaxation) -> float:
    """β in the units of the cost, for a child that starts from its siblings."""
    return TAUGHT_PENALTY * _usual(parent, 1.0) * parent.scale * child.cone.order**0.5


def taught_schedule(parent: WarmStart) -> Schedule:
    return replace(TAUGHT, least_penalty=_least_penalty(parent))


def _well_scaled(parent: WarmStart) -> float:
    return min(1.0, parent.penalty / USUAL_PENALTY) ** 2 if len(parent.cuts) else 1.0


def _least_penalty(parent: WarmStart) -> float:
    return max(Schedule.least_penalty, USUAL_PENALTY * _well_scaled(parent))


def _usual(parent: WarmStart, rescaling: float) -> float:
    """The factor on a pace's β, which is 1 for well scaled data."""
    return min(1.0, 2 * parent.penalty * rescaling + _well_scaled(parent))
