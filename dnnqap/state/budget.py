"""What a run may spend: time, cores, memory and steps. Nothing else reads those limits off the settings."""

import math
import time
from dataclasses import dataclass, field, replace

from dnnqap.state.settings import Settings
from dnnqap.system import machine
from dnnqap.system.load import LoadMeter

RESERVE = 0.02
"""The bound is certified with this share of a time limit to spare."""


@dataclass(frozen=True, kw_only=True)
class Budget:
    began: float
    deadline: float = math.inf
    """Both are on the clock of ``time.monotonic``."""
    cores: int = 1
    free_bytes: float = math.inf
    most_steps: float = math.inf
    most_operations: float = math.inf
    """These two limits are on all the work of the run, from its first start."""
    load: LoadMeter = field(default_factory=LoadMeter)

    @staticmethod
    def of(settings: Settings) -> "Budget":
        """Start the clock. An estimate's root has no limit, since a shorter root has another tree."""
        began = time.monotonic()
        is_estimate = settings.tree is not None and settings.tree.estimate
        return Budget(
            began=began,
            deadline=math.inf if is_estimate else began + settings.seconds_allowed,
            cores=machine.usable_cores(settings.threads),
            free_bytes=settings.memory or machine.free_memory(),
            most_steps=settings.steps_allowed,
        )

    def for_seconds(self, seconds: float) -> "Budget":
        """Return this budget with its deadline that long from now."""
        return replace(self, deadline=time.monotonic() + seconds)

    @property
    def has_time_limit(self) -> bool:
        return self.deadline < math.inf

    @property
    def has_limit(self) -> bool:
        """This is true if the time or the steps are limited."""
        return self.has_time_limit or self.most_steps < math.inf

    @property
    def deadline_for_bound(self) -> float:
        """By this time the bound must have been certified."""
        return self.began + (1 - RESERVE) * (self.deadline - self.began)

    def seconds_used(self) -> float:
        return time.monotonic() - self.began

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def share_used(self) -> float:
        """Return the part of the time limit that has passed, which is 0 without a limit."""
        limit = self.deadline - self.began
        return self.seconds_used() / limit if limit > 0 else 1.0

    def threads(self, useful: int) -> int:
        """Return how many of the threads that would help may run. That is fewer on a busy machine.

        Threads wait for each other there, and one step could then pass a time limit by far.
        Without a limit the load is ignored, so that a run repeats exactly.
        """
        threads = min(useful, self.cores)
        if not self.has_time_limit:
            return threads
        return max(1, round(threads / self.load.slowdown()))
