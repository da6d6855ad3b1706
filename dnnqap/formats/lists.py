"""Tables with a row for each pair, or for each location and its coordinates."""

import re
from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats import totals
from dnnqap.formats.frames import key
from dnnqap.formats.grid import Grid, too_many_cells
from dnnqap.formats.hints import LETTERS
from dnnqap.formats.table import Cells, Role, Table
from dnnqap.model.decimals import as_typed
from dnnqap.model.instance import MAX_SIZE

_FROM = re.compile(r"(?i)(from|origin|source|src|von|de|desde|da|van|origen|origine|от|откуда)(\W.*|_.*)?")
_TO = re.compile(
    r"(?i)(to|destination|target|dest|dst|nach|zu|à|a|vers|hasta|naar|destino|до|куда)(\W.*|_.*)?"
)
_AXES = [
    re.compile(rf"(?i)((pos|position|coord\w*)\W?_?)?{axis}([\W_].*|coord\w*|pos\w*)?") for axis in "xyz"
]
_DEGREES = re.compile(r"(?i)lat(itude)?|lon(g|gitude)?|lng")


@dataclass(frozen=True, eq=False)
class _Listing:
    rows: Array
    header: list[str]
    """Empty strings if there is none."""
    worded: list[int]
    numeric: list[int]

    def titled(self, pattern: re.Pattern[str]) -> int | None:
        return next(
            (c for c in sorted(self.worded + self.numeric) if pattern.fullmatch(self.header[c])), None
        )


def read_list(cells: Cells, role: Role) -> Table | None:
    """None if the grid is no list."""
    listing = _listing(cells)
    if not listing:
        return None
    if role == Role.DISTANCE and (axes := _axes(cells.grid, listing)):
        return _coordinates(cells, listing, axes)
    ends = _ends(cells.grid, listing)
    return _pairs(cells, listing, ends, role) if ends else None


def _listing(cells: Cells) -> _Listing | None:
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
    return _Listing(np.append(rows, below), header, worded, numeric) if len(used) <= 12 else None


def _like_chart(grid: Grid, listing: _Listing) -> bool:
    """Whether the numbers are square with an empty diagonal, or the header repeats the labels."""
    rows, numeric = listing.rows, listing.numeric
    header = set(map(key, listing.header)) - {""}
    if any(len(header & set(map(key, grid.cells[rows, c]))) > 1 for c in listing.worded + numeric[:1]):
        return True
    return len(rows) == len(numeric) and not any(
        re.search("[1-9]", cell) for cell in grid.cells[rows, numeric]
    )


def _axes(grid: Grid, listing: _Listing) -> list[int]:
    if listing.titled(_DEGREES) is not None and not _like_chart(grid, listing):
        raise InputError(f"{grid.source}: degrees are no lengths; give x and y, or the distances")
    x, y, z = map(listing.titled, _AXES)
    if _like_chart(grid, listing) or (listing.titled(_FROM) is not None and listing.titled(_TO) is not None):
        return []
    if x is not None and y is not None:
        return [x, y] if z is None else [x, y, z]
    used = sorted(listing.worded + listing.numeric)
    names = grid.cells[listing.rows, used[0]]
    plain = len(listing.numeric) == 2 or (listing.numeric == used and len(used) == 3 and len(names) > 4)
    unique = len(used) == 2 or len(set(names)) == len(names) or used[0] in listing.worded
    complete = grid.numeric[listing.rows][:, listing.numeric].all()
    return listing.numeric[-2:] if plain and unique and complete and len(names) > 3 else []


def _coordinates(cells: Cells, listing: _Listing, axes: list[int]) -> Table:
    grid, rows = cells.grid, listing.rows
    points, notes = cells.read(rows, np.array(axes))
    if np.count_nonzero(points[:-1], axis=0).min() > 2 and totals.adds_up(points[-1], points[:-1]):
        rows, points, notes = rows[:-1], points[:-1], ("totals dropped", *notes)
    for row in rows[np.isnan(points).any(axis=1)]:
        raise InputError(f"{grid.at(row)}: a coordinate is missing")
    before = [c for c in listing.numeric if c < min(axes)]
    names = next(
        (tuple(grid.cells[rows, c]) for c in listing.worded + before if grid.written[rows, c].all()), ()
    )
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{grid.source}: location {twice!r} is listed twice")
    table = distances_between(points, cells.hints.metric, grid.source)
    return Table(
        grid.source, table.values, names, names, ("coordinates", *notes, *table.notes), coordinates=points
    )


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


