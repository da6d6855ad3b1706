"""Prove an instance on JOBS cores, verify the proof, and keep what the progress lines said of the time left.

The instance is renumbered at random, with its name as the seed. FOLDER takes the log, the checkpoint and the
proof. A run that was cut off goes on from there, and its seconds are those of all its starts.
"""

import math
import re
from pathlib import Path

import click

from benchmarks import harness, measure, measured, published
from benchmarks.harness import Row, Table

PROGRESS = re.compile(r"^dnnqap: (\d+) s (.*)", re.MULTILINE)
TIME_LEFT = re.compile(r"done, ([\d,]+) (days|h|min|s) left")
SECONDS_IN = {"days": 86400, "h": 3600, "min": 60, "s": 1}
NEW_START = "-- start --\n"
"""This line goes into the log before each start of the command, which counts its own seconds from 0."""
PARTS = 20
"""One forecast is kept for each of so many parts of the run."""


def progress_lines(log: str) -> list[tuple[int, str]]:
    """Return each progress line with the seconds of all starts so far, up to the last line of each."""
    lines: list[tuple[int, str]] = []
    for start in log.split(NEW_START):
        earlier_starts = lines[-1][0] if lines else 0
        lines += [(earlier_starts + int(seconds), line) for seconds, line in PROGRESS.findall(start)]
    return lines


def forecasts(log: str) -> list[tuple[int, int]]:
    """Return the seconds so far and the seconds left, for each progress line that has both."""
    return [
        (now, int(left.replace(",", "")) * SECONDS_IN[unit])
        for now, line in progress_lines(log)
        for left, unit in TIME_LEFT.findall(line)
    ]


def keep_forecasts(name: str, log: str, whole: float) -> None:
    said = forecasts(log)
    for part in range(1, PARTS):
        within = [(now, left) for now, left in said if part <= PARTS * now / whole < part + 1]
        if within:
            now, left = within[0]
            true = math.ceil(whole - now)
            harness.keep("time_left", "instance,part,seconds,said,true", name, part, now, left, true)


def forecast_table() -> Table:
    """Show the least and the greatest ratio of forecast to truth, leaving out each run's first tenth."""
    table = Table("instance", "shown from", "least", "greatest", "CPU")
    later = [row for row in harness.rows("time_left") if int(row["part"]) >= PARTS / 10]
    for name in dict.fromkeys(row["instance"] for row in later):
        rows = [row for row in later if row["instance"] == name]
        ratios = [int(row["said"]) / int(row["true"]) for row in rows]
        first = f"{int(rows[0]['part']) / PARTS:.0%}"
        table.add(name, first, f"{min(ratios):.2g}", f"{max(ratios):.2g}", harness.cpus(rows))
    return table


def core_hours(row: Row) -> float:
    jobs = int(re.findall(r"--jobs (\d+)", row["command"])[0])
    return jobs * float(row["seconds"]) / 3600


def table() -> Table:
    table = Table(
        *("instance", "bound", "cost", "gap", "core-hours", "nodes", "steps", "largest process, GB"),
        *("proof, GB", "verify, min", "CPU"),
        *("published nodes", "published core-hours"),
    )
    for row in harness.rows("large_trees"):
        if row["verified"] == "true":
            name, result = row["instance"], (row["bound"], row["cost"], measured.gap(row))
            effort = f"{core_hours(row):.1f}", f"{int(row['nodes']):,}", f"{int(row['steps']):,}"
            sizes = (f"{float(row[column]) / 1000:.2g}" for column in ("peak_mb", "certificate_mb"))
            checking = f"{float(row['verify_seconds']) / 60:.2g}"
            theirs = published.NODES.get(name), published.CORE_HOURS.get(name)
            table.add(name, *result, *effort, *sizes, checking, row["cpu"], *theirs)
    return table


@click.command(help=__doc__)
@click.argument("name")
@click.argument("jobs", type=int)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--core-hours", "most_hours", type=float, help="Stop after so many, over all starts.")
def main(name: str, jobs: int, folder: Path, most_hours: float | None) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    source, log = harness.source(name), folder / "log"
    command = "prove --jobs 1 --threads 1" if jobs == 1 else f"prove --jobs {jobs}"
    log.touch()
    earlier_starts = max((now for now, _ in progress_lines(log.read_text())), default=0)
    this_start = command
    if most_hours:
        limit = round(most_hours * 3600 / jobs)
        this_start += f" --time-limit {max(1, limit - earlier_starts)}"
        command += f" --time-limit {limit}"
    with log.open("a") as stream:
        print(NEW_START, end="", file=stream, flush=True)
        cells = measure.measure(source, this_start, renumber=True, verify=True, folder=folder, log=stream)
    row = dict(zip(measure.COLUMNS.split(","), cells))
    seconds = earlier_starts + float(str(row["seconds"]))
    row |= {"command": command, "seconds": f"{seconds:.2f}"}
    harness.keep("large_trees", measure.COLUMNS, *row.values())
    if row["status"] == "optimal":
        keep_forecasts(source.stem, log.read_text(), seconds)


if __name__ == "__main__":
    main()
