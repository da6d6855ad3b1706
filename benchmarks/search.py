"""The costs of ``solve`` beside those of SciPy's ``quadratic_assignment``, restarted for the same time."""

import time

import click
import numpy as np
from scipy.optimize import quadratic_assignment
from threadpoolctl import threadpool_limits

import dnnqap
from benchmarks import harness

SAMPLE = "chr25a bur26a nug30 kra30b esc32a ste36a tai40a lipa50a tai60b sko100a esc128 tho150"
COLUMNS = "instance,seconds,best_known,dnnqap,scipy,scipy_starts"


def restarted(A: np.ndarray, B: np.ndarray, seconds: float) -> tuple[int, int]:
    """Its default method, FAQ, from the barycentre and then from random points. Its 2-opt is far slower."""
    deadline, rng, costs = time.perf_counter() + seconds, np.random.default_rng(0), []
    while not costs or time.perf_counter() < deadline:
        options = {"P0": "randomized" if costs else "barycenter", "rng": rng}
        costs.append(int(quadratic_assignment(A, B, options=options).fun))
    return min(costs), len(costs)


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--seconds", default=3.0, show_default=True)
def main(names: tuple[str, ...], seconds: float) -> None:
    for name in names or SAMPLE.split():
        instance = harness.instance(name)
        with threadpool_limits(1):
            ours = dnnqap.solve(instance, time_limit=seconds, threads=1)
            theirs = restarted(instance.A, instance.B, ours.seconds)
        harness.keep("search", COLUMNS, name, f"{ours.seconds:.2f}", ours.best_known, ours.cost, *theirs)


if __name__ == "__main__":
    main()
