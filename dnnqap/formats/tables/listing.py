"""This module finds where a list lies in a grid, and what its columns hold.

A column gets its role because the user names it, because its header is a known word, or because the
data bear that role out. Any other reading is refused.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dnnqap.arrays import Array
from dnnqap.formats.cells.grid import MOST_TITLES, Grid
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.hints import LETTERS
from dnnqap.formats.tables import headers
from dnnqap.formats.tables.labels import are_numbers, counting, key
from dnnqap.formats.tables.table import Doubt, Interpretation, Table

MOST_COLUMNS = 12
"""A wider table is taken for a list only if its header or the user says so."""
_QUANTITY = re.compile(r"([$€£¥]? ?)([-+]?\d[\d.,]*+)( ?[^\d\s]\D{0,15}|)")


@dataclass(frozen=True, eq=False)
class Listing:
    cells: Cells
    grid: Grid
    rows: Array
    columns: list[int]
    header_row: int | None

    @cached_property
    def header(self) -> list[str]:
        if self.header_row is None:
            return [""] * len(self.grid.cells.T)
        return [cell.strip() for cell in self.grid.cells[self.header_row]]

    @cached_property
    def numeric(self) -> list[int]:
        valued, wordy = self.cells.valued[self.rows], self.cells.wordy[self.rows]
        return [c for c in self.columns if valued[:, c].any() and not wordy[:, c].any()]

    @cached_property
    def named(self) -> list[int]:
        """Return the columns that the user named, by header or by number from 1."""
        given, keys = self.cells.hints.columns, list(map(key, self.header))
        names = [given] if given and key(given) in keys else _names(given)
        by_header = all(key(name) in keys for name in names)
        found = []
        for name in names:
            if name.isdecimal() and not by_header:
                matches = [c for c in self.columns if str(c + 1) == name]
            else:
                matches = [c for c in self.columns if keys[c] == key(name)]
            if len(matches) != 1 or matches[0] in found:
                raise self.grid.error(f"{name!r} must name one of its columns: {self.titles(self.columns)}")
            found += matches
        return found

    def texts(self, column: int) -> list[str]:
        return list(self.grid.cells[self.rows, column])

    def titled(self, pattern: re.Pattern[str]) -> list[int]:
        return [c for c in self.columns if pattern.fullmatch(self.header[c])]

    def beside(self, column: int, others: list[int]) -> list[int]:
        """Leave out the columns beyond an empty one, which parts one table from another."""
        blocks = np.cumsum(~self.grid.written.any(axis=0))
        return [c for c in others if blocks[c] == blocks[column]]

    def titles(self, columns: list[int]) -> str:
        return ", ".join(column_title(self.header[c], c) for c in columns[:MOST_COLUMNS])

    def naming(self, columns: list[int], roles: Sequence[str] = ("from", "to", "value")) -> str:
        return self.cells.hints.argument.naming(columns, self.header, list(roles[: len(columns)]))

    @property
    def is_bare(self) -> bool:
        """Tell whether it has no header, or only the column numbers that pandas writes."""
        return not any(self.header) or _is_pandas_header(self.header)

    def holds_row_numbers(self, column: int) -> bool:
        """Tell whether its header says so, or it is the first column and has none, as pandas writes it."""
        numbers = self.texts(column)
        if not numbers[-1]:
            numbers.pop()  # A total has no number.
        if len(set(numbers)) < len(numbers) or not all(map(str.isdecimal, numbers)):
            return False
        if self.header[column]:
            return bool(headers.ROW_NUMBER.fullmatch(self.header[column]))
        headed_or_wide = any(self.header) or (counting(numbers) and len(self.columns) > 3)
        return column == self.columns[0] and headed_or_wide

    def holds_values(self, column: int) -> bool:
        """Tell whether it holds mostly numbers, with or without a unit, or the letters of ratings."""
        filled = [text.upper() for text in self.texts(column) if text.strip()]
        quantities = sum(bool(_QUANTITY.fullmatch(text)) for text in filled)
        values = max(quantities, self.cells.valued[self.rows, column].sum())
        return 2 * values >= max(len(filled), 1) or (len(set(filled)) > 1 and set(filled) <= set(LETTERS))

    def only_value(self, candidates: list[int], guess: list[int]) -> int | None:
        """Return the column of values, if there is one. Of several, ``guess`` takes the first."""
        if len(candidates) > 1:
            fault = f"the values could be any of {self.titles(candidates)}"
            raise self.grid.error(f"{fault}; for the first, {self.naming(guess)}")
        return candidates[0] if candidates else None

    def values(self, column: int) -> tuple[Array, tuple[str, ...]]:
        """Read a column with notes on it. If the user named it, a unit that every cell has is left out."""
        matches = list(map(_QUANTITY.fullmatch, self.texts(column))) if column in self.named else []
        units = {(match[1] + match[3]).strip() if match else "" for match in matches}
        if len(units) != 1 or units == {""} or column in self.numeric:
            block, notes = self.cells.read(self.rows, np.array([column]))
            return block[:, 0], notes
        bare = replace(self.grid, cells=self.grid.cells.copy())
        bare.cells[self.rows, column] = [match[2] for match in matches if match]
        block, notes = Cells.of(bare, self.cells.hints, lettered=False).read(self.rows, np.array([column]))
        return block[:, 0], (f"all in {units.pop()!r}", *notes)

    def may_be_links(self, columns: list[int]) -> bool:
        """Tell whether the first two of these columns hold whole numbers that differ in a row, but recur."""
        first, second = map(self.texts, columns[:2])
        loops = any(map(str.__eq__, first, second))
        return are_numbers(first + second) and not loops and len({*first, *second}) <= len(first) + 1

    def doubt(self, fault: str, naming: str) -> Doubt:
        return Doubt(f"{self.grid.source}: {fault}; to read it so, {naming}")

    def offer(self, table: Table, naming: str, used: list[int], certain: bool) -> Interpretation:
        """``used`` are the columns that have a role."""
        return Interpretation(table, self.rows, used, self.header, self.header_row, certain, naming)

    def check_lines_outside(self, columns: list[int], labels: tuple[str, ...]) -> None:
        """Refuse a line that may belong to the list. ``columns`` hold the ``labels``."""
        grid = self.grid
        first, last = self.columns[0], self.columns[-1]
        known = names_ends(self.header) or self.titled(headers.X)
        shifted = known and self.header[first] and not self.header[last] and last in self.numeric
        if shifted and counting(self.texts(first)) and not (self.named or self.holds_row_numbers(first)):
            raise grid.error("the header is a cell short; head every column, the row numbers too")
        is_word = grid.written & ~grid.dashes
        most_words = max(len(label.split()) for label in labels)
        top = self.rows[0] if self.header_row is None else self.header_row
        for row in np.setdiff1d(np.flatnonzero(grid.filled.any(axis=1)), [top, *self.rows]):
            found = grid.cells[row, columns]
            adjoins = top < row < self.rows[0] or (row == self.rows[-1] + 1 and grid.filled[row].sum() == 2)
            if len(found) > 1 and (set(found) <= set(labels) or (adjoins and is_word[row, columns].all())):
                raise grid.error("this may be a pair, but is unlike the other lines; mend or remove it", row)
            text = "".join(found)
            like_label = 0 < len(text.split()) <= max(most_words, 2) and ":" not in text
            if like_label and row > top and grid.filled[row].sum() == 1 and re.search(r"\w", text):
                without = self.cells.hints.argument.cropped(grid.lines[[top, self.rows[-1]]], [0, last])
                advice = f"to leave it out, {without}" if row > self.rows[-1] else "remove it"
                raise grid.error(f"{text[:30]!r} stands alone; complete its line, or {advice}", row)


def column_title(heading: str, column: int) -> str:
    return repr(heading[:30]) if heading else f"column {column + 1}"


def _names(columns: str) -> list[str]:
    return [name.strip() for name in columns.split(",") if name.strip()]


def _named_header(cells: Cells, default: int | None) -> int | None:
    """Find the first row that holds the headers by which the user names columns."""
    words = {key(name) for name in _names(cells.hints.columns) if not name.isdecimal()}
    for row, texts in enumerate(cells.grid.cells[:MOST_TITLES]):
        keys = set(map(key, texts))
        if words and (words <= keys or key(cells.hints.columns) in keys):
            return row
    return default


def find_listing(cells: Cells, known_header: int | None = None) -> Listing | None:
    """Find the rows of a list and its header. The user's names for columns outrank a ``known_header``."""
    grid, top = cells.grid, _named_header(cells, default=known_header)
    count = grid.written.sum(axis=1)
    values = cells.numbers
    full = _full_rows(grid, values, start=0 if top is None else top + 1)
    if top is None and len(full) > 1:
        top = _header_among(cells, full)
        always_valued = cells.valued[full[1:]].all(axis=0)
        if top is not None:
            full = full[full > top]
        elif always_valued.any() and not values[full[0], always_valued].any():
            full = full[1:]  # It is a title or header with a number in it.
    if not len(full):
        return None
    columns = np.flatnonzero(grid.written[full].any(axis=0)).tolist()
    is_rule = grid.dashes[:, columns[:2]].sum(axis=1) == 2  # It underlines a header, or has units.
    above = [row for row in range(full[0]) if count[row] > 1 and not is_rule[row]]
    labels = set(grid.cells[full].flat) - {""}
    if top is None and values[full].any():
        wide = [row for row in above if count[row] >= len(columns)]
        unlike_data = [row for row in wide if labels.isdisjoint(grid.cells[row])]
        in_words = [row for row in above[-1:] if not grid.numeric[row].any()]
        top = max(unlike_data or wide or in_words, default=None)
    elif top is None:
        top = _header_among(cells, np.array([*above, *full]))
    # A first or last row may lack a value, and must not pass for a caption then.
    start = full[0] - 1 if top is None else top + 1
    early = [row for row in above if row >= start and grid.written[row, columns[0]]]
    late = [row for row in range(len(count))[full[-1] + 1 : full[-1] + 2] if count[row] > 1]
    if len(columns) == 2:
        early = [row for row in early if top is not None or labels & set(grid.cells[row])]
        late = [row for row in late if labels & set(grid.cells[row])]
    between = full[0] + np.flatnonzero(count[full[0] : full[-1] + 1])
    return Listing(cells, grid, np.array([*early, *between, *late]), columns, top)


