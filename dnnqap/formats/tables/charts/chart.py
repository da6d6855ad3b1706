"""A chart is a matrix in a grid, with or without labels, totals and remarks."""

from dataclasses import replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.cells.grid import SPACES, too_many_cells
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.roles import Role
from dnnqap.formats.tables.charts.frame import Frame, matched_frame, other_frames
from dnnqap.formats.tables.charts.sides import squared
from dnnqap.formats.tables.listing import names_ends
from dnnqap.formats.tables.table import Doubt, Interpretation, Shape, Table
from dnnqap.formats.tables.totals import without_totals
from dnnqap.model.checks import labels_or_numbers
from dnnqap.model.instance import MAX_SIZE

_NOT_AVAILABLE = {"NA", "N/A", "#N/A", "NaN", "nan"}


def read_chart(cells: Cells, role: Role, shape: Shape | None = None) -> Interpretation:
    """Read a square chart, or the linear costs if their ``shape`` is given."""
    if cells.valued.any(axis=1).sum() > 2 * MAX_SIZE:
        raise too_many_cells(cells.grid.source)
    missing = cells.grid.where(_NOT_AVAILABLE.__contains__)
    if role == Role.DISTANCE and missing.sum() > 2:  # Up to two may be the labels of a row and a column.
        cells = replace(cells, valued=cells.valued | missing)
    matched = None if shape else matched_frame(cells)
    errors = []
    for frame in [matched] if matched else other_frames(cells, square=not shape):
        try:
            table = _cut(cells, frame, role, shape)
        except InputError as error:
            errors.append(error)
            continue
        used = [*frame.columns] if frame.side is None else [*frame.columns, frame.side]
        header = list(frame.header)
        is_plain = len(frame.rows) >= len(table.values) and not (table.has_diagonal or names_ends(header))
        return Interpretation(table, frame.rows, used, header, frame.header_row, bool(matched) or is_plain)
    raise next((error for error in errors if isinstance(error, Doubt)), errors[0])


def _cut(cells: Cells, frame: Frame, role: Role, shape: Shape | None) -> Table:
    grid, argument = cells.grid, cells.hints.argument
    values, notes = cells.read(frame.rows, frame.columns, may_bar=True)
    rows = () if frame.side is None else tuple(grid.cells[frame.rows, frame.side])
    columns = () if frame.header_row is None else tuple(frame.header[frame.columns])
    values = _with_short_rows(cells, frame, values)
    unlabelled = argument.cropped(grid.lines[frame.rows], frame.columns)
    table = without_totals(Table(grid.source, values, rows, columns, notes, unlabelled=unlabelled), shape)
    for labels in table.rows, table.columns:
        if "" in labels:
            raise grid.error(f"row or column {labels.index('') + 1} of the chart has no label")
    if shape:
        if not (table.rows and table.values.shape == shape[::-1]):  # Its labels may show it transposed.
            table.check_shape(shape)
        if grid.dashes[np.ix_(frame.rows, frame.columns)].any():
            raise grid.error("a dash may mean no cost or no access; write 0, or x to forbid")
        return table
    span = grid.written[:, frame.columns[0] : frame.columns[-1]].any(axis=0)
    if rows and columns and set(table.rows) != set(table.columns) and not span.all():
        raise grid.error("an empty column parts two tables; name the range of one")
    corner = "" if frame.side is None else frame.header[frame.side]
    table = squared(table, role, corner, argument)
    for a, b in np.argwhere(np.isinf(table.values) & ~np.eye(len(table.values), dtype=bool))[:1]:
        labels = labels_or_numbers(table.rows, len(table.values))
        raise grid.error(f"{labels[a]!r} to {labels[b]!r} has no finite value; give one, or remove either")
    table.values[np.isinf(table.values)] = np.nan
    return table


def _with_short_rows(cells: Cells, frame: Frame, values: Array) -> Array:
    """A row that stops short is part of a triangle, or of a chart that has other blanks, or a mistake."""
    grid, width = cells.grid, len(frame.columns)
    found = np.searchsorted(frame.columns, grid.lengths[frame.rows])
    if (found == width).all() or not grid.delimiter:
        return values
    steps = set(np.diff(found).tolist())
    if steps == {1} and found[0] == 0 and frame.header_row is None:  # A triangle needs no last column.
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
