"""Tables with a row for each product: its volume and its stops. Each leg adds the volume to a flow."""

import re

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError, counted
from dnnqap.formats.cells.grid import DASH, Grid
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.tables import totals
from dnnqap.formats.tables.labels import numbered
from dnnqap.formats.tables.listing import chosen_column
from dnnqap.formats.tables.lists import added_up
from dnnqap.formats.tables.table import Reading, Table

_STOPS = re.compile(
    r"(?i)(\w+[\W_])?(routes?|routing|sequence|path|stops?|steps?|op|operations?|stations?|stages?|machines?)"
    r"[\W_]*\d*|\d{1,2}(st|nd|rd|th)?"
)
_VOLUME = re.compile(
    r"(?i)(\w+[\W_])?(volumes?|vol|quantity|qty|demand|trips|units|count|amount|loads|frequency|menge)([\W_].*)?"
)
_PRODUCT = re.compile(r"(?i)(products?|parts?|items?|jobs?|orders?|sku|name|id|no|nr|#|)([\W_].*)?")
_ARROW = r"\s*(?:-*>+|=>|[→⇒➔])\s*"
_SEPARATORS = [_ARROW, r"\s+[-–—]\s+", r"\s*[,;|]\s*", r"\s*[-–—]\s*", r"\s*/\s*"]
"""A name may hold a later one, as ``X-ray > Lab`` does."""
MOST_TITLES = 40


def read_routes(cells: Cells) -> Reading:
    grid = cells.grid
    top = next((row for row in range(min(len(grid.cells), MOST_TITLES)) if _is_header(grid, row)), None)
    header = [""] * len(grid.cells.T) if top is None else [cell.strip() for cell in grid.cells[top]]
    rows = _body(grid, top)
    stops = _titled_stops(header, grid.filled[rows]) or _guessed_stops(grid, rows, header)
    volume = _volume_column(cells, rows, header, stops)
    volumes, notes = (np.ones((len(rows), 1)), ()) if volume is None else cells.read(rows, np.array([volume]))
    routes, separator = _routes(grid, rows, stops)
    if not routes[-1] and totals.adds_up(volumes[-1], volumes[:-1]):
        routes, volumes, notes = routes[:-1], volumes[:-1], ("total dropped", *notes)
    for row, route, amount in zip(rows, routes, volumes[:, 0]):
        if not route or not all(route) or np.isnan(amount):
            raise InputError(f"{grid.at(row)}: expected a volume and stops, none of them blank")
    labels, indices = numbered([stop for route in routes for stop in route], grid.source)
    lengths, visits = list(map(len, routes)), np.array(indices)
    legs = np.delete(np.arange(len(visits)), np.cumsum(lengths) - 1)
    if not len(legs):
        raise InputError(f"{grid.source}: no route has two stops; write them as A > B > C, or in columns")
    flows = added_up(len(labels), visits[legs], visits[legs + 1], np.repeat(volumes[:, 0], lengths)[legs])
    how = (
        "each counts once" if volume is None else f"volumes from {header[volume] or f'column {volume + 1}'!r}"
    )
    summary = f"{counted(len(routes), 'route')} with {counted(len(legs), 'leg')}"
    notes = (summary, f"stops split at {separator!r}" if separator else "stops in columns", how, *notes)
    table = Table(grid.source, flows, labels, labels, notes, all(map(str.isdecimal, labels)), complete=True)
    used = [
        *stops,
        *([] if volume is None else [volume]),
        *_product_column(grid, rows, header, stops, volume),
    ]
    return Reading(table, "a table of routes", "head it product,volume,route", rows, used, header, top, True)


def _is_header(grid: Grid, row: int) -> bool:
    words = [cell for cell in grid.cells[row] if cell.strip() and not cell.isdecimal()]
    stops = [word for word in words if _STOPS.fullmatch(word)]
    volume = any(map(_VOLUME.fullmatch, words))
    counting_only = all(cell.isdecimal() and len(cell) < 3 for cell in grid.cells[row, grid.numeric[row]])
    if grid.numeric[row].any():
        return volume and counting_only and grid.numeric[row].sum() > 1
    return len(words) > 1 and (volume or bool(stops))


