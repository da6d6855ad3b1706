"""The one place that decides how a grid is read.

Each kind of table offers a reading, finds a fault in a grid that is plainly of its kind, or passes. A reading
counts only if it explains every number. One reading is taken; none, or two that differ, is a refusal.
"""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.tables.labels import counting
from dnnqap.formats.tables.table import Reading, Table

Kind = Callable[[Cells], Reading | None]
MOST_NAMED = 12


def judge(cells: Cells, kinds: Sequence[Kind]) -> Table:
    """The kinds come in the order of how particular they are, and the last never passes."""
    offers: list[tuple[Reading, Table]] = []
    for kind in kinds:
        try:
            if reading := kind(cells):
                offers.append((reading, accounted(cells, reading)))
                if reading.announced:
                    break
        except InputError:
            if not offers:  # the kind that came nearest words the refusal
                raise
    (first, table), *others = offers
    for other, rival in others:
        if not np.array_equal(np.nan_to_num(table.values), np.nan_to_num(rival.values)):
            raise InputError(
                f"{cells.grid.source}: this may be {first.kind} or {other.kind}; "
                f"for the first, {first.remedy}; for the second, {other.remedy}"
            )
    return table


def accounted(cells: Cells, reading: Reading) -> Table:
    """The table, with a note on all that was dropped. InputError if a number is left without a reason."""
    used = reading.used(cells.grid)
    beside = np.flatnonzero((cells.grid.filled & ~used)[reading.rows].any(axis=0))
    outside = np.setdiff1d(np.flatnonzero((cells.grid.numeric & ~used).any(axis=1)), reading.rows)
    notes = [_dropped_column(cells, reading, column) for column in beside.tolist()]
    usual = _usual_numbers(cells, reading)
    notes += [_dropped_row(cells, reading, row, usual) for row in outside.tolist()]
    notes = list(dict.fromkeys(filter(None, notes)))
    more = [f"{len(notes) - MOST_NAMED} more dropped"] * (len(notes) > MOST_NAMED)
    return reading.table.noted(*notes[:MOST_NAMED], *more)


def _dropped_column(cells: Cells, reading: Reading, column: int) -> str:
    grid, rows = cells.grid, reading.rows
    heading = "" if reading.header is None else reading.header[column].strip()
    numbers, written = grid.numeric[rows, column], rows[grid.filled[rows, column]]
    if heading:
        return f"column {heading[:30]!r} dropped"
    if counting(grid.cells[written, column]) or (
        column < min(reading.columns) and _rises(cells, written, column)
    ):
        return "row numbers dropped"
    if 2 * cells.wordy[rows, column].sum() >= len(written) or not numbers.any():
        return "remarks dropped"
    raise _unexplained(cells, reading, rows[numbers.argmax()], column, "head its column or remove it")


def _rises(cells: Cells, rows: Array, column: int) -> bool:
    """As the row numbers of a table that was filtered or sorted: whole, and no two alike."""
    numbers = cells.grid.cells[rows, column].tolist()
    return len(set(numbers)) == len(numbers) > 1 and all(map(str.isdecimal, numbers))


def _usual_numbers(cells: Cells, reading: Reading) -> Array:
    """Which cells of a usual row of the table hold numbers."""
    patterns = Counter(row.tobytes() for row in cells.grid.numeric[reading.rows[:1000]])
    return np.frombuffer(patterns.most_common(1)[0][0], bool)


def _dropped_row(cells: Cells, reading: Reading, row: int, usual: Array) -> str:
    grid = cells.grid
    words, numbers = grid.cells[row, grid.filled[row]].tolist(), grid.cells[row, grid.numeric[row]].tolist()
    size, above = len(reading.table.values), row < reading.rows[0]
    if above and len(numbers) >= size > 1 and counting(numbers):
        return "column numbers dropped"
    sizes = {*reading.table.values.shape, len(reading.rows)}
    if above and len(words) == len(numbers) <= 3 and set(numbers) <= set(map(str, sizes)):
        return "size line dropped"
    like_data = np.array_equal(grid.numeric[row], usual) and (
        len(words) == np.median(grid.filled[reading.rows].sum(axis=1))
    )
    wide = len(numbers) > max(len(words) - len(numbers), 2)
    if len(words) == len(numbers) or like_data or wide:
        raise _unexplained(cells, reading, row, int(grid.numeric[row].argmax()), "mend or remove it")
    return f"{'title' if above else 'footnote'} {' '.join(words)[:30]!r} dropped"


def _unexplained(cells: Cells, reading: Reading, row: int, column: int, remedy: str) -> InputError:
    return InputError(
        f"{cells.grid.at(row)}: the number {cells.grid.cells[row, column][:30]} is left over "
        f"if this is {reading.kind}; {remedy}"
    )
