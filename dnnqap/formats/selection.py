"""An argument such as ``plant.xlsx:Moves!B2:H8:from,to,trips`` selects a sheet, cells and columns."""

import io
import os
import re
from collections.abc import Callable
from dataclasses import dataclass

from dnnqap.errors import InputError
from dnnqap.formats.cells import text, workbook
from dnnqap.formats.cells.grid import Grid, read_grid
from dnnqap.formats.cells.workbook import Workbook
from dnnqap.formats.foreign import refuse_foreign
from dnnqap.formats.hints import Argument
from dnnqap.formats.tables.matrices import NPY_MAGIC

_RANGE = re.compile(r"(?i)(?:^|!)\$?([A-Z]{1,3})\$?(\d{1,7}):\$?([A-Z]{1,3})\$?(\d{1,7})(?=:|$)")


@dataclass(frozen=True, kw_only=True)
class Selection(Argument):
    source: str
    content: bytes | Workbook

    def grid(self) -> Grid:
        if isinstance(self.content, bytes):
            grid = read_grid(self.content, self.source)
        elif self.sheet or len(self.content.sheets) == 1:
            grid = self.content.grid(self.sheet or self.content.sheets[0])
        else:
            raise self.content.missing("write FILE:SHEET to name the sheet")
        if not self.cells:
            return grid
        lines, columns = self.cells
        part = slice(columns.start, columns.stop)
        rows = [list(row[:length][part]) for row, length in zip(grid.cells, grid.lengths)]
        inside = [(line, row) for line, row in zip(grid.lines.tolist(), rows) if line in lines]
        return Grid.of(grid.source, inside, grid.delimiter, grid.notes)

    def text(self) -> bytes:
        """Return the selected cells as lines of text, for the readers of instance and solution files."""
        if self.columns:
            raise InputError(f"{self.source}: not a workbook or a list, so {self.columns!r} selects nothing")
        if isinstance(self.content, bytes) and not self.cells:
            return self.content
        return "\n".join("\t".join(row) for row in self.grid().cells).encode()


def split_path(argument: str) -> tuple[str, str]:
    """Split off what follows the name of a file. That name may hold colons itself."""
    if not os.path.exists(argument):
        for colon in reversed([match.start() for match in re.finditer(":", argument)]):
            if os.path.isfile(argument[:colon]) or argument[:colon] == "-":
                return argument[:colon], argument[colon + 1 :]
    return argument, ""


def open_file(path: str) -> bytes | Workbook:
    data, source = text.load_bytes(path), text.display_name(path)
    if data.startswith(workbook.MAGIC):
        return Workbook(data, source)
    if not data.startswith(NPY_MAGIC):
        data = text.clean(io.BytesIO(data), source)
        refuse_foreign(data, source)
    return data


def select(argument: str, opened: Callable[[str], bytes | Workbook] = open_file) -> Selection:
    path, rest = split_path(argument)
    content, cells = opened(path), None
    if found := _RANGE.search(rest):
        left, top, right, bottom = found.groups()
        cells = range(int(top), int(bottom) + 1), range(_column_number(left) - 1, _column_number(right))
        rest = rest[: found.start()] + rest[found.end() :]
    sheet, columns = "", rest.removeprefix(":")
    names_sheet = isinstance(content, Workbook) and rest.strip("'") in content.sheets
    if names_sheet or (isinstance(content, Workbook) and (":" in rest or "," not in rest)):
        sheet, _, columns = rest.partition(":")
    source = text.display_name(path)
    return Selection("", path, sheet.strip("'"), cells, columns, source=source, content=content)


def _column_number(letters: str) -> int:
    """Count a spreadsheet's columns from 1, so that Z is 26 and AA is 27."""
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[::-1]))
