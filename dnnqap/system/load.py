"""How much other programs slow this one. A product that is timed for a moment does not show that."""

import time

SHORTEST_MEASUREMENT = 0.05
"""Over fewer seconds than these, one time slice of the scheduler would decide the ratio."""


class LoadMeter:
    """Compares the clock with the processor time of this process, from the moment of its creation."""

    def __init__(self) -> None:
        self._began, self._busy_before = time.monotonic(), time.process_time()

    def slowdown(self) -> float:
        """Return the factor by which work has taken longer than on a core of its own."""
        elapsed, busy = time.monotonic() - self._began, time.process_time() - self._busy_before
        return max(1.0, elapsed / max(busy, SHORTEST_MEASUREMENT))
