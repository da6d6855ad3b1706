"""This module reads tables with a row for each location and its coordinates."""

import re
from dataclasses import replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.tables import headers, totals
from dnnqap.formats.tables.distances import distances_between, great_circles
from dnnqap.formats.tables.labels import check_count, is_numbering, key
from dnnqap.formats.tables.listing import MOST_COLUMNS, Listing, find_listing, names_ends
from dnnqap.formats.tables.table import Interpretation


def read_coordinates(cells: Cells) -> Interpretation | None:
    listing = find_listing(cells)
    if not listing:
        return None
    if listing.named:
        axes = _named_axes(listing)
        return _interpretation(listing, axes, certain=True) if axes else None
    if listing.like_chart() or names_ends(listing.header):
        return None
    if axes := _titled_axes(listing):
        return _interpretation(listing, axes, certain=True)
    axes = _axes_by_position(listing)
    return _interpretation(listing, axes, certain=False) if axes else None


def _named_axes(listing: Listing) -> list[int]:
    """Take the user's columns as x,y or name,x,y or name,x,y,z. Three may also be from,to,distance."""
    named = [c for c in listing.named if c not in listing.titled(headers.SEATS)]
    if len(named) > 4:
        raise listing.grid.error("name its columns as name,x,y or name,x,y,z or from,to,distance")
    if len(named) < 2 or named[1] not in listing.numeric or names_ends(listing.header) == named[:2]:
        return []
    if len(named) == 2 or named[0] in listing.titled(headers.X):
        return named
    first, second = (set(map(key, listing.texts(c))) for c in named[:2])
    repeats = len(first) < len(listing.rows) or (first == second and len(first) == 3)
    return [] if repeats and len(named) == 3 and named[1] not in listing.titled(headers.X) else named[1:]


def _titled_axes(listing: Listing) -> list[int]:
    x, y, z = (listing.titled(axis)[:1] for axis in (headers.X, headers.Y, headers.Z))
    degrees = listing.titled(headers.LATITUDE) + listing.titled(headers.LONGITUDE)
    if (degrees and not (x and y) and len(degrees) != 2) or (x and y and len({*degrees} - {*x, *y}) > 1):
        raise listing.grid.error(f"name the columns of coordinates among {listing.titles(x + y + degrees)}")
    return x + y + z if x and y else degrees


def _axes_by_position(listing: Listing) -> list[int]:
    grid, rows, columns = listing.grid, listing.rows, listing.columns
    numeric = [c for c in listing.numeric if c not in listing.titled(headers.SEATS)]
    plain = len(numeric) == 2 or (numeric == columns and len(columns) == 3 and len(rows) > 4)
    if not plain or len(rows) < 4 or len(columns) > MOST_COLUMNS or not grid.numeric[rows][:, numeric].all():
        return []
    repeats = len(columns) > 2 and columns[0] in numeric and len(set(listing.texts(columns[0]))) < len(rows)
    lines_above = (grid.written[: rows[0]].sum(axis=1) > 1).sum()  # They may be the table that is meant.
    if repeats or lines_above > 3:
        return []
    if (columns[0] in numeric or any(listing.header)) and _may_be_links(*map(listing.texts, numeric[:2])):
        raise grid.error("these could be links or coordinates; give links with --links, or head them x,y")
    return numeric[-2:]


def _may_be_links(first: list[str], second: list[str]) -> bool:
    """Tell whether two columns hold whole numbers that count without a gap, or that join up as a network."""
    from scipy.sparse import coo_array, csgraph

    if not all(map(str.isdecimal, first + second)) or any(map(str.__eq__, first, second)):
        return False
    places, ends = np.unique(first + second, return_inverse=True)
    links = coo_array((np.ones(len(first)), ends.reshape(2, -1)), shape=(len(places), len(places)))
    return is_numbering(set(first + second)) or csgraph.connected_components(links)[0] == 1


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
        table = replace(table, rows=names, columns=names).warned(*listing.check_lines_outside(side, names))
    return listing.offer(table, "coordinates", "head them x,y", side + axes + seats, certain)


def _ends_in_totals(listing: Listing, points: Array) -> bool:
    grid, last = listing.grid, listing.rows[-1]
    sums = totals.adds_up(points[-1], points[:-1])
    if any(map(totals.NAME.fullmatch, grid.cells[last])):
        if not (sums or np.isnan(points[-1]).all()):
            raise grid.error("this is called a total, but holds no sums; mend or remove it", last)
        return True
    # A last row that is named like the one before it holds the sums only by chance.
    names = listing.texts(listing.columns[0])[-2:]
    is_place = len({re.sub(r"\d+", "", name) for name in names}) == 1 and len(set(names)) == 2
    return bool(sums and np.count_nonzero(points[:-1], axis=0).min() > 2 and not is_place)


def _name_column(listing: Listing, rows: Array, taken: list[int]) -> list[int]:
    """Return the column with the names of the locations, or no column."""
    grid = listing.grid
    if listing.named and listing.named[0] not in taken:
        return listing.named[:1]
    blocks = np.cumsum(~grid.written.any(axis=0))  # An empty column parts one table from another.
    free = [c for c in listing.columns if c not in taken and blocks[c] == blocks[taken[0]]]
    free = [c for c in free if grid.written[rows, c].all() and (c < min(taken) or c not in listing.numeric)]
    free = [c for c in free if c not in listing.titled(headers.FLOOR) + listing.titled(headers.SIZES)]
    free.sort(key=lambda c: (listing.holds_row_numbers(c), c in listing.numeric))
    distinct = [c for c in free if len(set(grid.cells[rows, c])) == len(rows)]
    titled = [c for c in free if c in listing.titled(headers.PLACE)]
    return ([c for c in titled if c in distinct] or titled or distinct or free)[:1]
