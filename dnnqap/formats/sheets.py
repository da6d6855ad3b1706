"""One matrix a file, as a spreadsheet saves CSV, with or without row and column labels."""

import csv
import io
from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats import text
from dnnqap.formats.dat import instance_name
from dnnqap.model.checks import padded
from dnnqap.model.instance import MAX_SIZE, Instance, Labels

Line = tuple[int, list[str]]


@dataclass(frozen=True, eq=False)
class Sheet:
    source: str
    values: Array
    row_labels: Labels
    column_labels: Labels


def read_sheets(flow: str, distance: str, linear: str | None = None) -> Instance:
    A, facilities = _square(_read(flow))
    B, locations = _square(_read(distance))
    count, n = len(A), len(B)
    if count > n:
        raise InputError(f"{flow}: {count} facilities do not fit the {n} locations of {distance}")
    C = np.zeros((count, n))
    if linear:
        sheet = _read(linear, (count, n))
        if sheet.values.shape != (count, n):
            found = " × ".join(map(str, sheet.values.shape))
            raise InputError(f"{linear}: expected {count} facilities × {n} locations but found {found}")
        by_facility = sheet.values[_order(sheet.row_labels, facilities, count, sheet.source)]
        C = by_facility[:, _order(sheet.column_labels, locations, n, sheet.source)]
        facilities, locations = facilities or sheet.row_labels, locations or sheet.column_labels
    return padded(A, B, C, instance_name(flow), facilities, locations)


def _square(sheet: Sheet) -> tuple[Array, Labels]:
    height, width = sheet.values.shape
    if height != width:
        raise InputError(
            f"{sheet.source}: expected a square matrix but found {height} rows of {width} numbers"
        )
    order = _order(sheet.column_labels, sheet.row_labels, width, sheet.source)
    return sheet.values[:, order], sheet.row_labels or sheet.column_labels


def _order(labels: Labels, wanted: Labels, count: int, source: str) -> list[int]:
    """Where each wanted label stands. Labels that have nothing to do with each other keep their places."""
    if all(label == other or label not in wanted for label, other in zip(labels, wanted)):
        return list(range(count))
    if sorted(labels) != sorted(wanted) or len(set(labels)) < count:
        odd = min(set(labels) ^ set(wanted) or labels)
        raise InputError(f"{source}: the labels are in another order, and {odd!r} cannot be matched")
    return [labels.index(label) for label in wanted]


def _read(path: str, shape: tuple[int, int] | None = None) -> Sheet:
    source, data = text.display_name(path), text.load(path)
    text.check_word_count(data, source, most=(MAX_SIZE + 8) ** 2)
    lines = _without_titles(_lines(data, source))
    if not lines:
        raise InputError(f"{source}: the file holds no numbers")
    width = max(len(cells) for _, cells in lines)
    has_header, has_row_labels = _find_labels(lines, width, shape)
    body, width = lines[has_header:], width - has_row_labels
    if not (0 < len(body) <= MAX_SIZE and 0 < width <= MAX_SIZE):
        raise InputError(
            f"{source}: found {len(body)} rows of {width} numbers; n must be from 1 to {MAX_SIZE}"
        )
    values = np.empty((len(body), width))
    for row, (line, cells) in enumerate(body):
        entries = cells[has_row_labels:] + [""] * (width + has_row_labels - len(cells))
        if shape is None and row < width and entries[row] in ("", "-"):
            entries[row] = "0"  # from-to charts often leave the diagonal open
        if "" in entries:
            found = sum(map(bool, entries))
            raise InputError(
                f"{source}: line {line}: expected {width} numbers but found {found}; write 0 for none"
            )
        values[row] = text.numbers([entry.encode() for entry in entries], source, line)
    column_labels = tuple(lines[0][1][-width:]) if has_header else ()
    if has_header and len(column_labels) != width:
        raise InputError(
            f"{source}: line {lines[0][0]}: expected {width} labels but found {len(column_labels)}"
        )
    return Sheet(
        source, values, tuple(cells[0] for _, cells in body) if has_row_labels else (), column_labels
    )


def _lines(data: bytes, source: str) -> list[Line]:
    """The cells of each line that has any, less empty columns on either side."""
    content = text.decode(data)
    # The last line of data shows the separator best, since it is neither a title nor a header.
    tail = [line for line in content[-200_000:].split("\n") if any(map(str.isdigit, line))]
    last = next((line for line in reversed(tail) if not line.lstrip().startswith("#")), "")
    unquoted = "".join(last.strip().split('"')[::2])
    delimiter = next((mark for mark in "\t;," if mark in unquoted), " ")
    if (
        delimiter == ","
        and len(unquoted.split()) > 2
        and all(map(text.is_number, unquoted.replace(",", "").split()))
    ):
        delimiter = "," if ", " in unquoted or " ," in unquoted else " "
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    lines: list[Line] = []
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not (cells[0].startswith("#") and not text.is_number(cells[-1])):
                lines.append((reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"{source}: line {reader.line_num}: {error}") from None
    margin = min((next(i for i, cell in enumerate(cells) if cell) for _, cells in lines[-3:]), default=0)
    return [(line, cells if any(cells[:margin]) else cells[margin:]) for line, cells in lines]


def _without_titles(lines: list[Line]) -> list[Line]:
    """Drop text above the header and below the data."""

    def is_data(cells: list[str]) -> bool:
        numeric = sum(_looks_numeric(cell) for cell in cells[:50])
        return numeric > 0 and numeric + 1 >= sum(cell not in ("", "-") for cell in cells[:50]) / 2 + 0.5

    data = [index for index, (_, cells) in enumerate(lines) if is_data(cells)]
    if not data:
        return []
    first, last = data[0], data[-1]
    width = len(lines[last][1])
    while first < last and 2 * len(lines[first][1]) < width and not _looks_numeric(lines[first][1][0]):
        first += 1
    if first and len(lines[first - 1][1]) >= max(2, width - 1):
        first -= 1
    return lines[first : last + 1]


def _looks_numeric(cell: str) -> bool:
    return text.is_number(cell.replace(",", ""))


def _find_labels(lines: list[Line], width: int, shape: tuple[int, int] | None) -> tuple[bool, bool]:
    """Whether there is a header, and whether there is a column of labels."""
    top, left = lines[0][1], [cells[0] for _, cells in lines]

    def worded(cells: list[str]) -> bool:
        return 2 * sum(not _looks_numeric(cell) for cell in cells) > len(cells)

    def counting(cells: list[str]) -> bool:
        return any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1))

    header, side = worded(top[1:] or top), worded(left[1:] or left)
    if not _looks_numeric(top[0]) and len(lines) > 1:
        # Under a corner that is no number, labels may be numbers. An open diagonal looks the same.
        open_diagonal = (
            top[0] in ("", "-") and (lines[1][1][1:] or [""])[0] in ("", "-") and not (header or side)
        )
        if not open_diagonal and not side:
            header = True
    height = len(lines) - header
    rows, columns = shape or (min(height, width - side),) * 2
    if not side and width == columns + 1 and (header or counting(left)):
        side = True
    if not header and height == rows + 1 and (side or counting(top)):
        header = True
    return header, side
