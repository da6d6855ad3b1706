"""The quality of permutations, on instance files that are renumbered at random.

Rows that a table already has are skipped, so a run that was cut off can simply be started again.
"""

import json
import re
import statistics
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

import dnnqap
from benchmarks import harness, measure, published, rivals
from benchmarks.harness import Row, Table

LIMITS = {"ten_seconds": 10, "one_second": 1}
COLUMNS = "instance,n,best_known,cost,bound,status,steps,seconds,peak_mb"
RIVAL_SECONDS, RIVAL_COLUMNS = 2, "instance,n,best_known,cost,scipy,r_qap"
FILES = click.argument("files", nargs=-1, type=click.Path(exists=True, path_type=Path))

LARGE = "esc32c", "esc64a", "sko64", "tai64c", "sko100a", "wil100", "esc128", "tai256c"
"""The instances whose bounds after ten seconds are in the docs."""


def missing(table: str, files: tuple[Path, ...]) -> Iterator[tuple[list[object], Path]]:
    """For each file that the table lacks, yield the first cells of its row and a renumbered copy."""
    done = {row["instance"] for row in harness.rows(table)}
    for file in files:
        if file.stem not in done:
            instance = dnnqap.read_instance(file)
            with tempfile.TemporaryDirectory() as folder:
                measure.write_renumbered(file.stem, copy := Path(folder, "renumbered.dat"), source=file)
                yield [file.stem, instance.n, published.best_known(file.stem, instance)], copy


def solved(file: Path, seconds: float) -> tuple[dict, measure.Ended]:
    ended = measure.run("solve", file, "--time-limit", seconds, "--threads", 1, "-q", "--format", "json")
    return json.loads(ended.output), ended


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command(help="Run the whole command on one core, with the time limit of that table.")
@click.argument("table", type=click.Choice(list(LIMITS)))
@FILES
def limit(table: str, files: tuple[Path, ...]) -> None:
    for cells, file in missing(table, files):
        result, ended = solved(file, LIMITS[table])
        found = (result[field] for field in ("cost", "lower_bound", "status", "iterations"))
        harness.keep(table, COLUMNS, *cells, *found, f"{result['seconds']:.2f}", ended.peak_mb)


@main.command(help=f"Give dnnqap, SciPy and R's package qap {RIVAL_SECONDS} s each.")
@FILES
def beside(files: tuple[Path, ...]) -> None:
    for cells, file in missing("search", files):
        instance, ours = dnnqap.read_instance(file), solved(file, RIVAL_SECONDS)[0]["cost"]
        with threadpool_limits(1):
            scipy = rivals.restarted_scipy(instance.A, instance.B, RIVAL_SECONDS)
        r_qap = rivals.restarted_r(instance.A, instance.B, RIVAL_SECONDS)
        harness.keep("search", RIVAL_COLUMNS, *cells, ours, scipy, r_qap)


def ten_seconds_table() -> Table:
    table = Table("family", "instances", "best known cost reached", "mean above it", "worst", "CPU")
    for name, rows in families(harness.rows("ten_seconds")).items():
        excesses = [excess(row, "cost") for row in rows]
        reached = sum(value <= 0 for value in excesses)
        table.add(name, len(rows), reached, *mean_and_worst(excesses), harness.cpus(rows))
    return table


def one_second_table() -> Table:
    later = {row["instance"]: row["cost"] for row in harness.rows("ten_seconds")}
    rows = [row | {"best_known": later[row["instance"]]} for row in harness.rows("one_second")]
    table = Table("instances up to n = 50", "after 1 s, mean above the cost after 10 s", "worst", "CPU")
    table.add(len(rows), *mean_and_worst([excess(row, "cost") for row in rows]), harness.cpus(rows))
    return table


def rivals_table() -> Table:
    table = Table("family", "instances", "dnnqap", "SciPy", "R's qap", "CPU")
    for name, rows in families([row for row in harness.rows("search") if row["r_qap"]]).items():
        means = (statistics.mean(excess(row, by) for row in rows) for by in ("cost", "scipy", "r_qap"))
        table.add(name, len(rows), *(f"{mean:.2%}" for mean in means), harness.cpus(rows))
    return table


def bounds_table() -> Table:
    rows = {row["instance"]: row for row in harness.rows("ten_seconds")}
    table = Table("instance", "bound", "best known", "below it", "steps", "CPU")
    for name in LARGE:
        row = rows[name]
        table.add(
            name, row["bound"], row["best_known"], f"{-excess(row, 'bound'):.1%}", row["steps"], row["cpu"]
        )
    return table


def mean_and_worst(shares: list[float]) -> tuple[str, str]:
    return f"{statistics.mean(shares):.2%}", f"{max(shares):.2%}"


def families(rows: list[Row]) -> dict[str, list[Row]]:
    """Group all of QAPLIB, its two hard families, and each family outside it."""
    groups, beyond = defaultdict(list), defaultdict(list)
    for row in sorted(rows, key=lambda row: int(row["n"])):
        name = row["instance"]
        if name in published.BEYOND_QAPLIB:
            beyond[re.sub(r"\d+$", "", name)].append(row)
        else:
            groups["QAPLIB"].append(row)
            if re.fullmatch(r"tai\d+[ab]", name):
                groups[f"of which tai*{name[-1]}"].append(row)
    return groups | beyond


def excess(row: Row, column: str) -> float:
    return (int(row[column]) - int(row["best_known"])) / (int(row["best_known"]) or 1)


if __name__ == "__main__":
    main()
