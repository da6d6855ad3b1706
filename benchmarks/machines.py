"""Certified bounds on machines and tables, renumbered at random. ``dnnqap verify`` checks each one."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np

from benchmarks import graphs, harness
from dnnqap.arrays import Array

COLUMNS = "case,command,limit,cost,bound,gap_percent,status,steps,seconds,peak_gb,file_mb,verify_seconds"
TABLES = (graphs.hierarchy(8, 15) > 1) * 1
"""Fifteen tables of eight seats. Two guests are 0 apart at one table, and otherwise 1."""


def circles(n: int) -> Array:
    """Guests in circles of 3 to 12, where half of the pairs are friends, with n slight ties across all."""
    rng = np.random.default_rng(n)
    circle = np.repeat(np.arange(n), rng.integers(3, 13, n))[:n]
    friends = np.argwhere(np.triu(circle[:, None] == circle, 1) & (rng.random((n, n)) < 0.5))
    ties = graphs.from_edges(n, rng.integers(0, n, (n, 2)), rng.integers(1, 4, n))
    return np.maximum(graphs.from_edges(n, friends, rng.integers(1, 10, len(friends))), ties)


def strangers(n: int) -> Array:
    """Guests with about six friends each, who are drawn at random, so that there are no circles to find."""
    rng = np.random.default_rng(n)
    return graphs.from_edges(n, rng.integers(0, n, (3 * n, 2)), rng.integers(1, 6, 3 * n))


def with_noise(B: Array) -> Array:
    """Return a thousand times the distances, each off by up to 3% either way."""
    factors = np.triu(np.random.default_rng(0).uniform(970, 1030, B.shape))
    return np.rint(B * (factors + factors.T)).astype(int)


@dataclass(frozen=True)
class Case:
    flows: Callable[[], Array]
    distances: Array
    command: str
    seconds: int


CASES = {
    "mesh 16x16 on 16:4:4": Case(lambda: graphs.stencil(16, 16), graphs.hierarchy(16, 4, 4), "prove", 30),
    "mesh 8x8x8 on 32:2:8": Case(lambda: graphs.stencil(8, 8, 8), graphs.hierarchy(32, 2, 8), "prove", 60),
    "mesh 32x32 on 16:4:16": Case(lambda: graphs.stencil(32, 32), graphs.hierarchy(16, 4, 16), "prove", 300),
    "measured: mesh 16x16 on 16:4:4 ± 3%, × 1000": Case(
        lambda: graphs.stencil(16, 16), with_noise(graphs.hierarchy(16, 4, 4)), "solve --cuts", 20
    ),
    "triangulation 256 on 16:4:4": Case(
        lambda: graphs.triangulation(256), graphs.hierarchy(16, 4, 4), "solve --cuts", 10
    ),
    "scale-free 256 on 16:4:4": Case(
        lambda: graphs.scale_free(256), graphs.hierarchy(16, 4, 4), "solve --cuts", 10
    ),
    "120 guests in circles at 8:15": Case(lambda: circles(120), TABLES, "solve --cuts", 5),
    "120 guests at random at 8:15": Case(lambda: strangers(120), TABLES, "solve --cuts", 5),
}


def run_command(*words: object) -> harness.Timing:
    """Run dnnqap in a process of its own. The value is what it printed, and the time includes its start."""
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "dnnqap", *map(str, words)], stdout=subprocess.PIPE
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise click.ClickException(f"dnnqap {words[0]} failed: {output.decode()}")
    return harness.Timing(output, time.perf_counter() - began, usage.ru_maxrss * harness.RSS_UNIT)


def measure(name: str, case: Case, folder: Path) -> None:
    A, B = graphs.renumbered(case.flows(), seed=0), graphs.renumbered(case.distances, seed=1)
    instance, certificate = folder / "instance.dat", folder / "certificate"
    np.savetxt(instance, np.vstack([A, B]), "%d", header=str(len(A)), comments="")
    options = "--time-limit", case.seconds, "--threads", 1, "--format", "json", "--certificate", certificate
    solved = run_command(*case.command.split(), instance, *options)
    result = json.loads(solved.value)
    is_proof = result["status"] == "optimal" and case.command == "prove"
    verified = run_command("verify", instance, certificate, *(["--optimal"] if is_proof else []))
    if f"bound {result['lower_bound']} holds" not in verified.value.decode():
        raise click.ClickException(f"{name}: the file proves another bound than was printed")
    harness.keep(
        "machines",
        COLUMNS,
        name,
        case.command,
        case.seconds,
        result["cost"],
        result["lower_bound"],
        f"{100 * (1 - result['lower_bound'] / result['cost']):.2f}",
        result["status"],
        result["iterations"],
        f"{solved.seconds:.1f}",
        f"{solved.peak_bytes / 1e9:.2f}",
        f"{certificate.stat().st_size / 1e6:.1f}",
        f"{verified.seconds:.1f}",
    )


def table() -> harness.Table:
    table = harness.Table(
        "problem", "command", "limit, s", "cost", "bound", "gap", "seconds", "GB", "verify, s", "CPU"
    )
    for row in harness.rows("machines"):
        gap = "**proved**" if row["status"] == "optimal" else f"{float(row['gap_percent']):.1f}%"
        effort = f"{float(row['seconds']):.0f}", row["peak_gb"], row["verify_seconds"], row["cpu"]
        table.add(row["case"], f"`{row['command']}`", row["limit"], row["cost"], row["bound"], gap, *effort)
    return table


@click.command(help=__doc__ + " Cases that have a row are skipped, and PART chooses some by their names.")
@click.argument("part", default="")
def main(part: str) -> None:
    harness.print_machine()
    done = {row["case"] for row in harness.rows("machines")}
    for name, case in CASES.items():
        if part in name and name not in done:
            with tempfile.TemporaryDirectory() as folder:
                measure(name, case, Path(folder))


if __name__ == "__main__":
    main()
