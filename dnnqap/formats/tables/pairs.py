"""Lists with a row for each pair: finding their two ends and their values."""

import re
from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.cells.grid import DASH, Grid
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.hints import LETTERS
from dnnqap.formats.tables import totals
from dnnqap.formats.tables.labels import key, numbered
from dnnqap.formats.tables.listing import (
    FROM,
    MOST_COLUMNS,
    TO,
    Listing,
    chosen_column,
    find_listing,
    holds_row_numbers,
    like_chart,
)
from dnnqap.formats.tables.table import Reading, Table
from dnnqap.model.instance import Labels

REMARKS = re.compile(r"(?i)remarks?|notes?|comments?|description|type|label|name")


@dataclass(frozen=True, eq=False)
class PairList:
    grid: Grid
    listing: Listing
    columns: list[int]
    """Those that are used."""
    labels: Labels
    first: Array
    second: Array
    """Indices of labels, for the first rows of the listing. A total may follow those."""
    amounts: Array | None
    notes: tuple[str, ...]
    announced: bool

    @staticmethod
    def of(
        grid: Grid,
        listing: Listing,
        columns: list[int],
        ends: Array,
        amounts: Array | None,
        notes: tuple[str, ...],
        announced: bool,
    ) -> "PairList":
        """``ends`` has the two names of a pair in each row."""
        labels, indices = numbered(ends.ravel().tolist(), grid.source)
        first, second = np.array(indices).reshape(-1, 2).T
        return PairList(grid, listing, columns, labels, first, second, amounts, notes, announced)

    def reading(self, values: Array, *notes: str, kind: str = "a list of pairs") -> Reading:
        ordered, listing = all(map(str.isdecimal, self.labels)), self.listing
        notes = (kind, *self.notes, *notes)
        table = Table(self.grid.source, values, self.labels, self.labels, notes, ordered, complete=True)
        remedy = "head it from,to" + ",value" * (self.amounts is not None)
        return Reading(
            table,
            kind,
            remedy,
            listing.rows,
            self.columns,
            listing.header,
            listing.header_row,
            self.announced,
        )


def find_pairs(cells: Cells, expected: bool = False) -> PairList | None:
    """None if the grid is no such list. Where one is ``expected``, no matrix is its rival."""
    grid, listing = cells.grid, find_listing(cells)
    if not listing:
        return None
    origin, target = listing.titled(FROM), listing.titled(TO)
    if origin is not None and target is not None and origin != target and not like_chart(grid, listing):
        return _pair_list(cells, listing, (origin, target), announced=True)
    ends = _guessed_ends(grid, listing, expected) if len(listing.columns) <= MOST_COLUMNS else None
    return _pair_list(cells, listing, ends, announced=False) if ends else None


def _guessed_ends(grid: Grid, listing: Listing, expected: bool) -> tuple[int, int] | None:
    rows, used = listing.rows, listing.columns
    if len(used) > 3 and holds_row_numbers(grid, listing, used[0]) and not like_chart(grid, listing):
        used = used[1:]
    numeric = [c for c in listing.numeric if c in used]
    labels = {c: set(map(key, set(grid.cells[rows, c]))) for c in used if grid.written[rows[:-1], c].all()}
    header = set(map(key, listing.header)) - {""}
    sides = [(c, c + 1) for c in labels if c + 1 in labels and not header & (labels[c] | labels[c + 1])]
    worded = [pair for pair in sides if set(pair) <= set(listing.worded)]
    shared = any(labels[a] & labels[b] for a, b in worded)
    narrow = (len(numeric) == 1 and len(used) < 5) or (numeric and shared)
    if (
        worded
        and narrow
        and (expected or (_are_names(grid, rows, worded[0]) and not like_chart(grid, listing)))
    ):
        return max(worded, key=lambda pair: len(labels[pair[0]] & labels[pair[1]]))
    if len(used) != 3 or (used[0], used[1]) not in sides or used[2] not in numeric:
        return None
    first, second = grid.cells[rows, used[0]], grid.cells[rows, used[1]]
    if expected or (len(rows) > 4 and labels[used[0]] & labels[used[1]]):
        return used[0], used[1]
    plausible = (
        (first != second).all() and numeric == used and len(rows) > 2 and not like_chart(grid, listing)
    )
    if plausible and (header or is_numbering(labels[used[0]] | labels[used[1]])):
        return used[0], used[1]
    return None


def is_numbering(labels: set[str]) -> bool:
    """Whether they are the numbers from 0 or 1 on, with no gap."""
    return any(labels == set(map(str, range(first, first + len(labels)))) for first in (0, 1))


def _are_names(grid: Grid, rows: Array, ends: tuple[int, int]) -> bool:
    """And not two columns of a small chart."""
    at = np.ix_(rows, np.array(ends))
    only_letters = {cell.upper() for cell in set(grid.cells[at].flat)} <= {"", "-", *LETTERS}
    values = grid.numeric | grid.where(DASH.fullmatch)
    return values[at].mean() < 0.5 and not only_letters


def _pair_list(cells: Cells, listing: Listing, ends: tuple[int, int], announced: bool) -> PairList:
    grid, rows = cells.grid, listing.rows
    column = _value_column(cells, listing, ends)
    complete = grid.written[rows, ends[0]] & grid.written[rows, ends[1]]
    amounts, notes = None, tuple[str, ...]()
    if column is not None:
        block, notes = cells.read(rows, np.array([column]))
        if not complete[-1] and totals.adds_up(block[-1], block[:-1]):
            rows, block, complete, notes = rows[:-1], block[:-1], complete[:-1], ("total dropped", *notes)
        amounts, complete = block[:, 0], complete & grid.filled[rows, column]
        if heading := listing.header[column].strip() or (cells.hints.column and f"column {column + 1}"):
            notes = (f"values from {heading[:30]!r}", *notes)
    for row in rows[~complete]:
        raise InputError(f"{grid.at(row)}: expected two labels{' and a value' * (column is not None)}")
    if amounts is not None and len(rows) > 2 and totals.adds_up(amounts[-1:], amounts[:-1, None]):
        last = [name for name in grid.cells[rows[-1], list(ends)] if totals.NAME.fullmatch(name)]
        if last:
            rows, amounts, notes = rows[:-1], amounts[:-1], ("total dropped", *notes)
    columns = [*ends] + ([] if column is None else [column])
    return PairList.of(grid, listing, columns, grid.cells[rows][:, ends], amounts, notes, announced)


def _value_column(cells: Cells, listing: Listing, ends: tuple[int, int]) -> int | None:
    """A column of numbers with a slip of the pen in it is still one, and must not pass for remarks."""
    grid, rows = cells.grid, listing.rows
    others = [c for c in listing.columns if c not in ends and not holds_row_numbers(grid, listing, c)]
    valued = [c for c in others if cells.valued[rows, c].sum() >= max(1, cells.wordy[rows, c].sum())]
    worded = [c for c in others if c > max(ends) and not REMARKS.fullmatch(listing.header[c])]
    return chosen_column(cells, listing.header, valued or worded[:1])
