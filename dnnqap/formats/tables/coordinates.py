"""Tables with a row for each location and its coordinates."""

import re
from dataclasses import replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.cells.grid import Grid, too_many_cells
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.tables import totals
from dnnqap.formats.tables.charts.sides import SIZES
from dnnqap.formats.tables.listing import (
    FROM,
    MOST_COLUMNS,
    TO,
    Listing,
    find_listing,
    holds_row_numbers,
    like_chart,
)
from dnnqap.formats.tables.network import is_connected
from dnnqap.formats.tables.pairs import is_numbering
from dnnqap.formats.tables.table import Reading, Table
from dnnqap.model.decimals import as_typed
from dnnqap.model.instance import MAX_SIZE

_AXES = [
    re.compile(rf"(?i)((pos|position|coord\w*)\W?_?)?({axis})([\W_].*|coord\w*|pos\w*)?")
    for axis in ("x|easting", "y|northing", "z")
]
_DEGREES = re.compile(r"(?i)lat(itude)?|lon(g|gitude)?|lng")
_FLOOR = re.compile(
    r"(?i)(floor|level|storey|story|stories|deck|etage|étage|stockwerk|geschoss|piso|planta|этаж)s?"
    r"([\W_]*(no|nr|num|number|id|index)\.?|\s*[#(\[].*)?"
)
_SEATS = re.compile(r"(?i)(seats?|capacity|capacities)(\s*[(\[].*)?")
_NAME = re.compile(r"(?i)names?|labels?|locations?|places?|rooms?|tables?|bays?")


def read_coordinates(cells: Cells) -> Reading | None:
    grid, listing = cells.grid, find_listing(cells)
    if not listing or like_chart(grid, listing) or None not in (listing.titled(FROM), listing.titled(TO)):
        return None
    if listing.titled(_DEGREES) is not None:
        raise InputError(f"{grid.source}: degrees are no lengths; give x and y, or the distances")
    x, y, z = map(listing.titled, _AXES)
    if x is not None and y is not None:
        return _reading(cells, listing, [x, y] if z is None else [x, y, z], announced=True)
    axes = _guessed_axes(grid, listing)
    return _reading(cells, listing, axes, announced=False) if axes else None


def _guessed_axes(grid: Grid, listing: Listing) -> list[int]:
    used, numeric = listing.columns, [c for c in listing.numeric if c != listing.titled(_SEATS)]
    names = grid.cells[listing.rows, used[0]]
    plain = len(numeric) == 2 or (numeric == used and len(used) == 3 and len(names) > 4)
    unique = len(used) == 2 or len(set(names)) == len(names) or used[0] in listing.worded
    complete = grid.numeric[listing.rows][:, numeric].all()
    other_lines = (grid.written[: listing.rows[0]].sum(axis=1) > 1).sum()  # may be the table that is meant
    if not (
        plain and unique and complete and other_lines < 4 and len(names) > 3 and len(used) <= MOST_COLUMNS
    ):
        return []
    if (used[0] in numeric or any(listing.header)) and _may_be_links(grid, listing.rows, numeric[:2]):
        raise InputError(
            f"{grid.source}: these could be links or coordinates; "
            "give links with --links, or head coordinates x,y"
        )
    return numeric[-2:]


def _may_be_links(grid: Grid, rows: Array, columns: list[int]) -> bool:
    first, second = (grid.cells[rows, column].tolist() for column in columns)
    if not all(map(str.isdecimal, first + second)) or any(map(str.__eq__, first, second)):
        return False
    return is_numbering({*first, *second}) or is_connected(first, second)