def _ends(grid: Grid, listing: _Listing) -> tuple[int, int] | None:
    """The two columns of labels."""
    origin, target, rows = listing.titled(_FROM), listing.titled(_TO), listing.rows
    if origin is not None and target is not None and origin != target and not _like_chart(grid, listing):
        return origin, target
    used = sorted(listing.worded + listing.numeric)
    labels = {c: set(map(key, grid.cells[rows, c])) for c in used if grid.written[rows[:-1], c].all()}
    header = set(map(key, listing.header)) - {""}
    sides = [(c, c + 1) for c in labels if c + 1 in labels and not header & (labels[c] | labels[c + 1])]
    worded = [pair for pair in sides if set(pair) <= set(listing.worded)]
    if worded and len(listing.numeric) == 1 and len(used) < 5 and _are_names(grid, listing, worded[0]):
        return max(worded, key=lambda pair: len(labels[pair[0]] & labels[pair[1]]))
    if len(used) != 3 or (used[0], used[1]) not in sides or used[2] not in listing.numeric:
        return None
    distinct = (grid.cells[rows, used[0]] != grid.cells[rows, used[1]]).all()
    if len(rows) > 4 and labels[used[0]] & labels[used[1]]:
        return used[0], used[1]
    if (
        distinct
        and any(header)
        and listing.numeric == used
        and len(rows) > 2
        and not _like_chart(grid, listing)
    ):
        raise InputError(
            f"{grid.source}: this may be a matrix or a list of pairs; for a list, head it from,to,value"
        )
    return None


def _are_names(grid: Grid, listing: _Listing, ends: tuple[int, int]) -> bool:
    """And not two columns of a small chart."""
    at = np.ix_(listing.rows, np.array(ends))
    return grid.numeric[at].mean() < 0.5 and not {cell.upper() for cell in grid.cells[at].flat} <= {
        "",
        *LETTERS,
    }


def _pairs(cells: Cells, listing: _Listing, ends: tuple[int, int], role: Role) -> Table:
    grid, rows = cells.grid, listing.rows
    columns = [c for c in listing.numeric if c not in ends] or [c for c in listing.worded if c > max(ends)][
        :1
    ]
    if len(columns) != 1:
        raise InputError(f"{grid.source}: a list of pairs needs one column of values, and has {len(columns)}")
    block, notes = cells.read(rows, np.array(columns))
    amounts, named = block[:, 0], grid.written[rows, ends[0]] & grid.written[rows, ends[1]]
    if not named[-1] and totals.adds_up(block[-1], block[:-1]):
        rows, amounts, named, notes = rows[:-1], amounts[:-1], named[:-1], ("total dropped", *notes)
    for row in rows[~named | ~grid.filled[rows, columns[0]]]:
        raise InputError(f"{grid.at(row)}: expected two labels and a value")
    spelling = {key(cell): cell for cell in grid.cells[rows][:, ends].ravel()[::-1]}
    keys = list(dict.fromkeys(map(key, grid.cells[rows][:, ends].flat)))
    if len(keys) > MAX_SIZE:
        raise too_many_cells(grid.source)
    if numbered := all(map(str.isdecimal, keys)):
        keys.sort(key=float)
    labels, place = (
        tuple(spelling[label] for label in keys),
        {label: index for index, label in enumerate(keys)},
    )
    first, second = (np.array([place[key(cell)] for cell in grid.cells[rows, end]]) for end in ends)
    if role == Role.FLOW:
        values = np.zeros((len(keys),) * 2)
        np.add.at(values, (first, second), np.nan_to_num(amounts))
        values = as_typed(values, np.nan_to_num(amounts))
        notes += ("repeats added up",) * (len(set(zip(first, second))) < len(rows))
    else:
        values, both_ways = _distances(grid, rows, first, second, amounts, labels)
        notes += () if both_ways else ("the same in both directions",)
    return Table(grid.source, values, labels, labels, ("a list of pairs", *notes), ordered=numbered)


def _distances(
    grid: Grid, rows: Array, first: Array, second: Array, amounts: Array, labels: tuple[str, ...]
) -> tuple[Array, bool]:
    """Two directions may differ only if every pair is listed in both."""
    values = np.full((len(labels),) * 2, np.nan)
    values[first, second] = amounts
    both_ways = not np.isnan(values[~np.eye(len(labels), dtype=bool)]).any()
    clash = values[first, second] != amounts
    if not both_ways:
        values = np.where(np.isnan(values), values.T, values)
        clash |= values[second, first] != amounts
    for index in np.flatnonzero(clash & ~np.isnan(amounts))[-1:]:
        pair = f"{labels[first[index]]!r} and {labels[second[index]]!r}"
        raise InputError(f"{grid.at(rows[index])}: the list gives contradictory distances between {pair}")
    return values, both_ways
