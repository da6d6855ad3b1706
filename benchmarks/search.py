"""The quality of permutations, on instance files that are renumbered at random.

Rows that a table already has are skipped, so a run that was cut off can simply be started again.
"""

import csv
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
from benchmarks import harness, measure, rivals
from dnnqap.qaplib.catalogue import best_known

BEYOND = Path(__file__).parent / "best_known_beyond.csv"
"""The best known costs of instances outside QAPLIB. docs/search.md says where they come from."""
LIMITS = {"ten_seconds": 10, "one_second": 1}
COLUMNS = "instance,n,best_known,cost,bound,status,steps,seconds,peak_mb"
RIVAL_SECONDS, RIVAL_COLUMNS = 2, "instance,n,best_known,cost,scipy,r_qap"
FILES = click.argument("files", nargs=-1, type=click.Path(exists=True, path_type=Path))

Row = dict[str, str]


def beyond_qaplib() -> dict[str, int]:
    return {
        row["instance"]: int(row["best_known"]) for row in csv.DictReader(BEYOND.read_text().splitlines())
    }


def missing(table: str, files: tuple[Path, ...]) -> Iterator[tuple[list[object], Path]]:
    """For each file that the table lacks, yield the first cells of its row and a renumbered copy."""
    done = {row["instance"] for row in harness.rows(table)}
    for file in files:
        if file.stem not in done:
            instance = dnnqap.read_instance(file)
            known = best_known(instance)
            with tempfile.TemporaryDirectory() as folder:
                measure.write_renumbered(file.stem, copy := Path(folder, "renumbered.dat"), source=file)
                yield [file.stem, instance.n, known.cost if known else beyond_qaplib()[file.stem]], copy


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


@main.command(help="Print the tables of docs/search.md.")
def report() -> None:
    ten = harness.rows("ten_seconds")
    harness.print_header("family", "instances", "best known reached", "mean above it", "worst")
    for name, rows in families(ten).items():
        excesses = [excess(row, "cost") for row in rows]
        reached = sum(value <= 0 for value in excesses)
        harness.print_row(
            name, len(rows), reached, f"{statistics.mean(excesses):.3%}", f"{max(excesses):.2%}"
        )

    later = {row["instance"]: row["cost"] for row in ten}
    rows = [row | {"best_known": later[row["instance"]]} for row in harness.rows("one_second")]
    losses = [excess(row, "cost") for row in rows]
    print(f"\n1 s against 10 s on {len(rows)}: {statistics.mean(losses):.3%}, at most {max(losses):.2%}")

    harness.print_header("family", "instances", "dnnqap", "SciPy", "R's qap")
    for name, rows in families([row for row in harness.rows("search") if row["r_qap"]]).items():
        means = (statistics.mean(excess(row, by) for row in rows) for by in ("cost", "scipy", "r_qap"))
        harness.print_row(name, len(rows), *(f"{mean:.2%}" for mean in means))


def families(rows: list[Row]) -> dict[str, list[Row]]:
    """Group all of QAPLIB, its two hard families, and each family outside it."""
    groups, beyond = defaultdict(list), beyond_qaplib()
    for row in rows:
        name = row["instance"]
        if name in beyond:
            groups[re.sub(r"\d+$", "", name)].append(row)
        else:
            groups["QAPLIB"].append(row)
            if re.fullmatch(r"tai\d+[ab]", name):
                groups[f"of which tai*{name[-1]}"].append(row)
    return groups


def excess(row: Row, column: str) -> float:
    return (int(row[column]) - int(row["best_known"])) / (int(row["best_known"]) or 1)


if __name__ == "__main__":
    main()