def _reading(cells: Cells, listing: Listing, axes: list[int], announced: bool) -> Reading:
    grid, rows = cells.grid, listing.rows
    _refuse_other_problems(grid, listing, axes)
    points, notes = cells.read(rows, np.array(axes))
    seats = listing.titled(_SEATS)
    sums, named = (
        totals.adds_up(points[-1], points[:-1]),
        any(map(totals.NAME.fullmatch, grid.cells[rows[-1]])),
    )
    no_chance = sums and np.count_nonzero(points[:-1], axis=0).min() > 2 and not _is_place(grid, listing)
    if named and not (sums or np.isnan(points[-1]).all()):
        raise InputError(f"{grid.at(rows[-1])} is called a total, but holds no sums; mend or remove it")
    if named or no_chance:
        rows, points, notes = rows[:-1], points[:-1], ("totals dropped", *notes)
    for row in rows[np.isnan(points).any(axis=1)]:
        raise InputError(f"{grid.at(row)}: a coordinate is missing")
    side = _name_column(grid, listing, rows, [*axes, seats])
    names = () if side is None else tuple(grid.cells[rows, side])
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{grid.source}: location {twice!r} is listed twice")
    table = distances_between(points, cells.hints.metric, grid.source)
    table = replace(table, rows=names, columns=names, notes=("coordinates", *notes, *table.notes))
    if seats is not None:
        table = replace(table, seats=_seats(cells, rows, seats))
    used = [column for column in (*axes, side, seats) if column is not None]
    return Reading(
        table,
        "coordinates",
        "head them x,y",
        listing.rows,
        used,
        listing.header,
        listing.header_row,
        announced,
    )


def _is_place(grid: Grid, listing: Listing) -> bool:
    """Whether the last row is named like the others, so that its being their sum is chance."""
    names = grid.cells[listing.rows[-2:], listing.columns[0]]
    stems = {re.sub(r"\d+", "", name) for name in names}
    return len(stems) == 1 and names[0] != names[1]


def _refuse_other_problems(grid: Grid, listing: Listing, axes: list[int]) -> None:
    for column in set(listing.columns) - set(axes):
        heading, varies = listing.header[column], len(set(grid.cells[listing.rows, column])) > 1
        if varies and _FLOOR.fullmatch(heading):
            raise InputError(
                f"{grid.source}: the column {heading!r} would be ignored, though floors lie apart; "
                "turn it into a height and head it z, or remove it"
            )
        if varies and SIZES.fullmatch(heading):
            raise InputError(
                f"{grid.source}: the column {heading!r} gives sizes, and items of different sizes "
                "are another problem; head it seats if it says how many items a location holds, or remove it"
            )


def _name_column(grid: Grid, listing: Listing, rows: Array, taken: list[int | None]) -> int | None:
    before = [c for c in listing.numeric if c < min(c for c in taken if c is not None)]
    candidates = [c for c in listing.worded + before if c not in taken and grid.written[rows, c].all()]
    table = np.cumsum(~grid.written.any(axis=0))  # an empty column parts it from another
    candidates = [c for c in candidates if table[c] == table[taken[0]]]
    candidates.sort(key=lambda c: holds_row_numbers(grid, listing, c))
    distinct = [c for c in candidates if len(set(grid.cells[rows, c])) == len(rows)]
    titled = [c for c in candidates if _NAME.fullmatch(listing.header[c])]
    return next(iter([c for c in titled if c in distinct] or titled or distinct or candidates), None)


def _seats(cells: Cells, rows: Array, column: int) -> Array:
    seats = cells.read(rows, np.array([column]))[0][:, 0]
    for row in rows[~((seats >= 0) & (seats == np.rint(seats)))]:
        raise InputError(f"{cells.grid.at(row)}: the seats must be a whole number from 0 up")
    return seats.astype(np.int64)


def distances_between(points: Array, metric: str | None, source: str) -> Table:
    if len(points) > MAX_SIZE:
        raise too_many_cells(source)
    steps = as_typed(np.abs(points[:, None] - points), points)
    if metric == "euclidean":
        values = np.sqrt(np.square(steps).sum(axis=2))
        short = np.round(values, 6)
        values = np.where(np.abs(values - short) < 1e-14 * values, short, values)
        return Table(source, values, notes=("Euclidean distances",), coordinates=points)
    return Table(
        source, as_typed(steps.sum(axis=2), points), notes=("Manhattan distances",), coordinates=points
    )
