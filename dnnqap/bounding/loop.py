"""The loop of ``solve``, of a tree's root and of every node."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from dnnqap.bounding.ascent import Ascent
from dnnqap.conic.path import Limits, Reading
from dnnqap.conic.status import Status

Observer = Callable[[Ascent, Reading | None], bool | None]
"""Sees every step, with its reading if it was measured, and leaves the path alone. True interrupts."""


class Cutting(Protocol):
    def separate(self, ascent: Ascent, reading: Reading) -> bool:
        """Change the cuts if it is time to. True while the relaxation's value may still rise by that."""


@dataclass(frozen=True)
class Policy:
    limits: Limits
    goal: Callable[[Fraction], Status | None]
    """How the loop ends once this bound is certified, if it does."""
    cutting: Cutting
    enough: Callable[[Ascent, Reading], bool]
    """Whether more steps on the relaxation as it stands are not worth taking."""
    cutoff: Fraction | None = None
    """A bound that no certificate needs to pass."""


def raise_bound(ascent: Ascent, policy: Policy, observers: Sequence[Observer]) -> Status:
    """Step until the policy or an observer ends it. ``ascent.bound`` is then the best that was reached."""
    path, granularity = ascent.path, ascent.restriction.whole.granularity
    wanted = None if policy.cutoff is None else ascent.on_path(policy.cutoff - granularity)
    while not (status := Status.STALLED if path.stalled else policy.limits.reached(path.steps)):
        reading = path.step(policy.limits, wanted)
        interrupted = [observe(ascent, reading) for observe in observers]
        if reading:
            if policy.goal(ascent.exact(reading.best.bound)):
                path.correct_best(ascent.on_path(ascent.certify(reading, policy.cutoff)))
                if status := policy.goal(ascent.bound.value):
                    return status
            if not policy.cutting.separate(ascent, reading) and policy.enough(ascent, reading):
                status = Status.CONVERGED
        if status := status or (Status.INTERRUPTED if any(interrupted) else None):
            break
    if path.reading:
        ascent.certify(path.reading, policy.cutoff)
    return status
