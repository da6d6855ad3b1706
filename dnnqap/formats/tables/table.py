"""Every kind of table is read into a ``Table``, and accounts for its cells in an ``Interpretation``."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.model.instance import Labels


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
    """An empty triangle needs no note in a complete table, such as a list. ``--mirror`` still fills it."""
    pair_note: str = ""
    """This note says whether a pair counts once or twice. Mirroring makes it void."""
    warnings: tuple[str, ...] = ()

    def taken(self, rows: list[int], columns: list[int]) -> "Table":
        down = tuple(self.rows[i] for i in rows if self.rows)
        across = tuple(self.columns[j] for j in columns if self.columns)
        return replace(self, values=self.values[np.ix_(rows, columns)], rows=down, columns=across)

    def noted(self, *notes: str) -> "Table":
        return replace(self, notes=(*self.notes, *notes))

    def error(self, message: str) -> InputError:
        return InputError(f"{self.source}: {message}")

    def warned(self, *warnings: str) -> "Table":
        return replace(self, warnings=(*self.warnings, *(f"{self.source}: {text}" for text in warnings)))


@dataclass(frozen=True, eq=False)
class Interpretation:
    """This is one way to understand a grid. Every cell that it does not use needs a reason."""

    table: Table
    kind: str
    remedy: str
    """This tells a user how to make plain that this interpretation is meant."""
    rows: Array
    columns: Sequence[int] | Array
    """The cells where these rows and columns cross are used, as labels, values or totals that add up."""
    header: Sequence[str] | Array | None = None
    header_row: int | None = None
    certain: bool = False
    """The user or the file's own header says that it is of this kind, so no other kind is tried."""
