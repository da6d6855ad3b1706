"""This module finds a chart whose header repeats its column of labels, which settles most doubts."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.formats.cells.grid import MOST_TITLES, SPACES
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.tables.charts.frame import Frame, framed
from dnnqap.formats.tables.labels import counting, key, rising


def matched_frame(cells: Cells) -> Frame | None:
    grid = cells.grid
    for top in np.flatnonzero(grid.written.sum(axis=1) > 1)[:MOST_TITLES]:
        used = np.flatnonzero(grid.written[top + 1 :].any(axis=0))
        across = {key(cell) for cell in grid.cells[top] if cell}
        for side in dict.fromkeys([*used[:3], *used[:-4:-1]]):
            common = across & set(map(key, grid.cells[top + 1 :, side]))
            if len(common) > 1 and 2 * len(common) >= len(across) - 1:
                header = _aligned(cells, top, side, common)
                if _are_labels(cells, top, side, header, common):
                    frame = framed(cells, top + 1, header, side)
                    if not _is_coincidence(cells, frame, header):
                        return frame
        if 2 * cells.valued[top].sum() > len(used) > 4 and cells.valued[top + 1 : top + 2].sum() > 2:
            break  # this is data already
    return None


def _is_coincidence(cells: Cells, frame: Frame, header: Array) -> bool:
    """Labels that could be values must stand in one order on both sides, or be numbers that tell it."""
    valued = cells.valued[frame.rows, frame.side] | ~cells.grid.written[frame.rows, frame.side]
    if 2 * valued.sum() <= len(valued):
        return False
    down = list(cells.grid.cells[frame.rows[valued], frame.side])
    across = [label for label in header[frame.columns] if label in down]
    return not (rising(down) or (across == down and len(set(down)) == len(down) > 2))


def _aligned(cells: Cells, top: int, side: int, common: set[str]) -> Array:
    """Return the header, moved to the right if it has no cell above the labels."""
    header = cells.grid.cells[top]
    keys = list(map(key, header))
    down = [key(cell) for cell in cells.grid.cells[top + 1 :, side]]
    no_corner = keys[side] in common and keys.count(keys[side]) <= down.count(keys[side]) and not header[-1]
    if cells.grid.delimiter == SPACES and side == 0:  # a corner may have any number of words
        first = next(index for index, label in enumerate(keys) if label in common)
        labels = header[first + (not no_corner and first == 0) :]
        return np.array(["", *labels, *[""] * len(header)][: len(header)], dtype=object)
    return np.insert(header, side, "")[:-1] if no_corner else header


def _are_labels(cells: Cells, top: int, side: int, header: Array, common: set[str]) -> bool:
    """Tell labels from the first row and column of a symmetric matrix, which repeat each other too."""
    grid = cells.grid
    rows = top + 1 + np.flatnonzero([key(cell) in common for cell in grid.cells[top + 1 :, side]])
    columns = [column for column, cell in enumerate(header) if key(cell) in common and column != side]
    named = cells.wordy[rows, side] | ~grid.filled[rows, side]
    if 2 * named.sum() > len(rows) or (named.any() and len(rows) == len(columns) == len(common) > 2):
        return True
    if len({len(rows), len(columns), len(common), (cells.valued[top + 1 :, side] | named.any()).sum()}) > 1:
        return bool(named.any() and len(rows) == len(columns))
    if grid.lengths[top] < grid.lengths[rows].max() and header[side] != grid.cells[top, side]:
        return True
    block = grid.cells[rows][:, columns]
    corner, labels = header[side], list(header[columns])
    symmetric = (block == block.T).all()
    on_a_line = all(cell == str(abs(i - j)) for (i, j), cell in np.ndenumerate(block) if i != j)
    if grid.numeric[top, side] and not cells.letters:
        if symmetric or len(labels) < 4 or not counting(labels):
            return False
    elif corner.strip() not in {cell.strip() for cell in block.diagonal()}:
        return True
    elif labels != list(grid.cells[rows, side]):
        return len(labels) > 3
    elif cells.letters:
        return not symmetric
    elif len(labels) > 2 and (not symmetric or (counting(labels) and not on_a_line)):
        return True
    elif len(labels) < 3 or not rising(labels):
        return False
    raise grid.error("this could hold labels or values; begin it with a word or, for values, with 0", top)
