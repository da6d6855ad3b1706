"""The command ``dnnqap show``."""

import json
import math
from collections import Counter
from typing import TYPE_CHECKING, Any

import click

from dnnqap.cli import options
from dnnqap.cli.command import Command
from dnnqap.cli.given import inputs_of
from dnnqap.cli.terminal import emit
from dnnqap.formats.plain_text import printable
from dnnqap.wording import numbers

if TYPE_CHECKING:
    from dnnqap.arrays import Array
    from dnnqap.preparation.request import Request

Entries = list[list[float | None]]
"""These are the rows of a matrix, with None for a placement that is ruled out."""


@click.command("show", cls=Command)
@click.argument("file", required=False)
@click.option("--format", type=options.TEXT_OR_JSON, default="text", help="The format of the matrices.")
@options.tables
@options.placements
@options.maximize
def command(format: str, **given: Any) -> None:
    """Print the matrices as they are understood, without solving.

    It takes the inputs of `dnnqap solve`. An x, or null in JSON, is a placement that is ruled out.
    """
    from dnnqap.cli.inputs import read_source

    source = read_source(inputs_of(given))
    source.check_rules()
    source.say_how_read()
    emit(_json(source.request) if format == "json" else _text(source.request, str(source)))


def _matrices(request: "Request") -> dict[str, Entries]:
    """Return the matrices of the real facilities and of the locations, with the rules in the linear one."""
    import numpy as np

    instance, count = request.instance, request.facility_count
    flow, distance, linear = instance.A[:count, :count], instance.B, instance.C.copy()
    for facility, location in request.fixed:
        linear[facility, np.arange(instance.n) != location] = math.inf
    for pair in request.forbidden:
        linear[pair] = math.inf
    if instance.sites is not None:
        _, first_seats = np.unique(instance.sites, return_index=True)
        distance = distance[np.ix_(first_seats, first_seats)]
        linear = np.minimum.reduceat(linear, first_seats, axis=1)
    return {"flow": _entries(flow), "distance": _entries(distance), "linear": _entries(linear[:count])}


def _entries(matrix: "Array") -> Entries:
    return [[_entry(value) for value in row] for row in matrix.tolist()]


def _entry(value: float) -> float | None:
    if math.isinf(value):
        return None
    return int(value) if value.is_integer() else value


def _json(request: "Request") -> str:
    instance = request.instance
    record: dict[str, object] = {
        "n": instance.n,
        "facilities": instance.facilities[: request.facility_count],
        "locations": instance.locations,
    }
    if instance.sites is not None:
        seats = Counter(instance.sites.tolist())
        record["locations"] = [instance.locations[site] for site in seats]
        record["seats"] = list(seats.values())
    return json.dumps(record | _matrices(request) | {"notes": instance.notes})


def _text(request: "Request", files: str) -> str:
    from dnnqap.wording.labels import shown_labels

    instance, matrices = request.instance, _matrices(request)
    facilities, locations = shown_labels(instance)
    if instance.sites is not None:
        locations = [locations[site] for site in sorted(set(instance.sites.tolist()))]
    lines = [printable(f"{instance.name}: n = {instance.n}, read from {files}")]
    lines += _chart("flow", matrices["flow"], facilities, facilities[: request.facility_count])
    lines += _chart("distance", matrices["distance"], locations, locations)
    if request.fixed or request.forbidden or instance.C.any():
        lines += _chart("linear", matrices["linear"], facilities, locations)
    return "\n".join(lines)


def _chart(title: str, matrix: Entries, row_labels: list[str], column_labels: list[str]) -> list[str]:
    """Write a matrix with its labels in aligned columns, after an empty line."""
    rows = [[title, *column_labels]]
    for label, values in zip(row_labels, matrix):
        rows.append([label, *("x" if value is None else numbers.in_full(value) for value in values)])
    label_width, *widths = (max(map(len, column)) for column in zip(*rows))
    lines = [""]
    for label, *cells in rows:
        lines.append("  ".join([label.ljust(label_width), *map(str.rjust, cells, widths)]))
    return lines
