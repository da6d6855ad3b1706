"""This module reads tables with a row for each location and its coordinates."""

import re
from dataclasses import replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.tables import headers, totals
from dnnqap.formats.tables.distances import distances_between, great_circles
from dnnqap.formats.tables.labels import check_count, key
from dnnqap.formats.tables.listing import Listing, find_listing, names_ends
from dnnqap.formats.tables.table import Interpretation


def read_coordinates(cells: Cells) -> Interpretation | None:
    listing = find_listing(cells)
    if not listing or (names_ends(listing.header) and not listing.named):
        return None
    evident = _named_axes(listing) if listing.named else _titled_axes(listing)
    axes = evident if listing.named else evident or _axes_by_position(listing)
    return _interpretation(listing, axes, certain=bool(evident)) if axes else None


def _named_axes(listing: Listing) -> list[int]:
    """Take the user's columns as x,y or name,x,y or name,x,y,z. Three may also be from,to,distance."""
    named = [c for c in listing.named if c not in listing.titled(headers.SEATS)]
    if not 1 < len(named) < 5 or named[1] not in listing.numeric or names_ends(listing.header) == named[:2]:
        return []
    if named[0] in listing.titled(headers.X):
        return named
    if len(named) == 2:
        return [] if listing.cells.hints.maximize and listing.may_be_links(named) else named
    repeats = len(set(map(key, listing.texts(named[0])))) < len(listing.rows)
    are_pairs = repeats or listing.may_be_links(named)
    return [] if are_pairs and len(named) == 3 and named[1] not in listing.titled(headers.X) else named[1:]


def _titled_axes(listing: Listing) -> list[int]:
    x, y, z = (listing.titled(axis)[:1] for axis in (headers.X, headers.Y, headers.Z))
    degrees = listing.titled(headers.LATITUDE) + listing.titled(headers.LONGITUDE)
    if (degrees and not (x and y) and len(degrees) != 2) or (x and y and len({*degrees} - {*x, *y}) > 1):
        raise listing.grid.error(f"name the columns of coordinates among {listing.titles(x + y + degrees)}")
    return x + y + z if x and y else degrees


def _axes_by_position(listing: Listing) -> list[int]:
    """Take the only two columns of numbers, or the two that follow a column of row numbers."""
    rows, columns = listing.rows, listing.columns
    numeric = [c for c in listing.numeric if c not in listing.titled(headers.SEATS)]
    numbered = len(numeric) == len(columns) == 3 and len(set(listing.texts(columns[0]))) == len(rows) > 4
    complete = listing.grid.numeric[rows][:, numeric].all()
    if len(rows) < 4 or not complete or not (len(numeric) == 2 or numbered):
        return []
    linked, maximize = listing.may_be_links(columns), listing.cells.hints.maximize
    if linked and maximize:
        return []
    if not linked and not (maximize and numeric == columns):
        return numeric[-2:]
    raise listing.grid.error("these could be links or coordinates; give links with --links, or head them x,y")


def _interpretation(listing: Listing, axes: list[int], certain: bool) -> Interpretation:
    grid, rows, metric = listing.grid, listing.rows, listing.cells.hints.metric
    check_count(len(rows) - 1, grid.source)  # The last row may hold totals.
    points, notes = listing.cells.read(rows, np.array(axes))
    if _ends_in_totals(listing, points):
        rows, points, notes = rows[:-1], points[:-1], ("totals dropped", *notes)
    for row in rows[np.isnan(points).any(axis=1)]:
        raise grid.error(f"a coordinate is missing in {','.join(grid.cells[row])[:60]!r}", row)
    latitude = [axes.index(c) for c in listing.titled(headers.LATITUDE) if c in axes]
    longitude = [axes.index(c) for c in listing.titled(headers.LONGITUDE) if c in axes]
    if not (latitude and longitude):
        table = distances_between(points, metric, grid.source)
    elif metric or len(axes) > 2:
        raise grid.error("latitude and longitude give great circles, so leave out --metric and any height")
    else:
        table = great_circles(points[:, latitude[0]], points[:, longitude[0]], grid.source)
    table = replace(table, notes=("coordinates", *notes, *table.notes))
    seats = listing.titled(headers.SEATS)[:1]
    if seats:
        counts = listing.cells.read(rows, np.array(seats))[0][:, 0]
        for row in rows[~((counts >= 0) & (counts == np.rint(counts)))]:
            raise grid.error("the seats must be a whole number from 0 up", row)
        table = replace(table, seats=counts.astype(np.int64))
    side = _name_column(listing, rows, axes + seats)
    if side:
        names = tuple(grid.cells[rows, side[0]])
        for name in names:
            if names.count(name) > 1:
                raise grid.error(f"location {name!r} is listed twice")
        listing.check_lines_outside(side, names)
        table = replace(table, rows=names, columns=names)
    used = side + axes + seats
    naming = listing.naming(used, ["name"] * len(side) + [*"xyz"[: len(axes)], "seats"])
    if not (certain or listing.is_bare):
        raise listing.doubt(f"nothing shows that {listing.titles(axes)} are coordinates", naming)
    return listing.offer(table, naming, used, certain)


def _ends_in_totals(listing: Listing, points: Array) -> bool:
    grid, last = listing.grid, listing.rows[-1]
    sums = totals.adds_up(points[-1], points[:-1])
    if any(map(totals.NAME.fullmatch, grid.cells[last])):
        return bool(sums or np.isnan(points[-1]).all())
    # A last row that is named like the one before it holds the sums only by chance.
    names = listing.texts(listing.columns[0])[-2:]
    is_place = len({re.sub(r"\d+", "", name) for name in names}) == 1 and len(set(names)) == 2
    return bool(sums and np.count_nonzero(points[:-1], axis=0).min() > 2 and not is_place)


def _name_column(listing: Listing, rows: Array, taken: list[int]) -> list[int]:
    """Return the column with the names of the locations, or no column."""
    grid = listing.grid
    if listing.named and listing.named[0] not in taken:
        return listing.named[:1]
    free = listing.beside(taken[0], [c for c in listing.columns if c not in taken])
    free = [c for c in free if grid.written[rows, c].all() and (c < min(taken) or c not in listing.numeric)]
    free = [c for c in free if c not in listing.titled(headers.FLOOR) + listing.titled(headers.SIZES)]
    titled = listing.titled(headers.PLACE)

    def rank(c: int) -> tuple[bool, ...]:
        repeats = len(set(grid.cells[rows, c])) < len(rows)
        return c not in titled, repeats, listing.holds_row_numbers(c), c in listing.numeric

    return sorted(free, key=rank)[:1]
