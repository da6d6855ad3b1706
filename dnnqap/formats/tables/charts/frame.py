"""A frame says where a chart lies in a grid: its header, its column of labels, and its values."""

from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.cells.grid import SPACES
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.tables.labels import counting, key


@dataclass(frozen=True, eq=False)
class Frame:
    rows: Array
    columns: Array
    header: Array | None = None
    """The header has a label for each column of the grid."""
    side: int | None = None
    header_row: int | None = None
    guessed: bool = False
    """This is true where numbers were taken for labels, with nothing but the chart's shape to say so."""


def unclear(source: str) -> InputError:
    return InputError(f"{source}: cannot tell where the chart begins; label both its rows and its columns")


def framed(cells: Cells, start: int, header: Array | None, side: int | None) -> Frame:
    """Frame the rows from ``start`` down and their columns, without notes, captions and remarks."""
    grid = cells.grid
    others = np.arange(len(grid.cells.T)) != side
    values, words = (cells.valued & others).sum(axis=1), (cells.wordy & others).sum(axis=1)
    across = set() if header is None else set(map(key, header[others])) - {""}
    labels = [""] * len(values) if side is None else list(map(key, grid.cells[:, side]))
    named = np.array([label in across for label in labels]) & (np.arange(len(values)) >= start)
    rows = np.flatnonzero(((values > 0) | named) & (np.arange(len(values)) >= start))
    while len(rows) > 1 and not named[rows[-1]] and _is_footnote(cells, rows, values, words):
        rows = rows[:-1]
    if not len(rows):
        raise grid.error("the file holds no numbers")
    down = {labels[row] for row in rows} - {""}
    heads = [""] * len(others) if header is None else list(map(key, header))
    is_named = np.array([head in down for head in heads])
    has_words, has_values = cells.wordy[rows].sum(axis=0), cells.valued[rows].sum(axis=0)
    remarks = others & ~is_named & (has_words > 0) & ((has_words >= has_values) | (is_named.sum() > 1))
    idle = (has_values == 0) & ~is_named & (np.array([not head.strip() for head in heads]) | is_named.any())
    used = others & ~remarks & ~idle
    for column in range(side or 0):  # Row numbers may stand to the left of the labels.
        if is_named.any() and not is_named[column] and counting(grid.cells[rows[named[rows]], column]):
            used[column] = False
    columns = np.flatnonzero(used)
    if not len(columns):
        raise grid.error("the file holds no table of numbers")
    return Frame(rows, columns, header, side, None if header is None else start - 1)


def _is_footnote(cells: Cells, rows: Array, values: Array, words: Array) -> bool:
    last = rows[-1]
    set_apart = last > rows[-2] + 1 or cells.grid.delimiter == SPACES
    narrow = values[last] == 1 or 2 * values[last] < values[rows].max()
    return bool(cells.wordy[last].any() and narrow and (set_apart or words[last] > words[rows[:-1]].max()))
