"""A chart is a matrix in a grid, with or without labels, totals and remarks."""

from dataclasses import replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.cells.grid import DASH, SPACES, too_many_cells
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.roles import Role
from dnnqap.formats.tables import totals
from dnnqap.formats.tables.charts.frame import Frame, unclear
from dnnqap.formats.tables.charts.other_labels import other_frames, with_blank_lines
from dnnqap.formats.tables.charts.repeated_labels import matched_frame
from dnnqap.formats.tables.charts.sides import squared
from dnnqap.formats.tables.labels import counting, key
from dnnqap.formats.tables.table import Interpretation, Table
from dnnqap.model.instance import MAX_SIZE

Shape = tuple[int, int]
_NOT_AVAILABLE = {"NA", "N/A", "#N/A", "NaN", "nan"}


def read_chart(cells: Cells, role: Role, shape: Shape | None = None) -> Interpretation:
    """Read a square chart, or the linear costs if their ``shape`` is given."""
    if cells.valued.any(axis=1).sum() > 2 * MAX_SIZE:
        raise too_many_cells(cells.grid.source)
    missing = cells.grid.where(_NOT_AVAILABLE.__contains__)
    if role == Role.DISTANCE and missing.sum() > 2:  # Up to two may be the labels of a row and a column.
        cells = replace(cells, valued=cells.valued | missing)
    if not shape and (frame := matched_frame(cells)):
        return _interpretation(_cut(cells, frame, role, shape), frame)
    errors = []
    for frame in other_frames(cells):
        for extent in with_blank_lines(cells, frame):
            try:
                return _interpretation(_cut(cells, extent, role, shape), extent)
            except InputError as error:
                errors.append(error)
    raise errors[0]


def _interpretation(table: Table, frame: Frame) -> Interpretation:
    columns = frame.columns if frame.side is None else np.append(frame.columns, frame.side)
    remedy = "label its rows and columns"
    return Interpretation(table, "a matrix", remedy, frame.rows, columns, frame.header, frame.header_row)


def _cut(cells: Cells, frame: Frame, role: Role, shape: Shape | None) -> Table:
    grid = cells.grid
    top = frame.header_row
    lettered_header = cells.letters and top and cells.valued[top, frame.columns].all()
    if lettered_header and grid.written[:top].sum(axis=1).max() >= len(frame.columns):
        raise unclear(grid.source)  # the true header may be that line above it
    values, notes = cells.read(frame.rows, frame.columns, may_bar=True)
    rows = () if frame.side is None else tuple(grid.cells[frame.rows, frame.side])
    columns = () if frame.header is None else tuple(frame.header[frame.columns])
    values = _with_short_rows(cells, frame, values)
    table = without_totals(Table(grid.source, values, rows, columns, notes), shape)
    for labels in table.rows, table.columns:
        if "" in labels:
            raise grid.error(f"row or column {labels.index('') + 1} of the chart has no label")
    if not shape:
        if set(map(key, table.rows)) != set(map(key, table.columns)) and _spans_two_tables(cells, frame):
            raise grid.error("an empty line parts the numbers; keep one table in a file or sheet")
        corner = "" if frame.header is None or frame.side is None else frame.header[frame.side]
        table = squared(table, role, corner)
    elif table.values.shape != shape and not (table.rows and table.values.shape == shape[::-1]):
        found = " × ".join(map(str, table.values.shape))
        raise grid.error(f"expected {shape[0]} facilities × {shape[1]} locations but found {found}")
    if not shape:
        _check_diagonal(table, frame)
        if np.isinf(table.values).sum() > np.isinf(table.values.diagonal()).sum():
            cells.read(frame.rows, frame.columns, may_bar=np.eye(*values.shape, dtype=bool))
            raise grid.error("only the linear costs can forbid a placement")
        table.values[np.isinf(table.values)] = np.nan
        if 1 < len(values) <= 4 and not (rows and columns) and np.nan_to_num(table.values.diagonal()).any():
            table = table.warned("it is read as a matrix with a diagonal; if it is a list, name its columns")
    elif grid.where(DASH.fullmatch)[np.ix_(frame.rows, frame.columns)].any():
        raise grid.error("a dash may mean no cost or no access; write 0, or x to forbid")
    return table


def _spans_two_tables(cells: Cells, frame: Frame) -> bool:
    """Tell whether an empty row or column lies within the chart, and not between every two."""
    written = cells.grid.written
    for lines, used in (frame.rows, written.any(axis=1)), (frame.columns, written.any(axis=0)):
        apart = np.diff(np.cumsum(~used)[lines]) > 0
        if apart.any() and not apart.all():
            return True
    return False


