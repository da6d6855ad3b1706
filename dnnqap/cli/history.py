"""The bound and the cost over time, for ``--history`` and ``--plot``."""

from pathlib import Path

from dnnqap.cli.figures import FILE_VERSION, csv_line
from dnnqap.conic.status import Progress
from dnnqap.system.files import write_text


class History:
    def __init__(self, maximize: bool) -> None:
        self._bound_name = "upper_bound" if maximize else "lower_bound"
        self.points: list[Progress] = []
        """Every moment at which the bound or the cost changed, and the last one."""

    def add(self, progress: Progress) -> None:
        recent = [(point.bound, point.cost) for point in self.points[-2:]]
        if len(recent) == 2 and recent[0] == recent[1]:
            self.points.pop()
        self.points.append(progress)

    def write(self, path: Path) -> None:
        names = ["seconds", "iteration", self._bound_name, "cost", "nodes", "format_version"]
        rows = [
            (round(p.seconds, 4), p.iteration, p.bound, p.cost, p.nodes, FILE_VERSION) for p in self.points
        ]
        lines = [",".join(names), *(csv_line(dict(zip(names, row)), names) for row in rows)]
        write_text(path, "\n".join(lines) + "\n")
