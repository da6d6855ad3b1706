"""Rows and columns of totals, which are known by their sums."""

import re

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.decimals import decimal_places

NAME = re.compile(
    r"(?i)\W*((grand|row|column) )?(totals?|sums?|summe|gesamt|totale|totaal|somme|suma|σ|∑)\W*"
)


def adds_up(line: Array, parts: Array) -> bool:
    """Whether ``line`` holds the column sums of ``parts``, up to the rounding of decimals."""
    line, parts = _plain(line), _plain(parts)
    places = decimal_places(np.append(parts, line))
    slack = 10.0**-places * np.count_nonzero(parts, axis=0) / 2 if places else 0
    slack = np.minimum(slack, 0.02 * np.abs(line)) + 1e-9 * np.abs(parts).sum(axis=0)
    return bool(line.any() and (np.abs(parts.sum(axis=0) - line) <= slack).all())


def total_line(values: Array) -> int | None:
    """The last or the first row, if it holds the sums of the others."""
    ends = (len(values) - 1, 0) if len(values) > 1 else ()
    return next((end for end in ends if adds_up(values[end], np.delete(values, end, axis=0))), None)


def total_cross(values: Array, row: int, column: int, named: bool) -> bool:
    """Whether that row and that column both hold sums, and too many for it to be chance."""
    inner = np.delete(np.delete(values, row, axis=0), column, axis=1)
    corner = values[row, column]
    if not (
        adds_up(np.delete(values[row], column), inner) and adds_up(np.delete(values[:, column], row), inner.T)
    ):
        return False
    if np.isnan(corner):
        return (
            named or np.count_nonzero(_plain(inner), axis=0).max() > 1 or not np.isnan(inner.diagonal()).any()
        )
    chance = len(inner) < 3 and _plain(inner.diagonal()).any()
    return adds_up(np.array([corner]), inner.reshape(-1, 1)) and (named or not chance)


def nearly_totals(values: Array, row: int, column: int) -> bool:
    """Whether they look like totals that were not brought up to date."""
    values = _plain(values)
    inner = np.delete(np.delete(values, row, axis=0), column, axis=1)
    stated = np.concatenate(
        [np.delete(values[row], column), np.delete(values[:, column], row), [values[row, column]]]
    )
    sums = np.concatenate([inner.sum(axis=0), inner.sum(axis=1), [inner.sum()]])
    return len(inner) > 2 and bool(np.abs(stated - sums).sum() < 0.15 * np.abs(sums).sum())


def sums_all_but_one(values: Array) -> bool:
    """Whether the last row adds up the others in every column but one, and too often for chance."""
    parts = _plain(values[:-1])
    agree = np.isclose(parts.sum(axis=0), _plain(values[-1]))
    return bool((~agree).sum() <= 1 and (np.count_nonzero(parts, axis=0)[agree] > 1).sum() > 1)


def _plain(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
