"""A frame says where a chart lies in a grid: its header, its column of labels, and its values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.formats.cells.grid import MOST_TITLES, SPACES
from dnnqap.formats.cells.numerals import is_numeral
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.tables.labels import counting, key, rising


@dataclass(frozen=True, eq=False)
class Frame:
    rows: Array
    columns: Array
    header: Array
    """The header has a cell for each column of the grid. They are empty if there is no ``header_row``."""
    side: int | None
    header_row: int | None


def _header_at(cells: Cells, top: int, side: int | None, down: Sequence[str] = ()) -> Array:
    """Return a row as a header, moved right if it has no corner. ``down`` are the labels that it repeats."""
    grid, row = cells.grid, list(cells.grid.cells[top])
    if side is None or not row[side]:
        return grid.cells[top]
    keys = list(map(key, row))
    repeated = [0 < keys[index:].count(label) <= down.count(label) for index, label in enumerate(keys)]
    is_data = cells.valued[top + 1 :].sum(axis=1) >= cells.wordy[top + 1 :].sum(axis=1)
    is_short = grid.lengths[top] == grid.lengths[top + 1 :][is_data].max(initial=0) - 1
    if (is_short and (repeated[side] or not down)) or (repeated[side] and cells.wordy[top, side]):
        row.insert(side, "")
        if row.pop():
            raise grid.error("the header lacks the cell above the labels; write a word there", top)
    elif grid.delimiter == SPACES and side == 0 and any(repeated) and cells.wordy[top, 1]:
        extra = max(repeated.index(True) - 1, 0)  # A corner may have any number of words.
        row = row[extra:] + [""] * extra
    return np.array(row, dtype=object)


def _framed(cells: Cells, start: int, header: Array, side: int | None) -> Frame:
    """Frame the rows from ``start`` down and their columns, without notes, captions and remarks."""
    grid = cells.grid
    others = np.arange(len(grid.cells.T)) != side
    values, words = (cells.valued & others).sum(axis=1), (cells.wordy & others).sum(axis=1)
    across = set(map(key, header[others])) - {""}
    labels = [""] * len(values) if side is None else list(map(key, grid.cells[:, side]))
    named = np.array([label in across for label in labels]) & (np.arange(len(values)) >= start)
    rows = np.flatnonzero(((values > 0) | named) & (np.arange(len(values)) >= start))
    while len(rows) > 1 and not named[rows[-1]] and _is_footnote(cells, rows, values, words):
        rows = rows[:-1]
    down = {labels[row] for row in rows} - {""}
    heads = list(map(key, header))
    is_named = np.array([head in down for head in heads])
    has_words, has_values = cells.wordy[rows].sum(axis=0), cells.valued[rows].sum(axis=0)
    remarks = others & ~is_named & (has_words > 0) & ((has_words >= has_values) | (is_named.sum() > 1))
    idle = (has_values == 0) & ~is_named & (np.array([not head.strip() for head in heads]) | is_named.any())
    used = others & ~remarks & ~idle
    for column in range(side or 0):  # Row numbers may stand to the left of the labels.
        if is_named.any() and not is_named[column] and counting(grid.cells[rows[named[rows]], column]):
            used[column] = False
    columns = np.flatnonzero(used)
    if not (len(rows) and len(columns)):
        raise grid.error("the file holds no numbers")
    return Frame(rows, columns, header, side, start - 1 if any(header) else None)


def _is_footnote(cells: Cells, rows: Array, values: Array, words: Array) -> bool:
    last = rows[-1]
    set_apart = last > rows[-2] + 1 or cells.grid.delimiter == SPACES
    narrow = values[last] == 1 or 2 * values[last] < values[rows].max()
    return bool(cells.wordy[last].any() and narrow and (set_apart or words[last] > words[rows[:-1]].max()))


def matched_frame(cells: Cells) -> Frame | None:
    """Find a header that repeats a column of labels, which settles most doubts."""
    grid = cells.grid
    for top in np.flatnonzero(grid.written.sum(axis=1) > 1)[:MOST_TITLES]:
        used = np.flatnonzero(grid.written[top + 1 :].any(axis=0))
        across = {key(cell) for cell in grid.cells[top] if cell}
        for side in dict.fromkeys([*used[:3], *used[:-4:-1]]):
            down = list(map(key, grid.cells[top + 1 :, side]))
            common = across & set(down)
            if len(common) > 1 and 2 * len(common) >= len(across) - 1:
                frame = _framed(cells, top + 1, _header_at(cells, top, side, down), side)
                if _has_labels(cells, frame, top):
                    return frame
        if 2 * cells.valued[top].sum() > len(used) > 4 and cells.valued[top + 1 : top + 2].sum() > 2:
            break  # this is data already
    return None


def _has_labels(cells: Cells, frame: Frame, top: int) -> bool:
    """Tell labels from the first row and column of a symmetric matrix, which repeat each other too."""
    grid, corner = cells.grid, frame.header[frame.side]
    valued = cells.valued[frame.rows, frame.side] | ~grid.written[frame.rows, frame.side]
    if 2 * valued.sum() <= len(valued):
        return True
    down = list(grid.cells[frame.rows[valued], frame.side])
    across = [label for label in frame.header[frame.columns] if label in down or is_numeral(label)]
    alike = across == down or (rising(down) and sorted(across) == sorted(down))
    if not alike or len(set(down)) < len(down):
        return False
    if corner != grid.cells[top, frame.side] or cells.wordy[top, frame.side]:
        return True
    block = grid.cells[np.ix_(frame.rows, frame.columns)]
    symmetric = np.array_equal(block, block.T)
    if corner not in block.diagonal() and not cells.valued[top, frame.side]:
        return True
    if not corner and not symmetric:
        return rising(down) or len(down) > 2
    if len(down) < 3 or not rising(down) or (corner and (symmetric or len(down) < 4 or not counting(down))):
        return False
    on_a_line = all(cell == str(abs(i - j)) for (i, j), cell in np.ndenumerate(block) if i != j)
    if not corner and counting(down) and not on_a_line:
        return True
    raise grid.error("this could hold labels or values; begin it with a word or, for values, with 0", top)


def other_frames(cells: Cells, square: bool) -> Iterator[Frame]:
    """Yield the frames that a chart with other labels or none may have, the likeliest first."""
    frame = _with_words_as_labels(cells)
    guesses = list(_with_numbers_as_labels(cells, frame, square))
    yield from [frame, *guesses]
    if not guesses or len(frame.columns) < 4:  # A long line that may hold labels leaves the size open.
        yield from _with_blank_lines(cells, frame)


def _with_words_as_labels(cells: Cells) -> Frame:
    grid = cells.grid
    values, words = cells.valued.sum(axis=1), cells.wordy.sum(axis=1)
    data = np.flatnonzero((values > 0) & (values + 1 >= words) & (2 * values >= values.max(initial=0)))
    if not len(data):
        raise grid.error("the file holds no numbers")
    used = np.flatnonzero(grid.written[data].any(axis=0)).tolist()
    texts = [c for c in used if 2 * (grid.written & ~cells.valued)[data, c].sum() > len(data)]
    side = next((c for c in texts if c == used[0] or _are_names(grid.cells[data[0] :, c], len(data))), None)
    numeric = [c for c in used if c not in texts]
    for top in reversed(range(data[0])):
        header = _header_at(cells, top, side)
        fits = grid.delimiter != SPACES or grid.lengths[data].max() - grid.lengths[top] in (0, 1)
        is_wordy = words[top] > max(values[top] if grid.delimiter == SPACES else values[top] / 2, 1)
        if fits and is_wordy and all(header[numeric[1:-1]]) and any(header[numeric]):
            return _framed(cells, top + 1, header, side)
    in_triangle = np.diff(grid.lengths, append=0) == 1
    is_short = (2 * (values + words) <= len(used)) & ~in_triangle
    titles = (words > 0) & (is_short | (words > len(texts)))
    size_line = (values == 1) & (grid.cells[:, used[0]] == str(len(numeric))) & (len(numeric) > 2)
    start = min([data[0], *np.flatnonzero((values > 0) & ~titles & ~size_line)])
    return _framed(cells, start, np.full(len(grid.cells.T), "", dtype=object), side)


def _are_names(texts: Array, count: int) -> bool:
    """Remarks have blanks and repeats, which labels have not."""
    names = list(filter(None, texts))
    return len(set(names)) == len(names) >= count - (not texts[0])


def _with_numbers_as_labels(cells: Cells, frame: Frame, square: bool) -> Iterator[Frame]:
    """Numbers are labels if they rise, unless a few do so by chance. A total may end them."""
    grid, top = cells.grid, frame.rows[0]

    def are_labels(texts: Array, opposite_labels: bool) -> bool:
        numbers = list(texts if texts[-1].isdecimal() else texts[:-1])
        return rising(numbers) and (opposite_labels or counting(numbers) or (square and len(numbers) > 3))

    sided = [frame]
    if frame.side is None and len(frame.columns) > 2:
        sided += [replace(frame, columns=np.delete(frame.columns, k), side=frame.columns[k]) for k in (0, -1)]
    has_header = frame.header_row is not None
    for guess in sided:
        if guess is not frame and are_labels(grid.cells[guess.rows, guess.side], has_header):
            yield guess
        header, below = _header_at(cells, top, guess.side), frame.rows[1:]
        has_side = guess.side is not None and not is_numeral(header[guess.side])
        if (
            has_header
            or len(below) < (2 if has_side else 3)
            or not are_labels(header[guess.columns], has_side)
        ):
            continue
        if guess is frame or (has_side and are_labels(grid.cells[below, guess.side], True)):
            yield replace(guess, rows=below, header=header, header_row=top)


def _with_blank_lines(cells: Cells, frame: Frame) -> Iterator[Frame]:
    """Without labels a blank line looks like a margin, and a triangle has one at either end."""
    grid = cells.grid
    count = grid.written.sum(axis=1)
    is_text = cells.wordy.sum(axis=1) > 0
    is_text[frame.rows[0] if frame.header_row is None else frame.header_row : frame.rows[-1] + 1] = False
    beside_text = np.r_[is_text[1:], False] | np.r_[False, is_text[:-1]]
    blank_row = (count == 0) & (grid.lengths > 1) & ~beside_text
    if frame.side is not None:
        blank_row = (count == 1) & grid.written[:, frame.side]
    blank_column = (grid.written[frame.rows].sum(axis=0) == 0) & (frame.header_row is None)
    blank_column[grid.lengths[frame.rows].max() :] = False
    for above, below, left, right in (0, 0, 0, 0), (0, 1, 1, 0), (1, 0, 0, 1), (0, 1, 0, 0), (0, 0, 0, 1):
        rows = _grown(frame.rows, blank_row, above, below)
        columns = _grown(frame.columns, blank_column, left, right)
        if len(rows) + len(columns) > len(frame.rows) + len(frame.columns):
            yield replace(frame, rows=rows, columns=columns)


def _grown(indices: Array, blank: Array, before: int, after: int) -> Array:
    lines = np.flatnonzero(blank)
    return np.union1d(indices, lines[(indices[0] - before <= lines) & (lines <= indices[-1] + after)])
