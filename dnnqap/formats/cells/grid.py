"""This module splits a file into a grid of cells, before anything is decided about what they mean."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.cells import text
from dnnqap.formats.cells.numerals import is_numeral
from dnnqap.model.instance import MAX_SIZE

Notes = tuple[str, ...]
NumberedRows = Iterable[tuple[int, list[str]]]
MOST_CELLS = 8 * (MAX_SIZE + 8) ** 2
SPACES = " "
"""This delimiter marks a file whose cells are set apart by any white space."""
DASH = re.compile("[-\u2010-\u2015]+")
JOINER = re.compile(r"(?i)<?[-=]{1,3}>|[->→↔\u2013\u2014]|--|to")
"""Such an arrow or word may stand between the two ends of a pair."""
MOST_TITLES = 40
"""A header is looked for in this many rows."""
_WORD = re.compile(r'"([^"]+)"(?!\S)|(\S+)')
_RULE = re.compile(r"(?=.*(---|===))[\s|:+=-]*+")


@dataclass(frozen=True, eq=False)
class Grid:
    source: str
    cells: Array
    """The cells are trimmed strings. One of white space alone is one space, since it may be a label."""
    lengths: Array
    """Each row had this many cells before the short rows were filled up."""
    lines: Array
    delimiter: str
    """The delimiter is empty for a sheet of a workbook."""
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(source: str, rows: NumberedRows, delimiter: str, notes: tuple[str, ...] = ()) -> "Grid":
        numbered = [(line, [] if row == [" "] else row) for line, row in rows]
        lengths = np.array([len(row) for _, row in numbered], dtype=int)
        if len(lengths) * lengths.max(initial=0) > MOST_CELLS:
            raise too_many_cells(source)
        cells = np.full((len(lengths), lengths.max(initial=0)), "", dtype=object)
        for index, (_, row) in enumerate(numbered):
            cells[index, : len(row)] = row
        lines = np.array([line for line, _ in numbered], dtype=int)
        return Grid(source, cells, lengths, lines, delimiter, notes)

    def above(self, row: int) -> "Grid":
        return replace(self, cells=self.cells[:row], lengths=self.lengths[:row], lines=self.lines[:row])

    def where(self, test: Callable[[str], object]) -> Array:
        distinct, index = self._distinct
        return np.array([bool(test(cell)) for cell in distinct], dtype=bool)[index]

    @cached_property
    def _distinct(self) -> tuple[list[str], Array]:
        places: dict[str, int] = {}
        index = [places.setdefault(cell, len(places)) for cell in self.cells.flat]
        return list(places), np.array(index, dtype=int).reshape(self.cells.shape)

    @cached_property
    def written(self) -> Array:
        return self.where(len)

    @cached_property
    def filled(self) -> Array:
        """Mark the cells that hold more than white space."""
        return self.where(str.strip)

    @cached_property
    def numeric(self) -> Array:
        return self.where(is_numeral)

    @cached_property
    def dashes(self) -> Array:
        return self.where(DASH.fullmatch)

    def at(self, row: int) -> str:
        return f"{self.source}: {'line' if self.delimiter else 'row'} {self.lines[row]}"

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(f"{self.source if row is None else self.at(row)}: {message}")


def too_many_cells(source: str) -> InputError:
    return InputError(f"{source}: too many cells for the limit of n ≤ {MAX_SIZE}")


def trimmed(cell: str) -> str:
    return cell.strip() or (" " if cell else "")


def read_grid(data: bytes, source: str) -> Grid:
    text.check_word_count(data, source, most=4 * (MAX_SIZE + 8) ** 2)
    if sum(data.count(mark) for mark in (b",", b";", b"\t", b"|", b"\n")) > MOST_CELLS:
        raise too_many_cells(source)
    content = text.decode(data)
    if re.match(r"\s*\[\s*\[", content):  # JSON's list of rows
        content = re.sub(r"\]\s*,?\s*\[", "\n", content.replace("\n", " ")).strip(" []")
    if stated := re.match(r'"?sep=(.)"?\1*\n', content):
        return Grid.of(source, _delimited("\n" + content[stated.end() :], stated[1], source), stated[1])
    delimiter = _delimiter(content[:100_000], source)
    rows = _spaced(content) if delimiter == SPACES else _delimited(content, delimiter, source)
    return Grid.of(source, rows, delimiter)


def _delimiter(sample: str, source: str) -> str:
    """Choose the mark that splits off the most values, unless it leaves numbers that only spaces part."""

    def worth(mark: str) -> int:
        try:
            rows = [row for _, row in _delimited(sample, mark, source) if len(row) > 1]
        except InputError:
            return 0
        score = 0
        for cell, count in Counter(cell for row in rows for cell in row).items():
            if len(cell) <= 1 or is_numeral(cell) or DASH.fullmatch(cell):
                score += count * (len(cell) + 1)
            elif all(map(is_numeral, re.split(r"[\s,;]+", cell))):
                score -= count * len(cell)
        return score + len(rows) if 3 * len(rows) > lines else 0

    lines = sum(any(map(str.isdigit, line)) for line in sample.split("\n"))
    scores = {mark: worth(mark) for mark in "\t;,|" if mark in sample}
    best = max(scores, key=scores.__getitem__, default=SPACES)
    if scores.get(best, 0) <= 0:
        return SPACES
    # In a file of spaces the mark can be a label, as on a keyboard.
    alone = len(re.findall(rf"(?<!\S){re.escape(best)}(?!\S)", sample))
    return SPACES if best != "\t" and sample.count(best) == alone <= 2 else best


def _delimited(content: str, mark: str, source: str) -> list[tuple[int, list[str]]]:
    edge = re.escape(mark)
    lone_quote = re.compile(rf'(^|{edge})"({edge}|$)')
    lines = content.split("\n")
    if mark == "|":
        lines = ["" if _RULE.fullmatch(line) else line for line in lines]
    if '"' in content:
        lines = [lone_quote.sub(r'\1""""\2', line) if line.count('"') == 1 else line for line in lines]
        lines = [re.sub(rf'(?<={edge}) +(?="[^"{edge}])', "", line) for line in lines]
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=mark)
    try:
        rows = [(reader.line_num, [trimmed(cell) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{source}: line {reader.line_num}: {error}") from None
    return [(line, row) for line, row in rows if not _is_comment(row)]


def _is_comment(row: list[str]) -> bool:
    return bool(row) and row[0].startswith(("# ", "% ")) and not any(map(is_numeral, row[1:]))


def _spaced(content: str) -> list[tuple[int, list[str]]]:
    lines = content.split("\n")
    rows = [[quoted or word for quoted, word in _WORD.findall(line)] for line in lines]
    # Where wider gaps make the rows even and single spaces do not, those spaces belong to labels.
    wide = [re.split(r"\s{2,}|\t", line.strip()) if line.strip() else [] for line in lines]
    data = [index for index, row in enumerate(wide) if len(row) > 1 and is_numeral(row[-1])][1:]
    if len({len(wide[index]) for index in data}) == 1 < len({len(rows[index]) for index in data}):
        rows = wide
    usual = Counter(len(row) for row in rows if row).most_common(1)
    comments = [row and row[0].startswith(("#", "%")) and len(row) != usual[0][0] for row in rows]
    return [(index + 1, row) for index, row in enumerate(rows) if not comments[index]]
