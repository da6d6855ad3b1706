"""This module finds merged cells, and hidden rows and columns, in the XML of a sheet."""

import re
from bisect import bisect_left, bisect_right

from dnnqap.errors import counted
from dnnqap.formats.cells.grid import MOST_CELLS, too_many_cells
from dnnqap.formats.cells.numerals import is_numeral

Rows = dict[int, list[str]]
"""The rows of a sheet are kept by their numbers, from 1."""
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)\s([^>]*\bhidden=["'](?:1|true)[^>]*)>""")


def fill_merged(xml: bytes, rows: Rows, source: str) -> bool:
    """Repeat each merged value in the rows and columns that are in use, and tell whether any was repeated.

    Text is not repeated sideways, where it is a title.
    """
    from openpyxl.utils import range_boundaries

    ranges = [range_boundaries(found.decode()) for found in _MERGED.findall(xml)]
    numbers = [number for number, row in rows.items() if row]
    columns = sorted({c for row in rows.values() for c, cell in enumerate(row) if cell}) if ranges else []
    filled = 0
    for left, top, right, bottom in ranges:
        if not (value := "".join(cells := rows.get(top, [])[left - 1 : left])):
            continue
        end = right if is_numeral(value) else left
        across = columns[bisect_left(columns, left - 1) : bisect_left(columns, end)]
        down = numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
        filled += len(down) * len(across) - 1
        if filled > MOST_CELLS:
            raise too_many_cells(source)
        for row in map(rows.__getitem__, down):
            row += [""] * (across[-1] + 1 - len(row))
            for column in across:
                row[column] = cells[0]
    return filled > 0


def hidden_lines(xml: bytes, rows: Rows) -> list[str]:
    """Write notes on the hidden rows and columns, which count like the others."""
    hidden_rows, hidden_columns, width = 0, False, max(map(len, rows.values()), default=0)
    for tag, attributes in _HIDDEN.findall(xml):
        place = re.search(rb"""\b(?:r|min)=["'](\d+)""", attributes)
        if tag == b"row":
            hidden_rows += not place or bool(rows.get(int(place[1])))
        else:
            hidden_columns |= not place or int(place[1]) <= width
    notes = [f"{counted(hidden_rows, 'row')} hidden by a filter or by hand counted"] if hidden_rows else []
    return [*notes, "hidden columns counted"] if hidden_columns else notes
