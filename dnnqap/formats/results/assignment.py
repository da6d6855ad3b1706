"""An assignment file lists the facilities and their locations, by label."""

import csv
import io
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.cells.grid import SPACES, Grid
from dnnqap.formats.plain_text import printable, spreadsheet_text
from dnnqap.formats.tables.labels import key
from dnnqap.model.checks import labels_or_numbers
from dnnqap.model.instance import Instance, Labels
from dnnqap.system.files import write_atomically, write_text


def write_assignment(path: Path, instance: Instance, permutation: Array) -> None:
    facilities, locations = _labels(instance)
    rows = [("facility", "location"), *zip(facilities, (locations[place] for place in permutation))]
    if path.suffix.lower() == ".xlsx":
        return _write_workbook(path, rows)
    content = io.StringIO()
    csv.writer(content, lineterminator="\n").writerows(map(spreadsheet_text, row) for row in rows)
    # Excel needs the mark to see UTF-8.
    mark = "" if content.getvalue().isascii() else "\ufeff"
    write_text(path, mark + content.getvalue())


def _write_workbook(path: Path, rows: list[tuple[str, str]]) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    book.active.title = "Assignment"
    for line, row in enumerate(rows, start=1):
        for column, label in enumerate(row, start=1):
            # A label that begins with = must stay text.
            book.active.cell(line, column, printable(label)).data_type = "s"
    with write_atomically(path) as stream:
        book.save(stream)


def is_assignment(grid: Grid, instance: Instance) -> bool:
    """Tell an assignment from a solution file, which has only numbers, and too few of them."""
    pairs = grid.written.sum(axis=1) >= 2
    if not pairs.any() or (grid.numeric.sum(axis=1) > 2).any():
        return False
    worded = (pairs & (grid.filled & ~grid.numeric).any(axis=1)).sum()
    count = instance.n if instance.sites is None else instance.n - instance.spare
    titles = 1 if grid.delimiter == SPACES else 0  # A solution file may have one line of words.
    return bool(2 * pairs.sum() > count + 2 or (worded > titles and pairs.sum() > 1))


def read_assignment(grid: Grid, instance: Instance) -> Array:
    """Return the location of each facility that is not padding."""
    facilities, locations = _labels(instance)
    rows = np.flatnonzero(grid.written.sum(axis=1) >= 2)
    first, second = np.flatnonzero(grid.written[rows[-1]])[:2]
    free = _places(facilities), _places(locations)

    def known(column: int, side: int) -> Array:
        return np.array([_key(cell) in free[side] for cell in grid.cells[rows, column]])

    reversed_header = any(re.fullmatch("(?i)locations?", cell) for cell in grid.cells[rows, first])
    lead = known(second, 0).sum() + known(first, 1).sum() - known(first, 0).sum() - known(second, 1).sum()
    if lead > 0 or (lead == 0 and reversed_header):
        first, second = second, first
    permutation = np.full(len(facilities), -1)
    for row in rows[int((known(first, 0) | known(second, 1)).argmax()) :]:
        facility = _take(free[0], grid.cells[row, first], "facility", grid.at(row))
        permutation[facility] = _take(free[1], grid.cells[row, second], "location", grid.at(row))
        if instance.sites is not None:  # its seats are counted later
            free[1][_key(grid.cells[row, second])].append(int(permutation[facility]))
    for facility in np.flatnonzero(permutation < 0).tolist():
        raise grid.error(f"facility {facilities[facility]!r} has no location")
    return permutation


def _labels(instance: Instance) -> tuple[Labels, Labels]:
    facilities = labels_or_numbers(instance.facilities, instance.n)[: instance.n - instance.spare]
    return facilities, labels_or_numbers(instance.locations, instance.n)


def _key(label: str) -> str:
    return key(spreadsheet_text(label))


def _places(labels: Labels) -> dict[str, list[int]]:
    places = defaultdict(list)
    for index, label in enumerate(labels):
        places[_key(label)].append(index)
    return dict(places)


def _take(free: dict[str, list[int]], label: str, kind: str, where: str) -> int:
    """Take the index of a label. Facilities that share a label are taken in their order."""
    if (places := free.get(_key(label))) is None:
        raise InputError(f"{where}: there is no {kind} {label[:40]!r}")
    if not places:
        raise InputError(f"{where}: {kind} {label!r} is used twice")
    if kind == "location" and len(places) > 1:
        raise InputError(f"{where}: several locations are called {label!r}")
    return places.pop(0)
