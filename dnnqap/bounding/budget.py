"""What a solve will need of the machine, known before anything large is allocated."""

from dnnqap.conic.newton_system import system_bytes, system_rows
from dnnqap.conic.settings import RunSettings
from dnnqap.conic.splitting import Memory
from dnnqap.errors import UnsuitableInstance
from dnnqap.system import machine

BASE_BYTES = 120e6
"""The interpreter and its libraries."""
LARGEST_ORDER = 32_000
"""Beyond it, the eigensolver's workspace overflows LAPACK's 32-bit sizes."""
PRODUCTS_IN_FEW_STEPS = 45
"""The set-up, the first rounds and the certificate, in float32 products of order n²."""
LEAST_ORDER_FOR_THREADS = 480
FACTORISATIONS_IN_A_RUN = 60


def least_bytes(n: int) -> float:
    return Memory.least_bytes(n * n)


def planned_bytes(n: int) -> float:
    """The most that a run uses, however much is free. Large ones keep a shorter history."""
    return min(200e6 + 125 * n**4, 500e6 + 105 * n**4)


def reserved_bytes(n: int, method: str, free: float) -> float:
    """What a batch sets aside for one instance."""
    if method == "newton":
        return BASE_BYTES + system_bytes(n * n)
    return min(planned_bytes(n), free) if fits(n, free) else 2 * BASE_BYTES


def fits(n: int, free: float) -> bool:
    return n * n <= LARGEST_ORDER and least_bytes(n) <= 0.95 * free


def memory_plan(n: int, free: float) -> Memory:
    return Memory.within(min(0.9 * free, planned_bytes(n) - BASE_BYTES), n * n)


def threads_for(n: int, settings: RunSettings) -> int:
    """Small products lose more in waking threads than they gain."""
    order = system_rows(n * n) // 3 if settings.method == "newton" else n * n
    cores = machine.cores()
    return min(settings.threads or cores, cores, 1 if order < LEAST_ORDER_FOR_THREADS else order // 100)


def seconds_for_few_steps(n: int, method: str) -> float:
    if method == "newton":
        return 3 * _factorisation_seconds(n)
    return PRODUCTS_IN_FEW_STEPS * machine.product_seconds(n * n)


def newton_forecast(n: int, free: float) -> str:
    """What Newton steps will take, in words; or a refusal."""
    needed = BASE_BYTES + system_bytes(n * n)
    if needed > free:
        raise UnsuitableInstance(
            f"Newton steps at n = {n} need {needed / 1e9:,.1f} GB and {free / 1e9:.1f} GB are free; "
            "use the default method, --method splitting"
        )
    seconds = FACTORISATIONS_IN_A_RUN * (_factorisation_seconds(n) + 0.005)
    duration = f"{max(seconds, 1):.0f} s" if seconds < 120 else f"{seconds / 60:,.0f} min"
    return f"Newton steps at n = {n} will take about {duration} and {needed / 1e9:.1f} GB of memory"


def _factorisation_seconds(n: int) -> float:
    """Cholesky has a sixth of a product's operations, in float64 and at a lower efficiency."""
    return machine.product_seconds(system_rows(n * n)) / 2.5
