"""The bound and the cost over time, for ``--history`` and ``--plot``."""

from pathlib import Path

from dnnqap.cli.figures import csv_line
from dnnqap.conic.status import Progress
from dnnqap.system.files import write_text

VERSION = 1
"""A history file has this in its column ``format_version``."""


class History:
    def __init__(self, maximize: bool) -> None:
        self._bound_name = "upper_bound" if maximize else "lower_bound"
        self.points: list[Progress] = []
        """These are the moments at which the bound or the cost changed, and the latest one."""

    def add(self, progress: Progress) -> None:
        recent = [(point.bound, point.cost) for point in self.points[-2:]]
        last_changed_nothing = len(recent) == 2 and recent[0] == recent[1]
        if last_changed_nothing:
            self.points.pop()
        self.points.append(progress)

    def write(self, path: Path) -> None:
        names = ["seconds", "iteration", self._bound_name, "cost", "nodes", "format_version"]
        lines = [",".join(names)]
        for point in self.points:
            row = round(point.seconds, 4), point.iteration, point.bound, point.cost, point.nodes, VERSION
            lines.append(csv_line(dict(zip(names, row)), names))
        write_text(path, "\n".join(lines) + "\n")
