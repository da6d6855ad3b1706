"""``dnnqap show``."""

import json
import math

import click

from dnnqap.cli import figures, options
from dnnqap.cli.options import Inputs
from dnnqap.cli.terminal import emit
from dnnqap.formats.plain_text import printable


@click.command("show")
@click.argument("file", required=False)
@click.option("--format", type=click.Choice(["text", "json"]), default="text", help="Of the matrices.")
@options.sheets
@options.placements
@options.maximize
@options.typed
def command(inputs: Inputs, format: str) -> None:
    """Print the matrices as they are understood, without solving.

    It takes the inputs of `dnnqap solve`. An x, or null in JSON, is a placement that is ruled out.
    """
    import numpy as np

    from dnnqap.cli import report
    from dnnqap.cli.inputs import read_source

    source = read_source(inputs)
    source.problem()
    source.say_how_read()
    instance, count = source.instance, source.instance.n - source.instance.spare
    linear = instance.C.copy()
    for facility, location in source.fixed:
        linear[facility, :location] = linear[facility, location + 1 :] = math.inf
    for pair in source.forbidden:
        linear[pair] = math.inf
    blocks = {"flow": instance.A[:count, :count], "distance": instance.B, "linear": linear[:count]}
    facilities, locations = report.shown_labels(instance)
    labels: dict[str, object] = {"facilities": instance.facilities[:count], "locations": instance.locations}
    if instance.sites is not None:
        sites, first, seats = np.unique(instance.sites, return_index=True, return_counts=True)
        blocks["distance"] = instance.B[np.ix_(first, first)]
        blocks["linear"] = np.minimum.reduceat(linear[:count], first, axis=1)
        locations = [locations[site] for site in sites]
        labels |= {"locations": [instance.locations[site] for site in sites], "seats": seats.tolist()}
    matrices = {name: [list(map(_entry, row)) for row in block.tolist()] for name, block in blocks.items()}
    if format == "json":
        remarks = {"notes": instance.notes, "warnings": instance.warnings}
        emit(json.dumps({"n": instance.n, **labels, **matrices, **remarks}))
        return
    lines = [
        printable(f"{instance.name}: n = {instance.n}, read from {source}"),
        *report.reading_lines(instance),
    ]
    lines += _chart("flow", matrices["flow"], facilities, facilities[:count])
    lines += _chart("distance", matrices["distance"], locations, locations)
    if linear.any():
        lines += _chart("linear", matrices["linear"], facilities, locations)
    emit("\n".join(lines))


def _entry(value: float) -> float | None:
    return None if math.isinf(value) else int(value) if value.is_integer() else value


def _chart(title: str, matrix: list[list[float | None]], rows: list[str], columns: list[str]) -> list[str]:
    cells = [[title, *columns]]
    cells += [[label, *(figures.number(value) or "x" for value in row)] for label, row in zip(rows, matrix)]
    first, *widths = (max(map(len, column)) for column in zip(*cells))
    return ["", *("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in cells)]
