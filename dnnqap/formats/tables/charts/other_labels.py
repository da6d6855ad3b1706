"""This module finds a chart that has labels on one side, on neither, or unlike ones on the two."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.formats.cells.grid import SPACES
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.tables.charts.frame import Frame, framed, unclear
from dnnqap.formats.tables.labels import counting, rising


def other_frames(cells: Cells) -> Iterator[Frame]:
    """Yield the frames that the chart may have, the likeliest first."""
    grid, wordy = cells.grid, cells.wordy
    values, words = cells.valued.sum(axis=1), wordy.sum(axis=1)
    data = np.flatnonzero((values > 0) & (values + 1 >= words) & (2 * values >= values.max(initial=0)))
    if not len(data):
        raise grid.error("the file holds no numbers")
    rows = np.arange(data[-1] - values[data[-1]], data[-1] + 1)
    ragged = rows[0] >= 0 and len(rows) > 2 and np.array_equal(grid.lengths[rows], np.arange(len(rows)) + 1)
    if ragged and wordy[rows, 0].all() and not wordy[: rows[0], 1:].any():
        yield Frame(rows, np.arange(1, len(rows)), side=0)  # Each label has its distances to those above it.
    used = np.flatnonzero(grid.written[data].any(axis=0)).tolist()
    labelled = grid.written & ~cells.valued
    texts = [c for c in used if 2 * labelled[data, c].sum() > len(data) and wordy[data, c].any()]
    whole = [c for c in texts if grid.written[data[1:], c].all()]
    side = max(whole, key=lambda c: (len(set(grid.cells[data, c])), -c), default=None)
    if side not in (None, used[0]):
        expected = len(data) if grid.written[data[0], side] else len(data) - 1
        if len(set(grid.cells[data, side]) - {""}) < expected:
            side = None  # These are remarks.
    numeric = np.flatnonzero(cells.valued[data].any(axis=0) & ~np.isin(np.arange(len(wordy.T)), texts))
    header, start = None, 0
    for top in range(data[0]):
        row = grid.cells[top]
        lacks_corner = grid.lengths[top] == grid.lengths[data].max() - 1
        if side is not None and side == used[0] and lacks_corner and row[side]:
            row = np.insert(row, side, "")[:-1]
        fits = grid.delimiter != SPACES or grid.lengths[top] + 1 - grid.lengths[data].max() in (0, 1)
        inner = numeric[1:-1] if side is None else numeric[:-1]
        if fits and 2 * words[top] > values[top] and all(row[inner]) and any(row[numeric]):
            header, start = row, top + 1
    if header is None:
        titles = (words > 0) & ((values == 0) | (2 * (values + words) <= len(used)) | (words > len(texts)))
        size_line = (values == 1) & (grid.cells[:, used[0]] == str(len(numeric))) & (len(numeric) > 2)
        start = int(min([data[0], *np.flatnonzero((values > 0) & ~titles & ~size_line)]))
    frame = framed(cells, start, header, side)
    if _leaves_doubt(cells, frame):
        raise unclear(grid.source)
    guesses = list(_with_numbers_as_labels(cells, frame))
    corner = frame.rows[0], frame.columns[0]
    filled_below = grid.filled[np.ix_(frame.rows, frame.columns)][1:].all()
    if header is None and side is None and not grid.filled[corner] and filled_below:
        yield from guesses[-1:]
    yield frame
    yield from guesses


def _leaves_doubt(cells: Cells, frame: Frame) -> bool:
    """Tell whether remarks stand for the frame's labels, or letters that may be values are left out."""
    labels = [] if frame.side is None else list(cells.grid.cells[frame.rows, frame.side])
    if frame.side is not None and frame.side > frame.columns[0] and len(set(labels)) < len(labels):
        return True
    if cells.letters and "" in labels and cells.valued[frame.rows, frame.side].any():
        return True
    outside = cells.valued.copy()
    outside[np.ix_(frame.rows, frame.columns)] = False
    return bool(cells.letters and outside.any())


