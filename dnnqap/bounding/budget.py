"""What a solve will need of the machine, known before anything large is allocated."""

from dataclasses import dataclass

from dnnqap.conic.memory import Memory
from dnnqap.conic.newton_system import system_bytes, system_rows
from dnnqap.conic.settings import RunSettings
from dnnqap.errors import UnsuitableInstance
from dnnqap.model.symmetry import Symmetry
from dnnqap.system import machine

BASE_BYTES = 120e6
"""The interpreter and its libraries."""
LARGEST_ORDER = 32_000
"""Beyond it, the eigensolver's workspace overflows LAPACK's 32-bit sizes."""
PRODUCTS_IN_FEW_STEPS = 45
"""The set-up, the first rounds and the certificate, in float32 products for each block."""
ENTRY_SECONDS = 3e-7
"""What the same takes for each stored entry."""
LEAST_ORDER_FOR_THREADS = 480
FACTORISATIONS_IN_A_RUN = 60


@dataclass(frozen=True)
class Size:
    """Of a relaxation after its reduction."""

    blocks: int
    order: int

    @staticmethod
    def of(symmetry: Symmetry) -> "Size":
        return Size(len(symmetry.group), len(symmetry.leaders) * len(symmetry.representatives))

    @property
    def entries(self) -> int:
        return self.blocks * self.order**2

    @property
    def least_bytes(self) -> float:
        return Memory.least_bytes(self.entries)

    @property
    def planned_bytes(self) -> float:
        """The most that a run uses, however much is free. Large ones keep a shorter history."""
        return min(200e6 + 125 * self.entries, 500e6 + 105 * self.entries)

    def reserved_bytes(self, method: str, free: float) -> float:
        """What a batch sets aside for one instance."""
        if method == "newton":
            return BASE_BYTES + system_bytes(self.order)
        return min(self.planned_bytes, free) if self.fits(free) else 2 * BASE_BYTES

    def fits(self, free: float) -> bool:
        return self.order <= LARGEST_ORDER and self.least_bytes <= 0.95 * free

    def memory_plan(self, free: float) -> Memory:
        return Memory.within(min(0.9 * free, self.planned_bytes - BASE_BYTES), self.entries)

    def threads(self, settings: RunSettings) -> int:
        """Small products lose more in waking threads than they gain."""
        order = system_rows(self.order) // 3 if settings.method == "newton" else self.order
        cores = machine.cores()
        return min(settings.threads or cores, cores, 1 if order < LEAST_ORDER_FOR_THREADS else order // 100)

    def seconds_for_few_steps(self, method: str) -> float:
        if method == "newton":
            return 3 * _factorisation_seconds(self.order)
        return (
            PRODUCTS_IN_FEW_STEPS * self.blocks * machine.product_seconds(self.order)
            + ENTRY_SECONDS * self.entries
        )


def newton_forecast(n: int, free: float) -> str:
    """What Newton steps will take, in words; or a refusal."""
    needed = BASE_BYTES + system_bytes(n * n)
    if needed > free:
        raise UnsuitableInstance(
            f"Newton steps at n = {n} need {needed / 1e9:,.1f} GB and {free / 1e9:.1f} GB are free; "
            "use the default method, --method splitting"
        )
    seconds = FACTORISATIONS_IN_A_RUN * (_factorisation_seconds(n * n) + 0.005)
    duration = f"{max(seconds, 1):.0f} s" if seconds < 120 else f"{seconds / 60:,.0f} min"
    return f"Newton steps at n = {n} will take about {duration} and {needed / 1e9:.1f} GB of memory"


def _factorisation_seconds(order: int) -> float:
    """Cholesky has a sixth of a product's operations, in float64 and at a lower efficiency."""
    return machine.product_seconds(system_rows(order)) / 2.5
