"""This is the one place that decides how a grid is read.

Each kind of table offers an interpretation, finds a fault in a grid that is plainly of its kind, or passes.
An interpretation counts only if it explains every number. If none does, or two differ, the grid is refused.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from dnnqap.errors import InputError
from dnnqap.formats.cells.grid import JOINER, Grid
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.tables import headers
from dnnqap.formats.tables.labels import are_numbers, counting, key
from dnnqap.formats.tables.listing import column_title
from dnnqap.formats.tables.table import Interpretation, Table

Kind = Callable[[Cells], Interpretation | None]
MOST_NAMED = 12
"""The notes name no more than this many of the dropped rows and columns."""
_NO = re.compile(r"(?i)no?|false|0|")
_UNITS = re.compile(r"(?i)[kcm]?m|ft|yd|mi|miles?|k?g|t|lbs?|[kmgt]?b|s|sec|min|h")


def judge(cells: Cells, kinds: Sequence[Kind]) -> Table:
    """The kinds come in the order of how particular they are."""
    offers: list[tuple[Interpretation, Table]] = []
    for kind in kinds:
        try:
            if offer := kind(cells):
                offers.append((offer, _accounted(cells, offer)))
                if offer.certain:
                    break
        except InputError:
            if not offers:  # The kind that came nearest words the refusal.
                raise
    if not offers:
        raise cells.grid.error(f"this is no list, so it has no sheet or columns {cells.hints.columns!r}")
    (first, table), *others = offers
    for other, rival in others:
        if not np.array_equal(np.nan_to_num(table.values), np.nan_to_num(rival.values)):
            advice = f"for the first, {first.remedy}; for the second, {other.remedy}"
            raise cells.grid.error(f"this may be {first.kind} or {other.kind}; {advice}")
    return table


def _accounted(cells: Cells, offer: Interpretation) -> Table:
    """Add a note on all that was dropped, and a warning about the columns that may have mattered."""
    grid, notes, unused = cells.grid, [], []
    for column in np.setdiff1d(np.flatnonzero(grid.filled[offer.rows].any(axis=0)), offer.columns).tolist():
        heading = "" if offer.header is None else offer.header[column].strip()
        texts = [text for text in grid.cells[offer.rows, column] if text.strip()]
        if not heading and _number_the_rows(texts, offer, column):
            notes.append("row numbers dropped")
            continue
        notes.append(f"column {heading[:30]!r} dropped" if heading else f"column {column + 1} dropped")
        if _may_matter(cells, offer, column, heading):
            unused.append(column_title(heading, column))
    patterns = Counter(row.tobytes() for row in grid.numeric[offer.rows[:1000]])
    for row in np.setdiff1d(np.flatnonzero(grid.numeric.any(axis=1)), offer.rows).tolist():
        if row != offer.header_row:
            notes.append(_dropped_row(grid, offer, row, usual_pattern=patterns.most_common(1)[0][0]))
    notes = list(dict.fromkeys(notes))
    if len(notes) > MOST_NAMED:
        notes[MOST_NAMED:] = [f"{len(notes) - MOST_NAMED} more dropped"]
    table = offer.table.noted(*notes)
    if unused:
        return table.warned(f"no use is made of {', '.join(unused[:MOST_NAMED])}; check that this is meant")
    return table


def _number_the_rows(texts: list[str], offer: Interpretation, column: int) -> bool:
    """Row numbers count up. Those of a filtered or sorted table are still distinct, and stand first."""
    if counting(texts) and 2 * len(texts) > len(offer.rows):
        return True
    return column < min(offer.columns) and len(set(texts)) == len(texts) > 1 and are_numbers(texts)


def _may_matter(cells: Cells, offer: Interpretation, column: int, heading: str) -> bool:
    """Tell whether an unused column deserves a warning. One that cannot be left out safely is refused."""
    grid, title = cells.grid, column_title(heading, column)
    texts = set(grid.cells[offer.rows, column])
    change = _change_of_meaning(heading, texts, offer.table)
    if cells.hints.columns:
        return bool(change)
    if change:
        raise grid.error(f"{title} {change}, or name the columns to use without it")
    if heading:
        inert = headers.REMARKS, headers.ROW_NUMBER, headers.UNIT
        return not any(pattern.fullmatch(heading) for pattern in inert)
    if len(texts) == 1 and JOINER.fullmatch(*texts):
        return False
    numbers, words = grid.numeric[offer.rows, column], cells.wordy[offer.rows, column]
    if numbers.any() and 2 * words.sum() < grid.filled[offer.rows, column].sum():
        raise _left_over(grid, offer, offer.rows[numbers.argmax()], column, "head its column or remove it")
    if offer.table.complete and set(map(key, texts - {""})) <= set(map(key, offer.table.rows)):
        raise grid.error(f"{title} holds labels too; name the columns to use, as in {grid.source}:1,2,4")
    return True


def _change_of_meaning(heading: str, texts: set[str], table: Table) -> str | None:
    """Say how a column changes what the others mean, and what to do about it."""
    one_way = headers.ONE_WAY.fullmatch(heading) and not all(map(_NO.fullmatch, texts))
    if one_way or (len(texts) > 1 and headers.DIRECTION.fullmatch(heading)):
        return "gives directions, which are not read; give a chart with a value for each direction"
    if len(texts - {""}) > 1 and (headers.UNIT.fullmatch(heading) or all(map(_UNITS.fullmatch, texts))):
        return "gives more than one unit; convert the values to one"
    if len(texts) > 1 and table.coordinates is not None and headers.FLOOR.fullmatch(heading):
        return "would be ignored, though floors lie apart; turn it into a height and head it z"
    if len(texts) > 1 and table.coordinates is not None and headers.SIZES.fullmatch(heading):
        return "gives sizes, which are another problem; head it seats if it counts what a location holds"
    return None


def _dropped_row(grid: Grid, offer: Interpretation, row: int, usual_pattern: bytes) -> str:
    """Say why a row with numbers is dropped. ``usual_pattern`` marks the numbers in a row of the table."""
    words, numbers = grid.cells[row, grid.filled[row]].tolist(), grid.cells[row, grid.numeric[row]].tolist()
    size, above = len(offer.table.values), row < offer.rows[0]
    if above and len(numbers) >= size > 1 and counting(numbers):
        return "column numbers dropped"
    sizes = {*offer.table.values.shape, len(offer.rows)}
    if above and len(words) == len(numbers) <= 3 and set(numbers) <= set(map(str, sizes)):
        return "size line dropped"
    usual_length = np.median(grid.filled[offer.rows].sum(axis=1))
    like_data = grid.numeric[row].tobytes() == usual_pattern and len(words) == usual_length
    if len(words) == len(numbers) or like_data or len(numbers) > max(len(words) - len(numbers), 2):
        raise _left_over(grid, offer, row, int(grid.numeric[row].argmax()), "mend or remove it")
    return f"{'title' if above else 'footnote'} {' '.join(words)[:30]!r} dropped"


def _left_over(grid: Grid, offer: Interpretation, row: int, column: int, remedy: str) -> InputError:
    number = grid.cells[row, column][:30]
    return grid.error(f"the number {number} is left over if this is {offer.kind}; {remedy}", row)
