"""What splitting steps may allocate."""

from dataclasses import dataclass

import numpy as np

ANDERSON_MEMORY = 6


@dataclass(frozen=True)
class Memory:
    anderson_float32: int = ANDERSON_MEMORY
    anderson_float64: int | None = ANDERSON_MEMORY
    """None where float64 does not fit at all."""

    @staticmethod
    def within(budget: float, least_bytes: float, entries: int) -> "Memory":
        """Steps in float32 with no history take ``least_bytes``, on a state of that many entries."""

        def history(times: int) -> int:
            spare = (budget / times - least_bytes) / (4 * entries)
            return int(np.clip((spare - 3) // 2, 0, ANDERSON_MEMORY))

        return Memory(history(1), history(2) if budget >= 2 * least_bytes else None)
