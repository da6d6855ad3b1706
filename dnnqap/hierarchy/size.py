"""What a solve on a hierarchy will need of the machine, known before anything large is allocated."""

from dataclasses import dataclass

from dnnqap.conic.memory import Memory
from dnnqap.hierarchy.separation import MOST_PER_PLACE
from dnnqap.model.nesting import Nesting
from dnnqap.relaxation.size import (
    BASE_BYTES,
    ENDING_STEPS,
    FEW_STEPS,
    INTERPRETER_WORK,
    WORK_OF_A_THREAD,
    operation_seconds,
)

STATES = 30
"""A step and a certificate hold about this many float32 arrays of the size of the state at once."""
CUT_BYTES = 200
"""A cut takes this many bytes, with the violated ones that it is chosen from."""
ENTRY_WORK, CUBE_WORK, CUT_WORK = 2000, 4, 25_000
"""A step, in the operations of a large product: for each entry, for a block's cube, and for each cut."""
CHECK_WORK = 8000
"""The exact checker takes this many operations for each entry."""


@dataclass(frozen=True, kw_only=True)
class HierarchySize:
    order: int
    """The number of places, which is the order of a block."""
    depth: int
    """The number of blocks."""
    takes_cuts: bool
    cuts: int
    """The number of cuts that are held now."""

    @staticmethod
    def of(nesting: Nesting, takes_cuts: bool, cuts: int = 0) -> "HierarchySize":
        return HierarchySize(order=nesting.order, depth=nesting.depth, takes_cuts=takes_cuts, cuts=cuts)

    @property
    def entries(self) -> int:
        return self.depth * self.order**2

    @property
    def least_bytes(self) -> float:
        most_cuts = MOST_PER_PLACE * self.order if self.takes_cuts else 0
        return 4 * STATES * self.entries + CUT_BYTES * most_cuts

    @property
    def planned_bytes(self) -> float:
        """This is the most that a run uses: in float64, and with its whole Anderson history."""
        return BASE_BYTES + 2 * (self.least_bytes + 60 * self.entries)

    @property
    def work(self) -> float:
        """This counts the floating-point operations of one step."""
        return self.entries * (ENTRY_WORK + CUBE_WORK * float(self.order)) + CUT_WORK * self.cuts

    @property
    def operations(self) -> float:
        return self.work + INTERPRETER_WORK

    def fits(self, free: float) -> bool:
        return self.least_bytes <= 0.95 * free

    def memory_plan(self, free: float) -> Memory:
        return Memory.within(0.9 * free, self.least_bytes, self.entries)

    def useful_threads(self, method: str) -> int:
        return max(1, int(self.work / WORK_OF_A_THREAD))

    def step_seconds(self) -> float:
        return self.work * operation_seconds()

    def ending_seconds(self) -> float:
        return self.ending_work * operation_seconds()

    @property
    def ending_work(self) -> float:
        """This counts the operations of a last exact step and its certificate."""
        return ENDING_STEPS * self.work + CHECK_WORK * self.entries

    def seconds_for_few_steps(self, method: str) -> float:
        return self.work_of_few_steps * operation_seconds()

    @property
    def work_of_few_steps(self) -> float:
        return FEW_STEPS * self.work + self.ending_work
