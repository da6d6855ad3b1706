"""The file of ``--history``, which holds the bound and the cost over time."""

from collections.abc import Iterable
from pathlib import Path

from dnnqap.cli.rows import csv_line
from dnnqap.conic.status import Progress
from dnnqap.system.files import write_text

VERSION = 1
"""A history file has this in its column ``format_version``."""


def write_history(path: Path, points: Iterable[Progress], maximize: bool) -> None:
    bound_name = "upper_bound" if maximize else "lower_bound"
    names = ["seconds", "iteration", bound_name, "cost", "nodes", "format_version"]
    lines = [",".join(names)]
    for point in points:
        row = round(point.seconds, 4), point.iteration, point.bound, point.cost, point.nodes, VERSION
        lines.append(csv_line(dict(zip(names, row)), names))
    write_text(path, "\n".join(lines) + "\n")
