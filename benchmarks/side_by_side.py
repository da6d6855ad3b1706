"""A command beside the same one in another CHECKOUT, at the same time and on renumbered instances.

This is for judging a change. It prints its table, and keeps nothing.
"""

import json
import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from benchmarks import harness, measure, trees


def run_one(checkout: Path | None, command: str, name: str) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as folder:
        file, options = Path(folder, "renumbered.dat"), []
        measure.write_renumbered(name.partition("/")[0], file)
        if name in trees.SUBTREES:
            options = subtree_options(checkout, name, file)
        ended = measure.run(*command.split(), file, *options, "-q", "--format", "json", checkout=checkout)
    record = json.loads(ended.output)
    figures = {"bound": record["lower_bound"], "nodes": record.get("nodes"), "steps": record["iterations"]}
    return figures | {"seconds": ended.seconds}


def subtree_options(checkout: Path | None, name: str, file: Path) -> list[object]:
    """Let that checkout write a checkpoint with the best permutation, and leave only the subtree in it."""
    case, start = trees.renumbered(name, [harness.DATA]), file.with_suffix(".sln")
    start.write_text(" ".join(map(str, case.best + 1)))
    checkpoint = file.with_suffix(".ckpt")
    options = ["--checkpoint", checkpoint]
    measure.run("prove", file, *options, "--start", start, "--node-limit", 0, "-q", checkout=checkout)
    trees.cut_down_to_subtree(checkpoint, name, case)
    return options


@click.command(help=__doc__)
@click.argument("checkout", type=click.Path(exists=True, path_type=Path))
@click.argument("command")
@click.argument("names", nargs=-1)
def main(checkout: Path, command: str, names: tuple[str, ...]) -> None:
    columns = ("nodes", "steps", "seconds") if command.startswith("prove") else ("bound", "steps", "seconds")
    titles = (f"{column}{side}" for column in columns for side in ("", ", other"))
    table, ratios = harness.Table("instance", *titles, "times as fast"), []
    print(table)
    with ThreadPoolExecutor(2) as pool:
        for name in names:
            ours, theirs = pool.map(run_one, (None, checkout), [command] * 2, [name] * 2)
            ratios.append(theirs["seconds"] / ours["seconds"])
            cells = (side[column] for column in columns for side in (ours, theirs))
            print(table.add(name, *cells, f"{ratios[-1]:.2f}"), flush=True)
    print(table.add("geometric mean", *[""] * 6, f"{statistics.geometric_mean(ratios):.2f}"))


if __name__ == "__main__":
    main()