def _full_rows(grid: Grid, values: Array, start: int) -> Array:
    """Find the rows that look like items of the list. ``values`` marks the cells that hold one."""
    count = grid.written.sum(axis=1)
    rows = start + np.flatnonzero(count[start:] > 1)
    if 2 * (count[rows] == 2).sum() > len(rows):
        columns = np.flatnonzero(grid.written[rows[count[rows] == 2][-1]])
        rows = rows[(count[rows] == 2) | grid.numeric[rows][:, columns].all(axis=1)]
        has_value = values[rows].any(axis=1)
        shared = set(grid.cells[rows[has_value]].flat) & set(grid.cells[rows[~has_value]].flat)
        if shared - {""} or not values[rows[has_value]].all(axis=0).any():
            return rows  # The numbers are labels among other labels.
    with_value = rows[values[rows].any(axis=1)]
    if 4 * len(with_value) >= len(rows):
        rows = with_value
    usual = np.bincount(count[rows], minlength=1).argmax()
    return rows[count[rows] >= min(usual, 3)]


def _header_among(cells: Cells, rows: Array) -> int | None:
    """Find a header that looks like an item: from,to above other words, or 0,1,2 above words."""
    grid = cells.grid
    for index, row in enumerate(rows[:5].tolist()):
        above_words = cells.wordy[rows[index + 1 :]].all(axis=0) & grid.numeric[row]
        if _is_pandas_header(grid.cells[row]) and above_words.any() and row != rows[-1]:
            return row
        if names_ends(list(grid.cells[row])) and not grid.numeric[row].any():
            return row
    return None


def _is_pandas_header(texts: Array | list[str]) -> bool:
    written = list(filter(None, texts))
    return counting(written) and written[:1] == ["0"]


def names_ends(header: list[str]) -> list[int] | None:
    """Find the two columns whose headers say that they hold the ends of pairs."""
    origins, targets, ends = (
        [column for column, heading in enumerate(header) if pattern.fullmatch(heading)]
        for pattern in (headers.FROM, headers.TO, headers.END)
    )
    if origins and targets:
        return [origins[0], targets[0]]
    return ends if len(ends) == 2 and header[ends[0]] != header[ends[1]] else None
