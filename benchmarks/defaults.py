"""The product as a user first types it: with no options, on all cores, and stopped by Ctrl-C."""

import csv
import json
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import numpy as np
import psutil

import dnnqap
from benchmarks import graphs, harness, measure
from dnnqap.arrays import Array
from dnnqap.preparation.request import Request
from dnnqap.runs.single import solve_request
from dnnqap.state.settings import Settings

STEPS = {"sko56": 45, "sko100a": 30, "tai35a": 60, "tai40b": 45, "tho40": 150, "mesh512": 100}
REPEATS = 2
LARGE = "sko100a", "tai80b", "tai100a", "tai100b", "tai150b", "tho150"
SIDES = {"solve": (5, 7), "prove": (4, 5), "export": (5, 8)}
"""The floor of each command's large input. The other commands only read theirs, which has 1,024 places."""


def write(file: Path, A: Array, B: Array) -> Path:
    np.savetxt(file, np.vstack([A, B]), "%d", header=str(len(A)), comments="")
    return file


def renumbered_file(name: str, folder: Path) -> Path:
    file = folder / f"{name}.dat"
    if name == "mesh512":
        return write(
            file, graphs.renumbered(graphs.stencil(8, 8, 8)), graphs.renumbered(graphs.hierarchy(32, 2, 8), 1)
        )
    measure.write_renumbered(name, file)
    return file


def seconds_of_steps(file: Path, threads: int) -> float:
    """Time a plain run from its first step to its result. It has no search, and tho40 has cuts."""
    first_step, steps = [], STEPS[file.stem]

    def watch(progress: dnnqap.Progress) -> bool:
        if progress.iteration and not first_step:
            first_step.append(progress.seconds)
        return progress.iteration >= steps

    settings = Settings(threads=threads, search=False, cuts=file.stem == "tho40")
    return solve_request(Request(dnnqap.read_instance(file)), settings, watch).seconds - first_step[0]


def cores(folder: Path) -> None:
    for name, steps in STEPS.items():
        file = renumbered_file(name, folder)
        runs = [
            [harness.timed(seconds_of_steps, file, count).value for count in (1, 2)] for _ in range(REPEATS)
        ]
        harness.keep("cores", "instance,steps,one,two", name, steps, *np.min(runs, axis=0).round(2))


def cores_table() -> harness.Table:
    table, rows = (
        harness.Table("instance", "steps", "one core, s", "two, s", "ratio", "CPU"),
        harness.rows("cores"),
    )
    ratios = [float(row["one"]) / float(row["two"]) for row in rows]
    for row, ratio in zip(rows, ratios):
        table.add(row["instance"], row["steps"], float(row["one"]), float(row["two"]), ratio, row["cpu"])
    table.add("geometric mean", "", "", "", statistics.geometric_mean(ratios), "")
    return table


def any_time(folder: Path, seconds: float, names: tuple[str, ...]) -> None:
    """Stop a run that has no limit, and compare it with one whose limit is a third of that time."""
    for name in names or LARGE:
        words = ["solve", str(renumbered_file(name, folder)), "--format", "json", "--quiet"]
        limited = json.loads(measure.run(*words, "--time-limit", seconds / 3).output)
        with psutil.Popen([sys.executable, "-m", "dnnqap", *words], stdout=subprocess.PIPE) as child:
            end, peak = time.monotonic() + seconds, 0
            while time.monotonic() < end:
                peak = max(peak, child.memory_info().rss)
                time.sleep(0.1)
            child.send_signal(signal.SIGINT)
            signalled = time.monotonic()
            stopped = json.loads(child.communicate()[0])
        figures = limited["gap"], stopped["gap"], round(peak / 1e9, 2), round(time.monotonic() - signalled, 2)
        harness.keep("any_time", "instance,seconds,limited_gap,gap,gb,answer", name, round(seconds), *figures)


def any_time_table() -> harness.Table:
    table = harness.Table(
        "instance", "Ctrl-C after, s", "gap", "gap with a third as limit", "GB", "answer, s", "CPU"
    )
    for row in harness.rows("any_time"):
        gaps = (f"{float(row[key]):.2%}" for key in ("gap", "limited_gap"))
        table.add(row["instance"], row["seconds"], *gaps, row["gb"], row["answer"], row["cpu"])
    return table


def whole_batch() -> None:
    ended = measure.run("batch", harness.DATA)
    gaps = [float(row["gap"]) for row in csv.DictReader(ended.output.splitlines())]
    harness.keep(
        "batch", "rows,seconds,gap,peak_mb", len(gaps), ended.seconds, statistics.mean(gaps), ended.peak_mb
    )


def batch_table() -> harness.Table:
    table = harness.Table("instances", "minutes", "mean gap", "largest process, GB", "CPU")
    for row in harness.rows("batch"):
        minutes, memory = float(row["seconds"]) / 60, int(row["peak_mb"]) / 1000
        table.add(row["rows"], minutes, f"{float(row['gap']):.2%}", memory, row["cpu"])
    return table


def floor(sides: tuple[int, int], folder: Path) -> Path:
    """Write random flows on a grid, with a layout beside them. No setting was tuned to these."""
    B, rng = graphs.grid(*sides), np.random.default_rng([2027, *sides])
    A = np.triu(rng.integers(1, 20, B.shape) * (rng.random(B.shape) < 0.4), 1)
    folder.mkdir()
    (folder / "layout").write_text(" ".join(map(str, rng.permutation(len(B)) + 1)))
    return write(folder / "floor.dat", A + A.T, graphs.renumbered(B))


def from_python(name: str, file: Path) -> None:
    getattr(dnnqap, name)(dnnqap.read_instance(file))


def commands(folder: Path) -> None:
    for name in "solve", "prove", "batch", "verify", "show", "evaluate", "export":
        for sides in (3, 4), SIDES.get("solve" if name in ("batch", "verify") else name, (32, 32)):
            file, n = floor(sides, folder / f"{name}{sides}"), sides[0] * sides[1]
            other_file = {"evaluate": [file.with_name("layout")], "verify": [file.with_name("certificate")]}
            if name == "verify":
                measure.run("solve", file, "--quiet", "--certificate", *other_file[name])
            output = ["-o", file.with_name("floor.dat-s")] if name == "export" else []
            ended = measure.run(name, file, *other_file.get(name, output))
            if ended.code:
                raise click.ClickException(f"{name} failed on {n} places")
            in_python = (
                round(harness.timed(from_python, name, file).seconds, 2) if name in ("solve", "prove") else ""
            )
            harness.keep("commands", "command,n,seconds,python", name, n, ended.seconds, in_python)


def commands_table() -> harness.Table:
    table = harness.Table("command", "n", "seconds", "from Python, s", "CPU")
    for row in harness.rows("commands"):
        table.add(f"`{row['command']}`", row["n"], row["seconds"], row["python"], row["cpu"])
    return table


@click.command()
@click.argument("part", type=click.Choice(["commands", "cores", "any-time", "batch"]))
@click.argument("names", nargs=-1)
@click.option("--seconds", default=30.0, help="When any-time sends Ctrl-C.")
def main(part: str, names: tuple[str, ...], seconds: float) -> None:
    with tempfile.TemporaryDirectory() as name:
        if part == "commands":
            commands(Path(name))
        elif part == "cores":
            cores(Path(name))
        elif part == "any-time":
            any_time(Path(name), seconds, names)
        else:
            whole_batch()


if __name__ == "__main__":
    main()
