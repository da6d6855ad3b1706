"""Estimate the trees of instances that are too large to prove here, on one core and renumbered at random."""

import json
import tempfile
from pathlib import Path

import click

from benchmarks import estimates, harness, measure
from benchmarks.harness import Table

COLUMNS = "instance,diving,seconds,nodes,core_hours,low,high,proof_gb"
FIELDS = "estimated_nodes", "estimated_core_hours", "estimated_core_hours_low", "estimated_core_hours_high"


def two_digits(value: str) -> float:
    return float(f"{float(value):.2g}")


def table() -> Table:
    table = Table("instance", "nodes", "core-hours", "low", "high", "proof, GB", "CPU")
    for row in harness.rows("prices"):
        nodes, hours, low, high, proof = (
            two_digits(row[column]) for column in ("nodes", "core_hours", "low", "high", "proof_gb")
        )
        table.add(row["instance"], nodes, hours, low, high, proof, row["cpu"])
    return table


@click.command(help=__doc__)
@click.argument("names", nargs=-1, required=True)
@click.option("--seconds", default=300, show_default=True, help="For the dives.")
def main(names: tuple[str, ...], seconds: int) -> None:
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            measure.write_renumbered(name, file := Path(folder, "renumbered.dat"))
            options = *estimates.OPTIONS.split(), "--time-limit", seconds
            ended = measure.run("prove", file, *options)
        record = json.loads(ended.output)
        estimate = *(record[field] for field in FIELDS), record["estimated_proof_bytes"] / 1e9
        cells = (f"{value:.1f}" for value in estimate)
        harness.keep("prices", COLUMNS, name, seconds, ended.seconds, *cells)


if __name__ == "__main__":
    main()
