"""Lists of two columns: the ends of an edge, or a count beside a pair of keys."""

import re

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.cells.grid import Grid
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.tables.labels import key
from dnnqap.formats.tables.listing import FROM, TO, Listing
from dnnqap.formats.tables.pairs import PairList

_END = re.compile(r"(?i)(node|vertex|end|item|guest|person|qubit|name)[\W_]?[12ab]|start|end|sender|receiver")


def find_edges(cells: Cells, expected: bool = False) -> PairList | None:
    """None if the grid is no such list. Where one is ``expected``, no matrix is its rival."""
    grid = cells.grid
    count = grid.written.sum(axis=1)
    rows = np.flatnonzero(count == 2)
    if cells.letters or 2 * len(rows) <= (count > 1).sum():
        return None
    columns = np.flatnonzero(grid.written[rows[len(rows) // 2]]).tolist()
    rows = rows[grid.written[rows][:, columns].all(axis=1)]
    top, rows = _header_and_body(grid, rows, columns, expected)
    header = [""] * len(grid.cells.T) if top is None else list(grid.cells[top])
    announced = top is not None and _names_ends(*grid.cells[top, columns])
    if not len(rows) or (len(rows) < 3 and not (expected or announced) and grid.numeric[rows].any()):
        return None
    listing, ends = Listing(rows, header, top, columns, []), grid.cells[rows][:, columns]
    numeric = grid.numeric[rows][:, columns]
    if not announced and numeric[:, 0].all() != numeric[:, 1].all():
        return None if expected else _counted_keys(cells, listing, columns[int(numeric[:, 1].all())])
    if not announced and not all(map(str.isdecimal, set(ends[numeric]))):
        return None
    _check_whole(grid, rows, ends)
    return PairList.of(grid, listing, columns, ends, None, (), announced)


def _names_ends(first: str, second: str) -> bool:
    return bool(FROM.fullmatch(first) and TO.fullmatch(second)) or (
        first != second and all(map(_END.fullmatch, (first, second)))
    )


def _header_and_body(grid: Grid, rows: Array, columns: list[int], linked: bool) -> tuple[int | None, Array]:
    """Words above numbers are a header. Words above words may be one more edge."""
    numeric = grid.numeric[rows][:, columns]
    has_number = np.flatnonzero(numeric.any(axis=1))
    names = [set(map(key, pair)) for pair in grid.cells[rows[:5]][:, columns]]
    if len(has_number) and numeric[has_number[0] :].all(axis=0).any() and has_number[0] < 5:
        first = int(has_number[0])
    else:
        titled = [_names_ends(*grid.cells[row, columns]) for row in rows[:5]]
        first = titled.index(True) + 1 if any(titled) else 0
    if not first and len(rows) > 1 and not numeric[0].any():
        first = int(names[0].isdisjoint(map(key, set(grid.cells[rows[1:]][:, columns].flat))))
        if first and not linked:
            raise InputError(f"{grid.at(rows[0])} may be a header or an edge; head the list from,to")
    return (int(rows[first - 1]) if first else None), rows[first:]


def _check_whole(grid: Grid, rows: Array, ends: Array) -> None:
    """No line within the list or next to it may be dropped, and the first may not count the others."""
    count, labels = grid.written.sum(axis=1), set(ends.flat)
    for row in np.setdiff1d(np.flatnonzero(count), rows):
        cells = grid.cells[row, grid.written[row]]
        title = row < rows[0] and len(cells) == 1
        if rows[0] < row < rows[-1] or not (title or labels.isdisjoint(cells[:2])):
            raise InputError(f"{grid.at(row)}: expected two labels, as in the other lines")
    if all(map(str.isdecimal, labels)) and ends[0, 1] == str(len(rows) - 1) and len(rows) > 2:
        nodes = set(map(float, set(ends[1:].flat)))
        if float(ends[0, 0]) in (len(nodes), max(nodes) + (0 in nodes)):
            raise InputError(
                f"{grid.at(rows[0])} may count the nodes and edges, or be an edge; "
                "remove it, or head the list from,to"
            )


def _counted_keys(cells: Cells, listing: Listing, counts: int) -> PairList | None:
    """``9 ca`` is 9 from c to a, as tables of keystrokes have it."""
    grid, rows = cells.grid, listing.rows
    (keys,) = set(listing.columns) - {counts}
    pairs = grid.cells[rows, keys].tolist()
    if set(map(len, pairs)) != {2} or len(set(pairs)) < len(pairs):
        return None
    amounts, notes = cells.read(rows, np.array([counts]))
    example = f"{pairs[0]!r} read as from {pairs[0][0]!r} to {pairs[0][1]!r}"
    ends = np.array(list(map(list, pairs)), dtype=object)
    return PairList.of(grid, listing, listing.columns, ends, amounts[:, 0], (example, *notes), False)
