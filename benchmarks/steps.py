"""The cost of a step by phase, beside one float32 eigendecomposition, and the peak memory."""

import cProfile
import pstats
from collections.abc import Callable
from typing import Any

import click
import numpy as np

import dnnqap
from benchmarks import harness, published
from dnnqap.bounding.ascent import Ascent
from dnnqap.conic.anderson import Anderson
from dnnqap.conic.projection import Projection, eigendecompose
from dnnqap.model.instance import Instance
from dnnqap.relaxation.problem import Relaxation

PHASES: dict[str, list[Callable[..., Any]]] = {
    "exact projection": [Projection.__init__],
    "linearised projection": [Projection.__call__],
    "entrywise": [Relaxation.entrywise_step],
    "Anderson": [Anderson.extrapolate],
    "bounds": [Relaxation.measure, Ascent.certify],
}


def profile(instance: Instance, options: dict[str, Any]) -> tuple[int, str, dict[str, float]]:
    with cProfile.Profile() as profiler:
        result = dnnqap.solve(instance, **options)
    entries = pstats.Stats(profiler).stats  # type: ignore[attr-defined]

    def seconds(function: Callable[..., Any]) -> float:
        code = function.__code__
        return entries.get((code.co_filename, code.co_firstlineno, code.co_name), [0] * 4)[3]

    shares = {phase: sum(map(seconds, functions)) / result.seconds for phase, functions in PHASES.items()}
    return result.iterations, result.status, shares | {"other": 1 - sum(shares.values())}


def decompose(matrix: Any) -> None:
    eigendecompose(matrix.copy().T)


@click.command(help=__doc__)
@click.argument("names", nargs=-1, required=True)
@click.option("--threads", default=1, show_default=True)
@click.option("--tol", type=float, help="Run to this tolerance, and not to the published bound.")
@click.option("--max-iter", type=int, help="Run for this many steps.")
def main(names: tuple[str, ...], threads: int, tol: float | None, max_iter: int | None) -> None:
    harness.print_machine()
    harness.print_header(
        "instance",
        "threads",
        "ending",
        "steps",
        "seconds",
        "step ÷ eigh",
        *PHASES,
        "other",
        "peak MB",
        "allowed MB",
    )
    for name in names:
        instance = harness.instance(name)
        options: dict[str, Any] = {"tol": tol} if tol else {"max_iter": max_iter}
        if not (tol or max_iter):
            options["target"] = published.PLAIN[name] * (1 - 1e-4)
        run = harness.timed(profile, instance, options | {"threads": threads}, threads=threads)
        square = np.random.default_rng(0).standard_normal(((instance.n - 1) ** 2 + 1,) * 2, np.float32)
        floor = harness.timed(decompose, square + square.T, threads=threads)
        assert run and floor
        steps, status, shares = run.value
        percents = (f"{share:.0%}" for share in shares.values())
        memory = run.peak_bytes / 1e6, 200 + 130e-6 * instance.n**4
        relative = f"{run.seconds / steps / floor.seconds:.2f}"
        harness.print_row(name, threads, status, steps, run.seconds, relative, *percents, *memory)


if __name__ == "__main__":
    main()
