"""Run a command of dnnqap on instances, check each certificate, and keep the rows in a CSV file.

An instance is a name from QAPLIB or the path of a .dat file.
Rows that the table already has are skipped, so a run that was cut off can simply be started again.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import click
import numpy as np

import dnnqap
from benchmarks import harness, published

COLUMNS = (
    "instance,n,command,renumbered,status,certified,bound,cost,best_known,nodes,steps,seconds,peak_mb,"
    "certificate_mb,verified,verify_seconds,verify_peak_mb"
)


@dataclass(frozen=True)
class Ended:
    code: int
    output: str
    seconds: float
    peak_mb: int
    """Of its largest process."""


def run(*arguments: object, checkout: Path | None = None, log: TextIO | None = None) -> Ended:
    began, command = time.perf_counter(), [sys.executable, "-m", "dnnqap", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, cwd=checkout) as child:
        output = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    peak = round(usage.ru_maxrss * harness.RSS_UNIT / 1e6)
    return Ended(os.waitstatus_to_exitcode(status), output, round(time.perf_counter() - began, 2), peak)


def write_renumbered(name: str, file: Path, source: Path | None = None) -> None:
    """The name seeds the new numbering. Without a ``source``, it is also that of a QAPLIB instance."""
    instance = dnnqap.read_instance(source) if source else harness.instance(name)
    rng = np.random.default_rng(list(name.encode()))
    orders = rng.permutation(instance.n), rng.permutation(instance.n)
    matrices = [M[order][:, order] for M, order in zip((instance.A, instance.B), orders)]
    np.savetxt(file, np.vstack(matrices), "%d", header=str(instance.n), comments="")


def measure(
    source: Path, command: str, renumber: bool, verify: bool, folder: Path, log: TextIO | None = None
) -> list[object]:
    """Return the cells of a row. With a log, the command writes its progress there and keeps a checkpoint."""
    name, file, certificate = source.stem, source, folder / "certificate"
    if renumber:
        write_renumbered(name, file := folder / "renumbered.dat", source)
    options = ["--checkpoint", folder / "checkpoint"] if log else ["-q"]
    if verify:
        options += ["--certificate", certificate]
    solved = run(*command.split(), file, *options, "--format", "json", log=log)
    result, known = json.loads(solved.output), published.best_known(name, dnnqap.read_instance(source))
    row = [name, result["n"], command, str(renumber).lower(), result["status"]]
    row += [f"{result['relaxation_bound']:.2f}", result["lower_bound"], result["cost"], known]
    row += [result.get("nodes"), result["iterations"], f"{result['seconds']:.2f}", solved.peak_mb]
    if not verify:
        return row + [""] * 4
    checked = run("verify", file, certificate, *(["--optimal"] if result["status"] == "optimal" else []))
    size = f"{certificate.stat().st_size / 1e6:.3f}"
    return [*row, size, str(checked.code == 0).lower(), checked.seconds, checked.peak_mb]


@click.command(help=__doc__)
@click.argument("table")
@click.argument("command")
@click.argument("names", nargs=-1, required=True)
@click.option("--renumber", is_flag=True, help="Shuffle facilities and locations first.")
@click.option("--verify/--no-verify", default=True, help="Whether to write a certificate and check it.")
def main(table: str, command: str, names: tuple[str, ...], renumber: bool, verify: bool) -> None:
    for source in map(harness.source, names):
        done = {(row["instance"], row["command"], row["renumbered"]) for row in harness.rows(table)}
        if (source.stem, command, str(renumber).lower()) not in done:
            with tempfile.TemporaryDirectory() as folder:
                row = measure(source, command, renumber, verify, Path(folder))
            harness.keep(table, COLUMNS, *row)


if __name__ == "__main__":
    main()
