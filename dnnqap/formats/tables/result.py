"""This is the one place that checks what a reading made of a table, whatever its kind.

No list of kinds can hold every table that users keep. One of another kind shows in the result: in a
number that is left over, or in labels that cannot be facilities or locations.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import combinations
from os.path import realpath

import numpy as np

from dnnqap.errors import InputError
from dnnqap.formats.cells.grid import MOST_TITLES, Grid
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.hints import Argument, Hints
from dnnqap.formats.tables import headers, totals
from dnnqap.formats.tables.labels import are_numbers, counting, key
from dnnqap.formats.tables.listing import column_title, names_ends
from dnnqap.formats.tables.table import Interpretation, Table

MOST_NAMED = 12
"""The notes name no more than this many of the dropped rows and columns."""
_NO = re.compile(r"(?i)no?|false|0|")
_UNITS = re.compile(r"(?i)[kcm]?m|ft|yd|mi|miles?|k?g|t|lbs?|[kmgt]?b|s|sec|min|h")
_MOMENT = re.compile(r"\d\d?:\d\d.*|\d{4}-\d\d-\d\d.*|\d\d?([./])\d\d?\1\d{4}.*")


def check_reading(grid: Grid, offer: Interpretation, hints: Hints, are_lengths: bool) -> None:
    table = offer.table
    second = second_header(grid)
    if second and offer.rows[0] < second <= offer.rows[-1]:
        is_route = second in offer.rows and set(table.rows).isdisjoint(grid.cells[second])
        if not is_route:
            raise two_tables(grid, second, hints)
    check_totals(table)
    headings = {key(offer.header[column]) for column in offer.columns}
    if are_lengths and table.coordinates is None and not (hints.maximize or hints.columns):
        titles = headings if offer.naming else set(grid.cells[: offer.rows[0]].flat) - set(table.rows)
        for title in filter(headers.CLOSENESS.fullmatch, titles):
            raise grid.error(f"{title!r} is no length; to read it so, {offer.naming or table.unlabelled}")
    if not offer.naming:
        return
    numbers = [label for label in table.rows if key(label).isdecimal()]
    words = [label for label in table.rows if len(label) > 1 and not key(label).isdecimal()]
    for label in table.rows:
        if key(label) in headings and (label in words or not (offer.certain or label in numbers)):
            raise grid.error(f"{label!r} is a header and a label; keep one header, and one table")
        if _MOMENT.fullmatch(label) and not hints.columns:
            way = offer.naming if hints.argument.option else "rename it"
            raise grid.error(f"{label!r} is a date or a time; to read it as a label, {way}")
    if numbers and words and not (hints.columns or names_ends(offer.header)) and table.coordinates is None:
        fault = f"its labels would mix numbers and words, as {numbers[0]} and {words[0]!r}"
        raise grid.error(f"{fault}; to read it so, {offer.naming}")


def check_totals(table: Table) -> None:
    for label in filter(totals.NAME.fullmatch, table.rows + table.columns):
        raise table.error(f"{label!r} does not hold the sums of all the others; mend, remove or rename it")


def check_distinct(arguments: list[Argument]) -> None:
    for one, other in combinations(arguments, 2):
        if len({(realpath(x.path), x.sheet.casefold(), x.cells, x.columns) for x in (one, other)}) == 1:
            raise InputError(f"{one.path}: one table cannot be both {one.option} and {other.option}")


def check_similarities(distance: Table, hints: Hints) -> None:
    values = np.nan_to_num(distance.values)
    nearer = values < values.diagonal()[:, None]
    if not hints.maximize and (nearer.sum(axis=1) == len(values) - 1).all() and nearer.any():
        fault = "each row is largest on the diagonal, like bandwidths or similarities"
        flag = "--maximize" if hints.argument.option else "maximize=True"
        raise distance.error(f"{fault}; for distances write 0 there, or else add {flag}")


def check_locations(linear: Table, flow: Table, distance: Table) -> None:
    """Refuse a chart between facilities, whose columns would give their names to the locations."""
    names = set(map(key, linear.columns))
    facilities, locations = set(map(key, flow.rows or linear.rows)), set(map(key, distance.rows))
    if names == facilities != locations and not are_numbers(names):
        raise linear.error("its columns are facilities; head them by location, or 1, 2 and so on")


def second_header(grid: Grid) -> int | None:
    """Find a row of words below a table and an empty row, that repeats the first header or is new."""
    count = grid.filled.sum(axis=1)
    rows = np.flatnonzero(count > 1)
    has_values = (grid.numeric | grid.dashes).sum(axis=1) > 0
    follows_gap = np.diff(np.cumsum(count == 0)[rows], prepend=0) > 0
    for row in rows[2:][follows_gap[2:] & ~has_values[rows[2:]]][:MOST_TITLES].tolist():
        words = set(grid.cells[row, grid.filled[row]])
        is_new = words.isdisjoint(grid.cells[rows[1] : row].flat) or words <= set(grid.cells[rows[0]])
        if is_new and (has_values[row : row + 2].any() or words.isdisjoint(grid.cells[row + 1 :].flat)):
            return row
    return None


def two_tables(grid: Grid, second: int, hints: Hints) -> InputError:
    rows, columns = np.nonzero(grid.filled[:second])
    first = hints.argument.cropped(grid.lines[rows], [0, columns.max()])
    return grid.error(f"a second table begins here; for the first alone, {first}", second)


def accounted(cells: Cells, offer: Interpretation) -> Interpretation:
    """Add a note on all that was dropped, or refuse it if it may have mattered."""
    grid, notes = cells.grid, []
    for column in np.setdiff1d(np.flatnonzero(grid.filled[offer.rows].any(axis=0)), offer.columns).tolist():
        heading = offer.header[column].strip()
        texts = [text for text in grid.cells[offer.rows, column] if text.strip()]
        # Row numbers count up. Those of a filtered or sorted table are still distinct, and stand first.
        distinct = column < min(offer.columns) and len(set(texts)) == len(texts) > 1 and are_numbers(texts)
        if not heading and (distinct or (counting(texts) and 2 * len(texts) > len(offer.rows))):
            notes.append("row numbers dropped")
            continue
        notes.append(f"column {heading[:30]!r} dropped" if heading else f"column {column + 1} dropped")
        if not cells.hints.columns and (fault := _why_needed(cells, offer, column, heading)):
            raise grid.error(f"{column_title(heading, column)} {fault}; to ignore it, {offer.naming}")
    patterns = Counter(row.tobytes() for row in grid.numeric[offer.rows[:1000]])
    for row in np.setdiff1d(np.flatnonzero(grid.numeric.any(axis=1)), offer.rows).tolist():
        if row != offer.header_row:
            notes.append(_dropped_row(grid, offer, row, usual_pattern=patterns.most_common(1)[0][0]))
    notes = list(dict.fromkeys(notes))
    if len(notes) > MOST_NAMED:
        notes[MOST_NAMED:] = [f"{len(notes) - MOST_NAMED} more dropped"]
    return replace(offer, table=offer.table.noted(*notes))


def _why_needed(cells: Cells, offer: Interpretation, column: int, heading: str) -> str | None:
    """Say why an unused column cannot be left out safely."""
    grid, texts = cells.grid, set(cells.grid.cells[offer.rows, column])
    numbers, words = cells.numbers[offer.rows, column], cells.wordy[offer.rows, column]
    if not heading and numbers.any() and 2 * words.sum() < grid.filled[offer.rows, column].sum():
        raise grid.error(f"column {column + 1} is left over; head it, or remove it")
    if not offer.naming:
        return None
    if change := _change_of_meaning(heading, texts, offer.table):
        return change
    if len(texts) == 1 or headers.REMARKS.fullmatch(heading) or headers.ROW_NUMBER.fullmatch(heading):
        return None
    if set(map(key, texts - {""})) <= set(map(key, offer.table.rows)):
        return "holds labels too"
    if not offer.certain:
        return "is not understood, so this may be a table of another kind"
    pairs = list(map(tuple, grid.cells[offer.rows][:, offer.columns[:2]]))
    apart = len(set(zip(pairs, grid.cells[offer.rows, column])))
    if len(pairs) == apart >= 1.5 * len(set(pairs)) and not _MOMENT.fullmatch(max(texts)):
        return "tells the repeats of a pair apart, so their values may not add up"
    return None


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
        raise grid.error(f"the number {numbers[0][:30]} is left over; mend or remove it", row)
    return f"{'title' if above else 'footnote'} {' '.join(words)[:30]!r} dropped"
