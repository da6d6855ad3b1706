"""A command beside the same one in another CHECKOUT, at the same time and on renumbered instances."""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from benchmarks import harness, measure

COLUMNS = "instance,command,checkout,status,bound,nodes,steps,seconds,peak_mb"


def run_all(checkout: Path | None, command: str, files: list[Path]) -> None:
    for file in files:
        ended = measure.run(*command.split(), file, "-q", "--format", "json", checkout=checkout)
        cells = map(json.loads(ended.output).get, ("status", "lower_bound", "nodes", "iterations"))
        side = "other" if checkout else "this"
        harness.keep("side_by_side", COLUMNS, file.stem, command, side, *cells, ended.seconds, ended.peak_mb)


@click.command(help=__doc__)
@click.argument("checkout", type=click.Path(exists=True, path_type=Path))
@click.argument("command")
@click.argument("names", nargs=-1, required=True)
def main(checkout: Path, command: str, names: tuple[str, ...]) -> None:
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        files = [Path(folder, f"{name}.dat") for name in names]
        for name, file in zip(names, files):
            measure.write_renumbered(name, file)
        list(pool.map(lambda code: run_all(code, command, files), (checkout, None)))


if __name__ == "__main__":
    main()
