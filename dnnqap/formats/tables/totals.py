"""This module recognises rows and columns of totals by their sums."""

import re

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.decimals import decimal_places

NAME = re.compile(r"(?i)\W*((grand|row|column) )?(total[se]?|sum[sa]?|summe|gesamt|totaal|somme|σ|∑)\W*")


def adds_up(line: Array, parts: Array) -> bool:
    """Tell whether ``line`` holds the column sums of ``parts``, up to the rounding of decimals."""
    line, parts = _plain(line), _plain(parts)
    places = decimal_places(np.append(parts, line))
    slack = 10.0**-places * np.count_nonzero(parts, axis=0) / 2 if places else 0
    slack = np.minimum(slack, 0.02 * np.abs(line)) + 1e-9 * np.abs(parts).sum(axis=0)
    return bool(line.any() and (np.abs(parts.sum(axis=0) - line) <= slack).all())


def total_line(values: Array) -> int | None:
    """Return the last or the first row, if it holds the sums of the others."""
    ends = (len(values) - 1, 0) if len(values) > 1 else ()
    return next((end for end in ends if adds_up(values[end], np.delete(values, end, axis=0))), None)


def total_cross(values: Array, row: int, column: int, named: bool) -> bool:
    """Tell whether that row and that column both hold sums, and too many for it to be chance."""
    inner = np.delete(np.delete(values, row, axis=0), column, axis=1)
    corner = values[row, column]
    bottom, right = np.delete(values[row], column), np.delete(values[:, column], row)
    if not (adds_up(bottom, inner) and adds_up(right, inner.T)):
        return False
    if np.isnan(corner):
        real_sums = np.count_nonzero(_plain(inner), axis=0).max() > 1
        return named or real_sums or not np.isnan(inner.diagonal()).any()
    chance = len(inner) < 3 and _plain(inner.diagonal()).any()
    return adds_up(np.array([corner]), inner.reshape(-1, 1)) and (named or not chance)


def nearly_totals(values: Array, row: int, column: int) -> bool:
    """Tell whether that row and that column look like totals that were not brought up to date."""
    values = _plain(values)
    inner = np.delete(np.delete(values, row, axis=0), column, axis=1)
    stated = np.r_[np.delete(values[row], column), np.delete(values[:, column], row), values[row, column]]
    sums = np.concatenate([inner.sum(axis=0), inner.sum(axis=1), [inner.sum()]])
    return len(inner) > 2 and bool(np.abs(stated - sums).sum() < 0.15 * np.abs(sums).sum())


def sums_all_but_one(values: Array) -> bool:
    """Tell whether the last row adds up the others in every column but one, and too often for chance."""
    parts = _plain(values[:-1])
    agree = np.isclose(parts.sum(axis=0), _plain(values[-1]))
    return bool((~agree).sum() <= 1 and (np.count_nonzero(parts, axis=0)[agree] > 1).sum() > 1)


def _plain(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