def _body(grid: Grid, top: int | None) -> Array:
    """From the header, or else the first row with a number, to the last row of two cells or more."""
    count = grid.filled.sum(axis=1)
    rows = np.flatnonzero(count > 1)
    with_number = rows[grid.numeric[rows].any(axis=1)]
    rows = rows[rows > top] if top is not None else rows[rows >= with_number[0]] if len(with_number) else rows
    if not len(rows):
        raise InputError(f"{grid.source}: expected a row for each product, with its volume and its stops")
    if top is None and (count[: rows[0]] > 1).sum() and count[rows[0] - 1] > 1:
        raise InputError(
            f"{grid.at(rows[0] - 1)} may be a header or a route; head the table product,volume,route"
        )
    first, last = rows[0] if top is None else top + 1, rows[-1]
    last += bool(last + 1 < len(count) and re.search(_ARROW, " ".join(grid.cells[last + 1])))
    return first + np.flatnonzero(count[first : last + 1])


def _titled_stops(header: list[str], filled: Array) -> list[int]:
    """One heading may stand over all the columns that follow it."""
    stops: list[int] = []
    for column, heading in enumerate(header):
        untitled = not heading or heading.startswith("Unnamed")
        if _STOPS.fullmatch(heading) or (untitled and column - 1 in stops):
            stops.append(column)
    return [column for column in stops if filled[:, column].any()]


def _guessed_stops(grid: Grid, rows: Array, header: list[str]) -> list[int]:
    """All that follows the volume, if there is no header and the volume cannot be a stop itself."""
    filled = np.flatnonzero(grid.filled[rows].any(axis=0)).tolist()
    numeric = [column for column in filled if grid.numeric[rows, column].all()]
    others = [column for column in filled if column not in numeric]
    joined = [
        c for c in others if all(re.search("|".join(_SEPARATORS), cell) for cell in grid.cells[rows[:-1], c])
    ]
    after = [column for column in filled if numeric and column > numeric[0]]
    one_cell = len(after) == 1
    in_columns = len(after) > 1 and not any(header) and after[0] not in joined
    if len(numeric) == 1 and (one_cell or in_columns):
        return after
    if len(joined) == 1:
        return joined
    raise InputError(f"{grid.source}: cannot tell the stops; head them route, or stop 1, stop 2 and so on")


def _volume_column(cells: Cells, rows: Array, header: list[str], stops: list[int]) -> int | None:
    grid = cells.grid
    others = [c for c in np.flatnonzero(grid.filled[rows].any(axis=0)).tolist() if c not in stops]
    numeric = [c for c in others if grid.numeric[rows, c].any() or _VOLUME.fullmatch(header[c])]
    titled = [c for c in numeric if _VOLUME.fullmatch(header[c])]
    if any(header) and not cells.hints.column:
        numeric = titled or [c for c in numeric if not _PRODUCT.fullmatch(header[c]) or (c and not header[c])]
    elif not cells.hints.column:
        numeric = [c for c in numeric if 2 * grid.numeric[rows, c].sum() > len(rows)]
    return chosen_column(cells, header, numeric)


def _product_column(
    grid: Grid, rows: Array, header: list[str], stops: list[int], volume: int | None
) -> list[int]:
    """The products' names are of no use, and need no note."""
    first = int(grid.filled[rows].any(axis=0).argmax())
    return [first] if first not in (*stops, volume) and not grid.numeric[rows, first].any() else []


def _routes(grid: Grid, rows: Array, stops: list[int]) -> tuple[list[list[str]], str]:
    """The stops of each row, and what stands between two that share a cell."""
    block = [
        [cell for cell in row if cell.strip() and not DASH.fullmatch(cell)]
        for row in grid.cells[rows][:, stops]
    ]
    if max(map(len, block)) > 1:
        parts = [re.split(_ARROW, " > ".join(x for x in row if not re.fullmatch(_ARROW, x))) for row in block]
        return [route if row else [] for route, row in zip(parts, block)], ""
    texts = [row[0] if row else "" for row in block]
    for index, pattern in enumerate(_SEPARATORS):
        if example := next(filter(None, (re.search(pattern, text) for text in texts)), None):
            for row, text in zip(rows, texts):
                if not re.search(pattern, text) and re.search("|".join(_SEPARATORS[index:]), text):
                    raise InputError(
                        f"{grid.at(row)}: the other routes have {example[0].strip()!r} between stops"
                    )
            return [re.split(pattern, text) if text else [] for text in texts], example[0].strip()
    return [[text] if text else [] for text in texts], ""
