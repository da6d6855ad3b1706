"""Where a list lies in a grid: a row for each item, and a few columns that may have headers."""

import re
from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.cells.grid import Grid
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.tables.labels import counting, key

FROM = re.compile(r"(?i)(from|origin|source|src|von|de|desde|da|van|origen|origine|от|откуда)(\W.*|_.*)?")
TO = re.compile(
    r"(?i)(to|destination|target|dest|dst|nach|zu|à|a|vers|hasta|naar|destino|до|куда)(\W.*|_.*)?"
)
_ROW_NUMBER = re.compile(r"(?i)#|no\.?|nr\.?|id|index|row|line|unnamed: 0")
MOST_COLUMNS = 12
"""Of a list whose header does not say what it is."""


@dataclass(frozen=True, eq=False)
class Listing:
    rows: Array
    header: list[str]
    """Empty strings if there is none."""
    header_row: int | None
    worded: list[int]
    numeric: list[int]

    @property
    def columns(self) -> list[int]:
        return sorted(self.worded + self.numeric)

    def titled(self, pattern: re.Pattern[str]) -> int | None:
        return next((c for c in self.columns if pattern.fullmatch(self.header[c])), None)


def find_listing(cells: Cells) -> Listing | None:
    grid = cells.grid
    count = grid.written.sum(axis=1)
    has_value = (cells.valued & (grid.numeric | bool(cells.letters))).any(axis=1)
    usual = np.bincount(count[has_value], minlength=1).argmax()
    full = np.flatnonzero(has_value & (count >= min(usual, 3)) & (count > 1))
    if len(full) > 1 and not cells.valued[full[0], cells.valued[full[1:]].all(axis=0)].any():
        full = full[1:]  # a title or header with a value in it
    if not len(full):
        return None
    used = np.flatnonzero(grid.written[full].any(axis=0)).tolist()
    above = [top for top in range(full[0]) if count[top] > 1]
    wide, labels = [top for top in above if count[top] >= len(used)], set(grid.cells[full].flat) - {""}
    heading = [top for top in wide if labels.isdisjoint(grid.cells[top])][-1:] or wide[-1:]
    heading = heading or [top for top in above[-1:] if not grid.numeric[top].any()]
    header = list(grid.cells[heading[0]]) if heading else [""] * len(grid.cells.T)
    # A first or last row may lack a value, and must not pass for a caption then.
    early = [top for top in above if top > [full[0] - 2, *heading][-1] and grid.written[top, used[0]]]
    rows = np.array([*early, *(full[0] + np.flatnonzero(count[full[0] : full[-1] + 1]))])
    below = full[-1] + 1 + np.flatnonzero(count[full[-1] + 1 : full[-1] + 2] > 1)
    numeric = [c for c in used if cells.valued[rows, c].any() and not cells.wordy[rows, c].any()]
    worded = [c for c in used if c not in numeric]
    return Listing(np.append(rows, below), header, heading[0] if heading else None, worded, numeric)


def like_chart(grid: Grid, listing: Listing) -> bool:
    """Whether the numbers are square with an empty diagonal, or the header repeats the labels."""
    rows, numeric = listing.rows, listing.numeric
    header = set(map(key, listing.header)) - {""}
    if any(len(header & set(map(key, grid.cells[rows, c]))) > 1 for c in listing.worded + numeric[:1]):
        return True
    return len(rows) == len(numeric) and not any(
        re.search("[1-9]", cell) for cell in grid.cells[rows, numeric]
    )


def holds_row_numbers(grid: Grid, listing: Listing, column: int) -> bool:
    """Under no header in the first column, as pandas writes them, or counting under a header that says so."""
    numbers, heading = grid.cells[listing.rows, column].tolist(), listing.header[column]
    numbers = numbers if numbers[-1] else numbers[:-1]  # a total has none
    distinct = len(set(numbers)) == len(numbers) and all(map(str.isdecimal, numbers))
    if not heading.strip():
        first, headed = column == listing.columns[0], any(listing.header)
        return first and distinct and (headed or (counting(numbers) and len(listing.columns) > 3))
    return distinct and bool(_ROW_NUMBER.fullmatch(heading))


def chosen_column(cells: Cells, header: list[str], candidates: list[int]) -> int | None:
    """The column of values, if there is one. Among several, the user must choose."""
    source, wanted = cells.grid.source, cells.hints.column
    names = [header[c].strip() or f"column {c + 1}" for c in candidates]
    found = [c for c, name in zip(candidates, names) if wanted and key(wanted) in (key(name), str(c + 1))]
    if len(found) == 1 or (not wanted and len(candidates) <= 1):
        return next(iter(found or candidates), None)
    listed = ", ".join(repr(name[:30]) for name in names[:20])
    if wanted:
        raise InputError(
            f"{source}: {wanted!r} is not one of its columns of values: {listed or 'it has none'}"
        )
    raise InputError(
        f"{source}: the values could be any of {listed}; choose one, as in {source}:{names[0][:30]}"
    )
