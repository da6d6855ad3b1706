"""Matching noisy copies of a random graph, beside SciPy's ``quadratic_assignment`` with the same seeds.

The overlap is the number of edges that a matching keeps. dnnqap gets five times SciPy's time, or 1 s.
"""

import operator
import time
from collections.abc import Callable

import click
import numpy as np
from scipy.optimize import quadratic_assignment
from threadpoolctl import threadpool_limits

import dnnqap
from benchmarks import graphs, harness

CASES = [
    # nodes, mean degree, share of the pairs that are drawn anew, seeds
    (100, 10, 0.05, 0),
    (100, 10, 0.2, 5),
    (100, 30, 0.3, 0),
    (100, 10, 0.6, 0),
    (200, 20, 0.05, 0),
    (200, 6, 0.1, 10),
    (200, 60, 0.3, 8),
    (400, 20, 0.1, 0),
    (400, 20, 0.1, 12),
    (400, 120, 0.3, 12),
    (400, 20, 0.6, 12),
    (500, 25, 0.2, 25),
    (500, 150, 0.1, 0),
    (500, 50, 0.7, 0),
    (1000, 300, 0.1, 0),
    (1000, 20, 0.1, 30),
    (1000, 100, 0.3, 30),
]
COLUMNS = "nodes,degree,noise,seeds,planted,scipy,scipy_seconds,ours,seconds"


def measure(n: int, degree: int, noise: float, seeds: int) -> list[object]:
    A, B, truth = graphs.noisy_pair(n, degree, noise)
    known = np.column_stack([np.arange(seeds), truth[:seeds]])
    began = time.perf_counter()
    options = {"maximize": True, "partial_match": known, "rng": np.random.default_rng(0)}
    theirs = quadratic_assignment(A + 0.0, B + 0.0, options=options)
    seconds = time.perf_counter() - began
    ours = dnnqap.solve(A, B, maximize=True, fixed=known.tolist(), time_limit=max(1, 5 * seconds), threads=1)
    planted = graphs.cost(A, B, truth)
    return [planted // 2, int(theirs.fun) // 2, f"{seconds:.2f}", ours.cost // 2, f"{ours.seconds:.2f}"]


def table() -> harness.Table:
    rows = harness.rows("matching")
    table = harness.Table(
        *("pairs of graphs", "dnnqap beats SciPy", "SciPy beats dnnqap"),
        *("dnnqap reaches the truth", "SciPy reaches the truth", "CPU"),
    )

    def count(compare: Callable[[int, int], bool], one: str, other: str) -> int:
        return sum(compare(int(row[one]), int(row[other])) for row in rows)

    wins = count(operator.gt, "ours", "scipy"), count(operator.gt, "scipy", "ours")
    reached = count(operator.ge, "ours", "planted"), count(operator.ge, "scipy", "planted")
    table.add(len(rows), *wins, *reached, harness.cpus(rows))
    return table


@click.command(help=__doc__)
def main() -> None:
    for case in CASES[len(harness.rows("matching")) :]:
        with threadpool_limits(1):
            harness.keep("matching", COLUMNS, *case, *measure(*case))


if __name__ == "__main__":
    main()
