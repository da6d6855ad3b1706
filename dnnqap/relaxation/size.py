"""What the steps of QAP_CP will need of the machine, known before anything large is allocated."""

from dataclasses import dataclass, replace
from functools import cache

from dnnqap.conic.memory import Memory
from dnnqap.conic.newton_system import system_bytes, system_rows
from dnnqap.errors import UnsuitableInstance
from dnnqap.model.symmetry import Symmetry
from dnnqap.system import machine

BASE_BYTES = 120e6
"""The interpreter and its libraries take this much."""
LARGEST_ORDER = 32_000
"""Beyond this order, the eigensolver's workspace overflows LAPACK's 32-bit sizes."""
STATES, BLOCKS, LARGEST_BLOCKS = 11, 10, 4
"""A step holds this many float32 arrays of the size of the state, of all blocks, and of one block."""
ENTRY_WORK, FUNCTION_WORK, CUBE_WORK = 700, 15, 4
"""The operations of a step for each entry, for each entry and function, and for a block's order cubed."""
INTERPRETER_WORK = 8e7
"""The operations that a large product does in the time that Python needs to direct one step."""
FEW_STEPS, ENDING_STEPS = 15, 4
"""The set-up with the first rounds, and one exact step, take about as long as this many later steps."""
CHECK_WORK = 8000
"""The operations of the exact checker for each entry."""
ASSIGNMENT_WORK = 160
"""A linear assignment problem takes as long as this many operations, times the cube of its order."""
WORK_OF_A_THREAD = 2e8
"""A thread needs this much of a step. With less, it mostly waits for the interpreter's lock."""
LEAST_ORDER_FOR_THREADS = 480
"""The threads of BLAS pay once a Newton system has three times this order."""
FACTORISATIONS_IN_A_RUN = 60
"""A run of Newton steps factorises its system about this often."""


@dataclass(frozen=True)
class Size:
    """The dimensions of a relaxation after its reduction by symmetry."""

    group: int
    classes: int
    orbits: int
    width: int
    assignment_order: int = 0
    """This is n if a class has more than two twins, so that a bound takes assignments and not row minima."""

    @staticmethod
    def of(symmetry: Symmetry, width: int | None = None) -> "Size":
        widest = len(symmetry.twin) - 1
        counts = len(symmetry.group), len(symmetry.leaders), len(symmetry.representatives)
        assignment_order = len(symmetry.twin) if symmetry.has_large_class else 0
        return Size(*counts, widest if width is None else min(width, widest), assignment_order)

    @staticmethod
    def plain(n: int) -> "Size":
        return Size(1, n, n, n - 1)

    @property
    def entries(self) -> int:
        return self.classes * (self.classes + 1) // 2 * self.group * self.orbits**2

    @property
    def blocks(self) -> int:
        return max(1, min(self.group, self.width))

    @property
    def order(self) -> int:
        """The order of a block, if the functions spread evenly over them."""
        return self.classes * self.width // self.blocks + 1

    @property
    def least_bytes(self) -> float:
        return 4 * (STATES * self.entries + (BLOCKS * self.blocks + LARGEST_BLOCKS) * self.order**2)

    @property
    def planned_bytes(self) -> float:
        """The most that a run uses, however much is free. Large runs keep a shorter Anderson history."""
        generous = 2 * (self.least_bytes + 60 * self.entries)
        return 200e6 + min(generous, self.least_bytes + 300e6 + 28 * self.entries)

    @property
    def work(self) -> float:
        """The floating-point operations of one step."""
        sweep = self.entries * (ENTRY_WORK + FUNCTION_WORK * self.width)
        return sweep + CUBE_WORK * self.blocks * float(self.order) ** 3

    @property
    def operations(self) -> float:
        """The work of one step, with the interpreter's share, which is most of it when n is small."""
        return self.work + INTERPRETER_WORK

    def reserved_bytes(self, method: str, free: float) -> float:
        """Return what a batch sets aside for one instance."""
        if method == "newton":
            return BASE_BYTES + system_bytes(self.classes**2)
        return min(self.planned_bytes, free) if replace(self, width=0).fits(free) else 2 * BASE_BYTES

    def fits(self, free: float) -> bool:
        return self.order <= LARGEST_ORDER and self.least_bytes <= 0.95 * free

    def memory_plan(self, free: float) -> Memory:
        return Memory.within(min(0.9 * free, self.planned_bytes - BASE_BYTES), self.least_bytes, self.entries)

    def useful_threads(self, method: str) -> int:
        if method == "newton":
            order = system_rows(self.classes**2) // 3
            return 1 if order < LEAST_ORDER_FOR_THREADS else order // 100
        return max(1, int(self.work / WORK_OF_A_THREAD))

    def step_seconds(self) -> float:
        return self.work * operation_seconds()

    def ending_seconds(self) -> float:
        return self.ending_work * operation_seconds()

    @property
    def ending_work(self) -> float:
        """The operations of a last exact step and its certificate, whose F has a row for each orbit."""
        gram = self.group * float(self.classes * self.orbits) ** 2 * self.order
        # Each placement's assignment problem is solved twice: in floats, and by the checker.
        assignments = 2 * ASSIGNMENT_WORK * self.classes * self.orbits * float(self.assignment_order) ** 3
        return ENDING_STEPS * self.work + CHECK_WORK * self.entries + 2 * gram + assignments

    def seconds_for_few_steps(self, method: str) -> float:
        if method == "newton":
            return 3 * _factorisation_seconds(self.classes**2)
        return self.work_of_few_steps * operation_seconds()

    @property
    def work_of_few_steps(self) -> float:
        """The exact steps before a first useful bound take about as long as the ending.

        A limit that ends among them is better spent on the search.
        """
        return FEW_STEPS * self.work + 2 * self.ending_work


def newton_forecast(n: int, free: float) -> str:
    """Say in words what Newton steps will take, or refuse them if they do not fit."""
    needed = BASE_BYTES + system_bytes(n * n)
    if needed > free:
        raise UnsuitableInstance(
            f"Newton steps at n = {n} need {machine.in_gigabytes(needed)} "
            f"and {machine.in_gigabytes(free)} are free; use the default method, --method splitting"
        )
    seconds = FACTORISATIONS_IN_A_RUN * (_factorisation_seconds(n * n) + 0.005)
    duration = f"{max(seconds, 1):.0f} s" if seconds < 120 else f"{seconds / 60:,.0f} min"
    return f"Newton steps at n = {n} will take about {duration} and {machine.in_gigabytes(needed)} of memory"


@cache
def operation_seconds() -> float:
    """Return the time of one floating-point operation in a large product, as measured on this machine."""
    return machine.product_seconds(1000) / 2e9


def _factorisation_seconds(order: int) -> float:
    """Cholesky has a sixth of a product's operations, in float64 and at a lower efficiency."""
    return machine.product_seconds(system_rows(order)) / 2.5
