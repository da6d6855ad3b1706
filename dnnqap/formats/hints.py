"""Hints are what a user may say about files that do not speak for themselves."""

import math
import re
import shlex
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from dnnqap.errors import InputError

if TYPE_CHECKING:
    from dnnqap.arrays import Array

LETTERS = {"A": 4.0, "E": 3.0, "I": 2.0, "O": 1.0, "U": 0.0, "X": -1.0}


@dataclass(frozen=True)
class Argument:
    """The user gave a table so, and a refusal varies this to paste. A DataFrame has no option."""

    option: str = ""
    path: str = ""
    sheet: str = ""
    cells: tuple[range, range] | None = None
    """A range of cells has these rows, counted from 1, and these columns, counted from 0."""
    columns: str = ""

    def __str__(self) -> str:
        cells = ""
        if self.cells:
            rows, columns = self.cells
            cells = f"{_letters(columns[0])}{rows[0]}:{_letters(columns[-1])}{rows[-1]}"
        parts = self.path, "!".join(filter(None, [self.sheet, cells])), self.columns
        return f"give {self.option} {shlex.quote(':'.join(filter(None, parts)))}"

    def naming(self, columns: list[int], header: list[str], roles: list[str]) -> str:
        """Name columns by header, or else by number. In Python they get their ``roles`` as headers."""
        if not self.option:
            return f"pass {self.path}.iloc[:, {columns}].set_axis({roles}, axis=1)"
        names = [header[column] for column in columns]
        if not all(re.fullmatch(r"(?!\d+$)[^,:\n]+", name) and header.count(name) == 1 for name in names):
            names = [str(column + 1) for column in columns]
        if roles[0] == "stop":
            names.insert(0, "")  # The volumes come first, and there are none.
        return str(replace(self, columns=",".join(names)))

    def cropped(self, lines: "Array", columns: "Array | list[int]") -> str:
        """Select all from the first to the last of these lines, and of these columns of the selection."""
        top, bottom, left, right = lines[0], lines[-1], columns[0], columns[-1]
        if not self.option:
            return f"pass {self.path}.iloc[:{bottom}, {left}:{right + 1}]"
        offset = self.cells[1].start if self.cells else 0
        return str(replace(self, cells=(range(top, bottom + 1), range(offset + left, offset + right + 1))))


def _letters(column: int) -> str:
    """Name a spreadsheet's column, so that 25 is Z and 26 is AA."""
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


@dataclass(frozen=True, kw_only=True)
class Hints:
    decimal: str | None = None
    mirror: str | None = None
    metric: str | None = None
    weights: str | None = None
    seats: int | None = None
    maximize: bool = False
    argument: Argument = Argument()
    """This gave the one table that is being read."""

    @property
    def columns(self) -> str:
        return self.argument.columns

    @property
    def letters(self) -> dict[str, float]:
        """Return the weight of each letter, from ``A=8,X=-5`` or from six numbers."""
        if self.weights is None:
            return LETTERS
        parts = self.weights.upper().replace(" ", "").split(",")
        if "=" not in self.weights and len(parts) == len(LETTERS):
            parts = [f"{letter}={part}" for letter, part in zip(LETTERS, parts)]
        try:
            given = {letter: float(weight) for letter, weight in (part.split("=") for part in parts)}
            known_letters = len(given) == len(parts) and given.keys() <= LETTERS.keys()
            if known_letters and math.isfinite(sum(given.values())):
                return LETTERS | given
        except ValueError:
            pass
        raise InputError(f"--weights {self.weights} is not six numbers for A,E,I,O,U,X, nor like A=8,X=-5")
