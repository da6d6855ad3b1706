"""This module reads the sheets of an Excel workbook as grids, through openpyxl, which is an extra."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree import ElementTree

from dnnqap.errors import InputError
from dnnqap.formats import roles
from dnnqap.formats.cells import text
from dnnqap.formats.cells.grid import MOST_CELLS, Grid, too_many_cells, trimmed
from dnnqap.formats.cells.numerals import Stored, is_numeral

MAGIC = b"PK\x03\x04"
Rows = dict[int, list[str]]
"""The rows of a sheet are kept by their numbers, from 1."""
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)\s[^>]*\bhidden=["'](1|true)""")


class Workbook:
    def __init__(self, data: bytes, source: str) -> None:
        self._source = source
        try:
            from openpyxl import load_workbook
        except ImportError:
            advice = 'run pip install ".[excel]" in the dnnqap folder'
            raise InputError(f"{source}: a workbook needs openpyxl: {advice}") from None
        with self._reading():
            archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(member.file_size for member in archive.infolist()) > text.MAX_BYTES:
                raise text.too_large(source)
            self._archive, main = archive, self._main_part(archive)
            # Some programs store 0 for every formula, and ask Excel to compute it on loading.
            self._uncomputed = bool(re.search(rb'fullCalcOnLoad="(1|true)"', main))
            self._values = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            self._formulas = load_workbook(io.BytesIO(data), read_only=True)
        self.sheets: list[str] = [sheet.title for sheet in self._values.worksheets]
        self._visible = [sheet.title for sheet in self._values.worksheets if sheet.sheet_state == "visible"]

    def _main_part(self, archive: zipfile.ZipFile) -> bytes:
        relations = ElementTree.fromstring(archive.read("_rels/.rels"))
        main = next(entry for entry in relations if entry.get("Type", "").endswith("/officeDocument"))
        if "purl.oclc.org" in main.get("Type", ""):
            raise InputError(f"{self._source}: strict OOXML is not read; save it as an ordinary workbook")
        return archive.read(main.get("Target", "").lstrip("/"))

    def sheet_for(self, role: str, named_alone: bool = False) -> str:
        """Find the sheet for a role, visible ones first. With ``named_alone``, the book is for that role."""
        found = [name for name in self.sheets if role in (roles.role_of(name), name.casefold())]
        found = [name for name in found if name in self._visible] or found
        shown = self._visible or self.sheets
        only = shown[0] if named_alone and len(shown) == 1 else None
        if only and (len(self.sheets) == 1 or roles.role_of(only) is None):
            return only
        found = [name for name in found if roles.spelled_role(name)] or found
        found = [name for name in found if roles.is_bare(name)] or found
        if len(found) > 1:
            rivals = f"the sheets {found[0]!r} and {found[1]!r} could both be the {role}"
            raise InputError(f"{self._source}: {rivals}; name one with --{role} FILE:SHEET")
        return found[0] if found else ""

    def missing(self, what: str) -> InputError:
        return InputError(f"{self._source}: {what}; its sheets are {', '.join(map(repr, self.sheets[:20]))}")

    def grid(self, name: str) -> Grid:
        titles = [title for title in self.sheets if title.casefold() == name.casefold()]
        if not titles:
            raise self.missing(f"no sheet {name!r}")
        title = titles[0]
        source, count = f"{self._source}:{title}", 0
        rows: list[tuple[int, list[str]]] = []
        results: set[tuple[Any, str]] = set()
        with self._reading():
            sheets = self._values[title], self._formulas[title]
            for sheet in sheets:
                sheet.reset_dimensions()  # the stated size is often wrong
            both_ways = zip(*(sheet.iter_rows() for sheet in sheets))
            for number, (values, formulas) in enumerate(both_ways, start=1):
                count += len(values) + 1
                if count > MOST_CELLS:
                    raise too_many_cells(source)
                results |= {(x.value, x.data_type) for x, y in zip(values, formulas) if y.data_type == "f"}
                row = [
                    _cell(value.value, formula.data_type == "f") for value, formula in zip(values, formulas)
                ]
                while row and not row[-1]:
                    row.pop()
                if row or (rows and rows[-1][1]):
                    rows.append((number, row))
            self._check_results(results, source)
            # openpyxl's quick reader passes over merged cells and hidden rows.
            xml = self._archive.read(sheets[0]._worksheet_path)
            notes = [f"sheet {title!r}" if title in self._visible else f"hidden sheet {title!r}"]
            if _fill_merged(xml, dict(rows), source):
                notes.append("merged cells stand for their value")
            if _HIDDEN.search(xml):
                notes.append("hidden rows and columns counted")
        return Grid.of(source, rows, "", tuple(notes))

    def _check_results(self, results: set[tuple[Any, str]], source: str) -> None:
        """A script stores nothing or 0 for a formula. LibreOffice keeps the 0, but not the request."""
        fault = "every formula stores 0 (type 0 if that is right)" if results == {(0, "n")} else ""
        if (None, "n") in results or (self._uncomputed and (0, "n") in results):
            fault = "a formula has no stored value"
        if fault:
            advice = "force a hard recalculation (LibreOffice: Ctrl+Shift+F9; Excel: Ctrl+Alt+F9) and save"
            raise InputError(f"{source}: {fault}; {advice}")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (InputError, MemoryError):
            raise
        except Exception:  # openpyxl passes on whatever its XML and zip readers raise
            raise InputError(f"{self._source}: not an .xlsx workbook, or a damaged one") from None


def _cell(value: Any, computed: bool) -> str:
    if type(value) is float and computed:
        return Stored(f"{value:.15g}")  # A spreadsheet shows 15 digits, and hides the rounding error.
    if type(value) in (int, float):
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else trimmed(str(value).replace("\xa0", " ").replace("\u2212", "-"))


def _fill_merged(xml: bytes, rows: Rows, source: str) -> bool:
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
