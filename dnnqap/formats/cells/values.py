"""This module gives the cells of a grid their values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.formats.cells.grid import Grid, Notes
from dnnqap.formats.cells.numerals import read_numerals
from dnnqap.formats.hints import Hints

BARRED = re.compile(r"[xX×]|\+?(?i:inf|infinity|∞)")
"""Such a cell forbids a placement, or crosses out a diagonal."""


@dataclass(frozen=True, eq=False)
class Cells:
    """These cells take the values of a grid to be either numbers or the letters of a relationship chart."""

    grid: Grid
    hints: Hints
    letters: Mapping[str, float]
    valued: Array

    @staticmethod
    def of(grid: Grid, hints: Hints, lettered: bool) -> "Cells":
        letters = {**hints.letters, "0": 0.0} if lettered else {}
        valued = grid.where(lambda cell: cell.upper() in letters) if lettered else grid.numeric
        marks = grid.dashes | grid.where(BARRED.fullmatch)
        return Cells(grid, hints, letters, valued | marks)

    @property
    def wordy(self) -> Array:
        return self.grid.filled & ~self.valued

    @property
    def numbers(self) -> Array:
        """Mark the values, without the dashes and crosses that stand for none."""
        return self.valued if self.letters else self.grid.numeric

    def read(self, rows: Array, columns: Array, may_bar: bool = False) -> tuple[Array, Notes]:
        """Return the values of a block and notes on them. A blank or a dash is NaN, and an x is inf."""
        grid, at = self.grid, np.ix_(rows, columns)
        block = grid.cells[at]

        def place_of(cell: str) -> str:
            return grid.at(rows[np.argwhere(block == cell)[0, 0]])

        def value(cell: str) -> float:
            known = self.letters.get(cell.upper()) if self.letters else numerals.get(cell)
            return known if known is not None else np.inf if BARRED.fullmatch(cell) else np.nan

        numbers = () if self.letters else block[grid.numeric[at]]
        numerals, notes = read_numerals(numbers, self.hints.decimal, grid.delimiter, place_of)
        meaning = {cell: value(cell) for cell in set(block.flat)}
        values = np.array([meaning[cell] for cell in block.flat], dtype=float).reshape(block.shape)
        for row, column in np.argwhere(self.wordy[at] | (np.isinf(values) & (not may_bar))):
            wanted = f"one of the letters {', '.join(self.hints.letters)}" if self.letters else "a number"
            raise grid.error(f"{block[row, column][:30]!r} is not {wanted}", rows[row])
        weights = " ".join(f"{letter}={weight:g}" for letter, weight in self.hints.letters.items())
        return values, (f"letters weighed {weights}",) if self.letters else notes