def with_blank_lines(cells: Cells, frame: Frame) -> Iterator[Frame]:
    """Without labels a blank line looks like a margin, and a triangle has one at either end."""
    grid = cells.grid
    blank_row = (grid.written.sum(axis=1) == 0) & (grid.lengths > 1)
    if frame.side is not None:
        blank_row = (grid.written.sum(axis=1) == 1) & grid.written[:, frame.side]
    blank_column = ~grid.written[frame.rows].any(axis=0)
    blank_column &= (np.arange(len(grid.cells.T)) < grid.lengths[frame.rows].max()) & (frame.header is None)
    seen: set[tuple[int, ...]] = set()
    for above, below, left, right in (0, 0, 0, 0), (0, 1, 1, 0), (1, 0, 0, 1), (0, 1, 0, 0), (0, 0, 0, 1):
        if frame.side is not None:
            above = below = len(grid.cells)
        rows = _grown(frame.rows, blank_row, above, below)
        columns = _grown(frame.columns, blank_column, left, right)
        grown = len(rows) + len(columns) > len(frame.rows) + len(frame.columns)
        if not seen and grown:
            yield frame
        if (*rows, *columns) not in seen and not (grown and _may_be_numbered(cells, frame)):
            yield replace(frame, rows=rows, columns=columns)
        seen.add((*rows, *columns))


def _grown(indices: Array, blank: Array, before: int, after: int) -> Array:
    low, high = indices[0], indices[-1]
    while low > max(indices[0] - before, 0) and blank[low - 1]:
        low -= 1
    while high < min(indices[-1] + after, len(blank) - 1) and blank[high + 1]:
        high += 1
    return np.union1d(indices, low + np.flatnonzero(blank[low : high + 1]))


def _may_be_numbered(cells: Cells, frame: Frame) -> bool:
    block = cells.grid.cells[np.ix_(frame.rows, frame.columns)]
    if frame.header is None and (frame.guessed or (len(block.T) > 3 and rising(list(block[0])))):
        return True
    return frame.side is None and len(block) > 3 and (rising(list(block[:, 0])) or rising(list(block[:, -1])))


def _with_numbers_as_labels(cells: Cells, frame: Frame) -> Iterator[Frame]:
    grid = cells.grid

    def plausible(labels: Array, beside_labels: bool) -> bool:
        numbers = [label for label in labels if label.isdecimal()]
        distinct = len(numbers) + 1 >= len(set(labels)) == len(labels) > 1 and all(labels[:-1])
        return distinct and (counting(numbers) or beside_labels and rising(numbers))

    def with_header(frame: Frame, both: bool = False) -> Iterator[Frame]:
        row = grid.cells[frame.rows[0]]
        lacks_corner = grid.lengths[frame.rows[0]] == grid.lengths[frame.rows[-1]] - 1
        if lacks_corner and (frame.side == 0 or both) and row[0]:
            row = np.insert(row, 0, "")[:-1]
        columns = frame.columns[both:]
        beside_labels = both or frame.side is not None
        if frame.header is None and len(frame.rows) > 1 and plausible(row[columns], beside_labels):
            yield replace(frame, rows=frame.rows[1:], header=row, header_row=frame.rows[0], guessed=True)

    def with_side(frame: Frame) -> Iterator[Frame]:
        may_have_side = frame.side is None and len(frame.columns) > 1
        for side in frame.columns[[0, -1]] if may_have_side else ():
            if plausible(grid.cells[frame.rows, side], frame.header is not None):
                yield replace(frame, columns=frame.columns[frame.columns != side], side=side, guessed=True)

    yield from with_header(frame)
    yield from with_side(frame)
    for headed in with_header(frame, both=True):
        if not grid.numeric[frame.rows[0], frame.columns[0]] or not headed.header[frame.columns[0]]:  # type: ignore
            yield from with_side(headed)
