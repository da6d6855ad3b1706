"""A command beside the same one in another CHECKOUT, at the same time and on renumbered instances."""

import json
import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from benchmarks import harness, measure, trees

COLUMNS = "instance,command,checkout,status,bound,nodes,steps,seconds,peak_mb"


def run_all(checkout: Path | None, command: str, names: tuple[str, ...]) -> None:
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            file, options = Path(folder, "renumbered.dat"), []
            measure.write_renumbered(name.partition("/")[0], file)
            if name in trees.SUBTREES:
                options = subtree_options(checkout, name, file)
            ended = measure.run(*command.split(), file, *options, "-q", "--format", "json", checkout=checkout)
        cells = map(json.loads(ended.output).get, ("status", "lower_bound", "nodes", "iterations"))
        side = "other" if checkout else "this"
        harness.keep("side_by_side", COLUMNS, name, command, side, *cells, ended.seconds, ended.peak_mb)


def subtree_options(checkout: Path | None, name: str, file: Path) -> list[object]:
    """Let that checkout write a checkpoint with the best permutation, and leave only the subtree in it."""
    case, start = trees.renumbered(name, [harness.DATA]), file.with_suffix(".sln")
    start.write_text(" ".join(map(str, case.best + 1)))
    checkpoint = file.with_suffix(".ckpt")
    options = ["--checkpoint", checkpoint]
    measure.run("prove", file, *options, "--start", start, "--node-limit", 0, "-q", checkout=checkout)
    trees.cut_down_to_subtree(checkpoint, name, case)
    return options


def table(command: str) -> harness.Table:
    measured = [row for row in harness.rows("side_by_side") if row["command"] == command]
    rows = {(row["instance"], row["checkout"]): row for row in measured}
    columns = ("nodes", "steps", "seconds") if command.startswith("prove") else ("bound", "steps", "seconds")
    titles = (f"{column}{side}" for column in columns for side in ("", ", other"))
    table, ratios = harness.Table("instance", *titles, "times as fast", "CPU"), []
    for name in dict.fromkeys(name for name, _ in rows):
        ours, theirs = rows[name, "this"], rows[name, "other"]
        ratios.append(float(theirs["seconds"]) / float(ours["seconds"]))
        cells = (f"{float(row[column]):.0f}" for column in columns for row in (ours, theirs))
        table.add(name, *cells, f"{ratios[-1]:.2f}", ours["cpu"])
    table.add("geometric mean", *[""] * 6, f"{statistics.geometric_mean(ratios):.2f}", "")
    return table


@click.command(help=__doc__)
@click.argument("checkout", type=click.Path(exists=True, path_type=Path))
@click.argument("command")
@click.argument("names", nargs=-1)
def main(checkout: Path, command: str, names: tuple[str, ...]) -> None:
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda code: run_all(code, command, names), (checkout, None)))
    print(table(command))


if __name__ == "__main__":
    main()
