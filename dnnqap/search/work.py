"""Counted work. The search shares out its effort by these counts and never by the clock, so a run repeats.

The unit is about a second of one core of a recent CPU.
"""

from collections.abc import Generator
from typing import TypeVar

CALL, ENTRY, OPERATION = 2.5e-6, 0.5e-9, 1.3e-11
"""The work of a call into numpy, of an entry in a pass over an array, and of an operation in a product."""

T = TypeVar("T")
Steps = Generator[float, None, T]
"""A computation that can be paused. It yields the work of each short step, and returns its result."""


def work(calls: float = 0, entries: float = 0, operations: float = 0) -> float:
    return float(calls * CALL + entries * ENTRY + operations * OPERATION)
