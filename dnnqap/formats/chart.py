"""A chart: a matrix in a grid, with or without labels, totals and remarks."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats import totals
from dnnqap.formats.frames import Frame, counting, key, unclear
from dnnqap.formats.grid import SPACES
from dnnqap.formats.matched import matched_frame
from dnnqap.formats.table import Cells, Table
from dnnqap.formats.unmatched import other_frames, with_blank_lines
from dnnqap.model.instance import Labels

Shape = tuple[int, int]


def read_chart(cells: Cells, shape: Shape | None = None) -> Table:
    """A square chart, or the linear costs if their ``shape`` is given."""
    if not shape and (frame := matched_frame(cells)):
        return _cut(cells, frame, shape)
    errors = []
    for frame in other_frames(cells):
        for extent in with_blank_lines(cells, frame):
            try:
                return _cut(cells, extent, shape)
            except InputError as error:
                errors.append(error)
    raise errors[0]


def _cut(cells: Cells, frame: Frame, shape: Shape | None) -> Table:
    grid = cells.grid
    values, notes = cells.read(frame.rows, frame.columns, may_bar=True)
    rows = () if frame.side is None else tuple(grid.cells[frame.rows, frame.side])
    columns = () if frame.header is None else tuple(frame.header[frame.columns])
    values = _with_short_rows(cells, frame, values)
    table = _without_totals(Table(grid.source, values, rows, columns, frame.notes + notes), shape)
    if not shape:
        table = _squared(table)
    elif table.values.shape != shape and not (table.rows and table.values.shape == shape[::-1]):
        found = " × ".join(map(str, table.values.shape))
        raise InputError(
            f"{grid.source}: expected {shape[0]} facilities × {shape[1]} locations but found {found}"
        )
    for labels in table.rows, table.columns:
        if "" in labels:
            raise InputError(f"{grid.source}: row or column {labels.index('') + 1} of the chart has no label")
    if not shape:
        _check_diagonal(table, frame)
        if np.isinf(table.values).sum() > np.isinf(table.values.diagonal()).sum():
            cells.read(frame.rows, frame.columns, may_bar=np.eye(*values.shape, dtype=bool))
            raise InputError(f"{grid.source}: only the linear costs can forbid a placement")
        table.values[np.isinf(table.values)] = np.nan
    elif grid.where(lambda cell: cell.strip("-\u2013\u2014") == "" != cell)[
        np.ix_(frame.rows, frame.columns)
    ].any():
        raise InputError(f"{grid.source}: a dash may mean no cost or no access; write 0, or x to forbid")
    return table


def _has_gaps(values: Array) -> bool:
    return bool(np.isnan(values).sum() > np.isnan(values.diagonal()).sum())


def _check_diagonal(table: Table, frame: Frame) -> None:
    """Where labels do not vouch for a reading with blanks or guesses, an empty diagonal must."""
    both_sides = frame.header is not None and frame.side is not None
    doubtful = (frame.guessed and not counting(table.rows)) or (not both_sides and _has_gaps(table.values))
    if doubtful and np.nan_to_num(table.values.diagonal(), posinf=0).any():
        raise unclear(table.source)


def _with_short_rows(cells: Cells, frame: Frame, values: Array) -> Array:
    """A row that stops short is part of a triangle, or of a chart that has other blanks, or a mistake."""
    grid, width = cells.grid, len(frame.columns)
    found = np.searchsorted(frame.columns, grid.lengths[frame.rows])
    if (found == width).all() or not grid.delimiter:
        return values
    steps = set(np.diff(found).tolist())
    if steps == {1} and found[0] <= 1:
        return values
    if grid.delimiter == SPACES and steps == {-1} and found[-1] <= 1:
        return np.array([np.roll(row, width - count) for row, count in zip(values, found)])
    inner_blanks = ~grid.filled[np.ix_(frame.rows, frame.columns)] & (np.arange(width) < found[:, None])
    only_diagonal = (found[:-1] == width).all() and found[-1] == width - 1 and inner_blanks.any()
    if grid.delimiter != SPACES and (only_diagonal or inner_blanks.sum() > inner_blanks.trace()):
        return values
    short = int((found < width).argmax())
    raise InputError(
        f"{grid.at(frame.rows[short])}: expected {width} numbers but found {found[short]}; write 0 for none"
    )


def _without_totals(table: Table, shape: Shape | None) -> Table:
    values = table.values
    height, width = values.shape
    excess = height - width if not shape else (height - shape[0]) - (width - shape[1])
    row, column = (
        (totals.total_line(values) if excess == 1 else None),
        (totals.total_line(values.T) if excess == -1 else None),
    )
    if excess == 0 and values.shape != shape and min(height, width) > 1:
        row, column = _crossing_totals(table)
    rows, columns = (
        [i for i in range(size) if i != total] for size, total in ((height, row), (width, column))
    )
    kept = _taken(table, rows, columns)
    for labels in kept.rows, kept.columns:
        if len(labels) > 2 and totals.NAME.fullmatch(labels[-1]) and np.nan_to_num(values).any():
            raise InputError(
                f"{table.source}: {labels[-1]!r} does not hold the sums of the others; mend or remove it"
            )
    return kept if row is None and column is None else replace(kept, notes=("totals dropped", *table.notes))


def _crossing_totals(table: Table) -> tuple[int | None, int | None]:
    height, width = table.values.shape
    for row, column in (height - 1, width - 1), (0, 0), (height - 1, 0), (0, width - 1):
        labels = table.rows[row : row + 1] + table.columns[column : column + 1]
        if totals.total_cross(table.values, row, column, any(map(totals.NAME.fullmatch, labels))):
            return row, column
    if totals.nearly_totals(table.values, height - 1, width - 1):
        raise InputError(f"{table.source}: the last row and column look like totals but do not add up")
    return None, None


def _taken(table: Table, rows: list[int], columns: list[int]) -> Table:
    return replace(
        table,
        values=table.values[np.ix_(rows, columns)],
        rows=tuple(table.rows[i] for i in rows if table.rows),
        columns=tuple(table.columns[j] for j in columns if table.columns),
    )


def _squared(table: Table) -> Table:
    """With its columns in the order of its rows, whose labels it then has on both sides."""
    (height, width), rows, columns = table.values.shape, table.rows, table.columns
    if height != width:
        odd = sorted(set(map(key, rows)) ^ set(map(key, columns)))
        hint = f"; {odd[0]!r} is on one side only, and holds no totals" if len(odd) == 1 else ""
        raise InputError(
            f"{table.source}: expected a square matrix but found {height} rows of {width} numbers{hint}"
        )
    down, across = list(map(key, rows)), list(map(key, columns))
    if height > 1 and down and len({*down, *across}) == height + 1:
        # A triangle needs no last row and no first column, or the reverse.
        for labels, padding, fits in (
            (rows + columns[-1:], ((0, 1), (1, 0)), down[1:] == across[:-1]),
            (columns + rows[-1:], ((1, 0), (0, 1)), down[:-1] == across[1:]),
        ):
            if fits and not (down[0].isdecimal() and not _has_gaps(table.values)):
                return replace(
                    table,
                    values=np.pad(table.values, padding, constant_values=np.nan),
                    rows=labels,
                    columns=labels,
                )
    labels = rows or columns
    return replace(
        table, values=table.values[:, order(columns, rows, width, table.source)], rows=labels, columns=labels
    )


def order(labels: Labels, wanted: Labels, count: int, source: str) -> list[int]:
    """Where each wanted label stands. Labels that have nothing to do with each other keep their places."""
    have, want = list(map(key, labels)), list(map(key, wanted))
    place, known = {label: index for index, label in enumerate(have)}, set(want)
    if have != want and len(place) == count:
        with suppress(KeyError):
            if len(known) == count:
                return [place[label] for label in want]
    if all(label == other or label not in known for label, other in zip(have, want)):
        return list(range(count))
    odd = next((label for label in labels if key(label) not in known), labels[0])
    raise InputError(f"{source}: the labels are in another order, and {odd!r} cannot be matched")
