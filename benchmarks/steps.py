"""How a step's time and memory grow with n, thin and wide, on grids whose symmetry a placement has broken."""

import time

import click
import numpy as np

from benchmarks import graphs, harness
from dnnqap.conic.memory import Memory
from dnnqap.conic.path import Limits, Path
from dnnqap.conic.splitting import Schedule, Splitting
from dnnqap.model.checks import checked_instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.widths import Widths
from dnnqap.system.allocator import keep_freed_memory

STEPS = 15
"""One round, with its eigendecomposition and its measure, and with no history."""


def round_of_steps(rows: int, columns: int, thin: bool) -> tuple[int, float]:
    keep_freed_memory()
    n = rows * columns
    flows = np.random.default_rng(0).integers(10, size=(n, n))
    instance, symmetry = checked_instance(flows + flows.T, graphs.grid(rows, columns)), Symmetry.none(n)
    widths = Widths(instance)
    relaxation = Relaxation(instance, symmetry, widths.functions(widths.candidates()[1] if thin else n))
    path = Path(relaxation, Splitting(relaxation, relaxation.start(), Memory(0, None), Schedule(rounds=(6,))))
    for _ in range(6):
        path.step(Limits())
    began = time.perf_counter()
    for _ in range(STEPS):
        path.step(Limits())
    return relaxation.cone.width, (time.perf_counter() - began) / STEPS


def table() -> harness.Table:
    table = harness.Table("n", "thin width", "ms a step", "peak MB", "widest: ms a step", "peak MB", "CPU")
    for row in harness.rows("steps"):
        table.add(*row.values())
    return table


@click.command(help=__doc__)
def main() -> None:
    for rows, columns in (4, 5), (5, 6), (6, 7), (7, 8):
        thin, wide = (harness.timed(round_of_steps, rows, columns, is_thin) for is_thin in (True, False))
        cells = rows * columns, thin.value[0]
        for run in thin, wide:
            cells += f"{1000 * run.value[1]:.3g}", round(run.peak_bytes / 1e6)
        harness.keep("steps", "n,width,thin_ms,thin_mb,widest_ms,widest_mb", *cells)


if __name__ == "__main__":
    main()
