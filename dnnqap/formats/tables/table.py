"""What every kind of table is read into, and how it accounts for the cells of its grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.formats.cells.grid import Grid
from dnnqap.model.instance import Labels


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    values: Array
    """NaN where a cell was blank or a dash."""
    rows: Labels = ()
    columns: Labels = ()
    notes: tuple[str, ...] = ()
    ordered: bool = True
    """False where the order of the labels is an accident, as in a list of pairs."""
    coordinates: Array | None = None
    seats: Array | None = None
    """Of each location, where the table says so."""
    complete: bool = False
    """Whether an empty triangle needs no note, as in a list. ``--mirror`` still fills it."""

    def noted(self, *notes: str) -> "Table":
        return replace(self, notes=(*self.notes, *notes))


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to understand a grid. The judge wants a reason for every number that it does not use."""

    table: Table
    kind: str
    remedy: str
    """How a user makes plain that this reading is meant."""
    rows: Array
    columns: Sequence[int] | Array
    """The rows and columns of the grid whose crossings are used, as labels, values or totals that add up."""
    header: Sequence[str] | Array | None = None
    header_row: int | None = None
    announced: bool = False
    """Whether the file's own words say that it is of this kind."""

    def used(self, grid: Grid) -> Array:
        used = np.zeros(grid.cells.shape, bool)
        used[np.ix_(self.rows, np.asarray(self.columns))] = True
        if self.header_row is not None:
            used[self.header_row] = True
        return used