def _check_diagonal(table: Table, frame: Frame) -> None:
    """Refuse a chart with blanks or guessed labels, unless an empty diagonal confirms where it begins."""
    both_sides = frame.header is not None and frame.side is not None
    has_gaps = np.isnan(table.values).sum() > np.isnan(table.values.diagonal()).sum()
    doubtful = (frame.guessed and not counting(table.rows)) or (not both_sides and has_gaps)
    if doubtful and np.nan_to_num(table.values.diagonal(), posinf=0).any():
        raise unclear(table.source)


def _with_short_rows(cells: Cells, frame: Frame, values: Array) -> Array:
    """A row that stops short is part of a triangle, or of a chart that has other blanks, or a mistake."""
    grid, width = cells.grid, len(frame.columns)
    found = np.searchsorted(frame.columns, grid.lengths[frame.rows])
    if (found == width).all() or not grid.delimiter:
        return values
    steps = set(np.diff(found).tolist())
    if steps == {1} and found[0] == 0 and frame.header is None:  # A triangle needs no last column.
        return np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan)
    if steps == {1} and found[0] <= 1:
        return values
    if grid.delimiter == SPACES and steps == {-1} and found[-1] <= 1:
        return np.array([np.roll(row, width - count) for row, count in zip(values, found)])
    inner_blanks = ~grid.filled[np.ix_(frame.rows, frame.columns)] & (np.arange(width) < found[:, None])
    only_diagonal = (found[:-1] == width).all() and found[-1] == width - 1 and inner_blanks.any()
    if grid.delimiter != SPACES and (only_diagonal or inner_blanks.sum() > inner_blanks.trace()):
        return values
    short = int((found < width).argmax())
    fault = f"expected {width} numbers but found {found[short]}; write 0 for none"
    raise grid.error(fault, frame.rows[short])


def without_totals(table: Table, shape: Shape | None) -> Table:
    values = table.values
    height, width = values.shape
    excess = height - width if not shape else (height - shape[0]) - (width - shape[1])
    row = totals.total_line(values) if excess == 1 else None
    column = totals.total_line(values.T) if excess == -1 else None
    if excess == 0 and values.shape != shape and min(height, width) > 1:
        row, column = _crossing_totals(table)
    if table.rows[-1:] == table.columns[-1:] == ("All",) and np.nan_to_num(values[-1, -1], posinf=0):
        row, column = height - 1, width - 1  # These are the margins of pandas, which may be means.
    elif not shape and table.rows and table.columns:
        row, column = _one_sided_totals(table, row, column)
    elif not shape and excess == 0 and row is None and totals.sums_all_but_one(values):
        raise table.error("the last row looks like totals, and then a column is left over")
    rows, columns = [i for i in range(height) if i != row], [j for j in range(width) if j != column]
    kept = table.taken(rows, columns)
    for labels in kept.rows, kept.columns:
        if len(labels) > 2 and totals.NAME.fullmatch(labels[-1]) and np.nan_to_num(values).any():
            raise table.error(f"{labels[-1]!r} does not hold the sums of the others; mend or remove it")
    return kept if row is None and column is None else replace(kept, notes=("totals dropped", *table.notes))


def _one_sided_totals(table: Table, row: int | None, column: int | None) -> tuple[int | None, int | None]:
    """Where the sides have different labels, as in a pivot table, the shape says nothing of totals."""
    down, across = list(map(key, table.rows)), list(map(key, table.columns))
    if set(down).isdisjoint(across) or (row is not None and column is not None):
        return row, column

    def total(values: Array, labels: list[str], others: list[str]) -> int | None:
        line = totals.total_line(values)
        if line is None or (labels[line] in others and not totals.NAME.fullmatch(labels[line])):
            return None
        by_chance = np.count_nonzero(np.nan_to_num(values, posinf=0), axis=0).max() < 3
        expected = len(labels) == len(others) + 1 and set(others) < set(labels)
        return line if expected or not by_chance or totals.NAME.fullmatch(labels[line]) else None

    if down[-1] == across[-1] and totals.total_cross(table.values, len(down) - 1, len(across) - 1, False):
        return len(down) - 1, len(across) - 1
    return total(table.values, down, across), total(table.values.T, across, down)


def _crossing_totals(table: Table) -> tuple[int | None, int | None]:
    height, width = table.values.shape
    for row, column in (height - 1, width - 1), (0, 0), (height - 1, 0), (0, width - 1):
        labels = table.rows[row : row + 1] + table.columns[column : column + 1]
        if totals.total_cross(table.values, row, column, any(map(totals.NAME.fullmatch, labels))):
            return row, column
    if totals.nearly_totals(table.values, height - 1, width - 1):
        raise table.error("the last row and column look like totals but do not add up")
    return None, None
