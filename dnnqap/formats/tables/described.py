"""Distances that a few numbers on the command line describe: a grid, or the hierarchy of a machine."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from dnnqap.errors import InputError
from dnnqap.formats.hints import Hints
from dnnqap.formats.tables.distances import distances_between
from dnnqap.formats.tables.table import Table
from dnnqap.model.instance import MAX_SIZE


@dataclass(frozen=True)
class Floor:
    sides: str

    def table(self, hints: Hints) -> Table:
        sides = re.fullmatch(r"\s*(\d{1,9})\s*[xX×*]\s*(\d{1,9})\s*", self.sides)
        if not sides or not 0 < int(sides[1]) * int(sides[2]) <= MAX_SIZE:
            raise InputError(
                f"--grid {self.sides} is not ROWSxCOLUMNS, such as 2x3, with 1 to {MAX_SIZE} places"
            )
        rows, columns = np.indices((int(sides[1]), int(sides[2])), dtype=float).reshape(2, -1)
        table = distances_between(
            np.column_stack([columns + 1, -rows - 1]), hints.metric, f"--grid {self.sides}"
        )
        return replace(table, notes=(f"a grid of {sides[1]} × {sides[2]}, numbered row by row", *table.notes))


@dataclass(frozen=True)
class Hierarchy:
    """Both lists begin with the innermost level, as in KaHIP."""

    sizes: str
    costs: str

    def table(self, hints: Hints) -> Table:
        source, sizes, costs = f"--hierarchy {self.sizes}", self.sizes.split(":"), self.costs.split(":")
        whole = all(re.fullmatch(r"[0-9]{1,9}", size) for size in sizes)
        if not whole or not 0 < (count := math.prod(map(int, sizes))) <= MAX_SIZE:
            raise InputError(
                f"{source} is not sizes such as 16:4:2, innermost first, with 1 to {MAX_SIZE} places"
            )
        if len(costs) != len(sizes) or not all(re.fullmatch(r"[0-9]{1,9}(\.[0-9]{1,6})?", x) for x in costs):
            raise InputError(f"--level-costs {self.costs} is not one cost for each level of {source}")
        distances, group = np.zeros((count, count)), np.arange(count)
        for size, cost in zip(sizes, costs):
            distances[group[:, None] != group] = float(cost)
            group //= int(size)
        levels = ", then ".join(f"{size} at {cost}" for size, cost in zip(sizes, costs))
        return Table(source, distances, notes=(f"a hierarchy from the inside out: {levels}",))
