"""What splitting steps may allocate."""

from dataclasses import dataclass

import numpy as np

ANDERSON_MEMORY = 6
"""Anderson acceleration keeps at most so many changes. Each saves fewer steps, and costs two more passes."""
ARRAYS_PER_CHANGE, WORKING_ARRAYS = 2, 3
"""It needs so many arrays of the state's size for each change, and so many besides."""
FLOAT32_BYTES = 4


@dataclass(frozen=True)
class Memory:
    """How many changes Anderson acceleration may keep in each precision."""

    anderson_float32: int = ANDERSON_MEMORY
    anderson_float64: int | None = ANDERSON_MEMORY
    """This is None if steps in float64 do not fit at all."""

    @staticmethod
    def within(budget: float, least_bytes: float, entries: int) -> "Memory":
        """Return what fits a budget of bytes, for a state of that many entries.

        Steps in float32 with no history take ``least_bytes``. In float64 everything takes twice as much.
        """

        def changes_within(float32_budget: float) -> int:
            spare_arrays = (float32_budget - least_bytes) / (FLOAT32_BYTES * entries)
            return int(np.clip((spare_arrays - WORKING_ARRAYS) // ARRAYS_PER_CHANGE, 0, ANDERSON_MEMORY))

        float64_fits = budget >= 2 * least_bytes
        return Memory(changes_within(budget), changes_within(budget / 2) if float64_fits else None)
