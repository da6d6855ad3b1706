"""Estimates beside the trees of the table proofs. Dives get a tenth of the time, or the root's."""

import json
import tempfile
from pathlib import Path

import click

from benchmarks import harness, measure

OPTIONS = "--jobs 1 --threads 1 -q --format json --estimate"
FIELDS = "estimated_core_hours_low", "estimated_core_hours", "estimated_core_hours_high"


def table() -> harness.Table:
    table = harness.Table("instance", "seconds of dives", "low", "expected", "high", "true seconds", "CPU")
    for row in harness.rows("estimates"):
        seconds = (f"{float(row[column]):.0f}" for column in ("diving", "low", "expected", "high", "seconds"))
        table.add(row["instance"], *seconds, row["cpu"])
    return table


@click.command(help=__doc__)
@click.argument("names", nargs=-1, required=True)
def main(names: tuple[str, ...]) -> None:
    truth = {row["instance"]: row for row in harness.rows("proofs")}
    for name in names:
        if truth[name]["cpu"] != harness.cpu():
            raise click.ClickException(f"the proof of {name} was timed on another CPU")
        with tempfile.TemporaryDirectory() as folder:
            measure.write_renumbered(name, file := Path(folder, "renumbered.dat"))
            command = "prove", file, *OPTIONS.split(), "--time-limit"
            seconds, root = (
                float(truth[name]["seconds"]),
                json.loads(measure.run(*command, 0).output)["seconds"],
            )
            record = json.loads(measure.run(*command, limit := max(seconds / 10, root)).output)
        estimate = (f"{3600 * (record[field] or 0):.1f}" for field in FIELDS)
        harness.keep(
            "estimates", "instance,diving,low,expected,high,seconds", name, f"{limit:.1f}", *estimate, seconds
        )


if __name__ == "__main__":
    main()
