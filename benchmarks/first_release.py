"""A command of dnnqap beside the same one in another CHECKOUT, such as a worktree of the first release."""

import json
import tempfile
from pathlib import Path

import click

from benchmarks import harness, measure

FIELDS = "relaxation_bound", "nodes", "iterations", "seconds"
COLUMNS = ",".join(
    ["instance,command", *(f"{age}_{x}" for age in ("old", "new") for x in (*FIELDS, "peak_mb"))]
)


@click.command(help=__doc__)
@click.argument("checkout", type=click.Path(exists=True, path_type=Path))
@click.argument("command")
@click.argument("names", nargs=-1, required=True)
def main(checkout: Path, command: str, names: tuple[str, ...]) -> None:
    for name in names:
        cells = []
        with tempfile.TemporaryDirectory() as folder:
            measure.write_renumbered(name, file := Path(folder, "renumbered.dat"))
            for code in checkout, None:
                ended = measure.run(*command.split(), file, "-q", "--format", "json", checkout=code)
                cells += [*map(json.loads(ended.output).get, FIELDS), ended.peak_mb]
        harness.keep("first_release", COLUMNS, name, command, *cells)


if __name__ == "__main__":
    main()
