"""Hints are what a user may say about files that do not speak for themselves."""

import math
from dataclasses import dataclass

from dnnqap.errors import InputError

LETTERS = {"A": 4.0, "E": 3.0, "I": 2.0, "O": 1.0, "U": 0.0, "X": -1.0}


@dataclass(frozen=True, kw_only=True)
class Hints:
    decimal: str | None = None
    mirror: str | None = None
    metric: str | None = None
    weights: str | None = None
    seats: int | None = None
    columns: str = ""
    """The user names these columns of the one table that is being read, as in ``from,to,trips``."""

    @property
    def column_names(self) -> list[str]:
        return [name.strip() for name in self.columns.split(",")] if self.columns else []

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
