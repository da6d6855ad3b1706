"""What splitting steps may allocate."""

from dataclasses import dataclass

import numpy as np

ANDERSON_MEMORY = 6
WORKING_MATRICES = 15


@dataclass(frozen=True)
class Memory:
    anderson_float32: int = ANDERSON_MEMORY
    anderson_float64: int | None = ANDERSON_MEMORY
    """None where float64 does not fit at all."""

    @staticmethod
    def least_bytes(entries: int) -> int:
        return 4 * WORKING_MATRICES * entries

    @staticmethod
    def within(budget: float, entries: int) -> "Memory":
        def history(itemsize: int) -> int:
            spare = budget / (itemsize * entries) - WORKING_MATRICES
            return int(np.clip((spare - 3) // 2, 0, ANDERSON_MEMORY))

        return Memory(history(4), history(8) if budget >= 2 * Memory.least_bytes(entries) else None)
