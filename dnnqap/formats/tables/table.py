"""Every kind of table is read into a ``Table``, and accounts for its cells in an ``Interpretation``."""

from dataclasses import dataclass, replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.model.instance import Labels

Shape = tuple[int, int]


class Doubt(InputError):
    """Nothing shows that a table is of the kind that it was tried as. Another kind may have evidence."""


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    values: Array
    """A value is NaN where its cell was blank or a dash."""
    rows: Labels = ()
    columns: Labels = ()
    notes: tuple[str, ...] = ()
    ordered: bool = True
    """This is false where the order of the labels is an accident, as in a list of pairs."""
    coordinates: Array | None = None
    seats: Array | None = None
    """Each location holds this many facilities, where the table says so."""
    complete: bool = False
    """A list or a graph is complete, so an empty triangle needs no note. ``--mirror`` still fills it."""
    unlabelled: str = "remove the labels"
    """This tells a user how to give a chart's values alone, which are then taken in order."""

    @property
    def has_diagonal(self) -> bool:
        return bool(np.nan_to_num(self.values.diagonal(), posinf=0).any())

    def taken(self, rows: list[int], columns: list[int]) -> "Table":
        down = tuple(self.rows[i] for i in rows if self.rows)
        across = tuple(self.columns[j] for j in columns if self.columns)
        return replace(self, values=self.values[np.ix_(rows, columns)], rows=down, columns=across)

    def check_shape(self, shape: Shape) -> None:
        if self.values.shape != shape:
            found = " × ".join(map(str, self.values.shape))
            raise self.error(f"expected {shape[0]} facilities × {shape[1]} locations but found {found}")

    def noted(self, *notes: str) -> "Table":
        return replace(self, notes=(*self.notes, *notes))

    def error(self, message: str) -> InputError:
        return InputError(f"{self.source}: {message}")


@dataclass(frozen=True, eq=False)
class Interpretation:
    """This is one way to understand a grid. Every cell that it does not use needs a reason."""

    table: Table
    rows: Array
    columns: list[int]
    """The cells where these rows and columns cross are used, as labels, values or totals that add up."""
    header: list[str]
    header_row: int | None
    certain: bool
    """The user, the headers or an empty diagonal say that it is of this kind, so no other is tried."""
    naming: str = ""
    """A list has this argument, which names its columns and so confirms the interpretation."""
