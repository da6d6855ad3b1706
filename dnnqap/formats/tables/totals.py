"""This module recognises rows and columns of totals by their sums."""

import re
from dataclasses import replace
from itertools import product

import numpy as np

from dnnqap.arrays import Array
from dnnqap.formats.tables.labels import key
from dnnqap.formats.tables.table import Shape, Table
from dnnqap.model.decimals import decimal_places
from dnnqap.model.instance import Labels

NOTE = "totals dropped"
NAME = re.compile(r"(?i)\W*((.+ |sub)?total[se]?|(row |column )?sum(s|a|me)?|gesamt|totaal|somme|all|σ|∑)\W*")


def adds_up(line: Array, parts: Array) -> bool:
    """Tell whether ``line`` holds the column sums of ``parts``, up to the rounding of decimals."""
    line, parts = _plain(line), _plain(parts)
    places = decimal_places(np.append(parts, line))
    slack = 10.0**-places * np.count_nonzero(parts, axis=0) / 2 if places else 0
    slack = np.minimum(slack, 0.02 * np.abs(line)) + 1e-9 * np.abs(parts).sum(axis=0)
    return bool(line.any() and (np.abs(parts.sum(axis=0) - line) <= slack).all())


def without_totals(table: Table, shape: Shape | None) -> Table:
    """Drop the totals of a chart, which is square or has the ``shape`` of the linear costs."""
    values = table.values
    height, width = values.shape
    excess = height - width - (shape[0] - shape[1] if shape else 0)
    row = column = None
    if table.rows[-1:] == table.columns[-1:] == ("All",) and _plain(values[-1, -1]):
        row, column = height - 1, width - 1  # These are the margins of pandas, which may be means.
    elif values.shape != shape and min(height, width) > 1:
        row, column = _crossing_totals(table, balanced=excess == 0)
        if row is None:
            row = _total_line(values, table.rows, table.columns, expected=excess == 1)
            column = _total_line(values.T, table.columns, table.rows, expected=excess == -1)
    kept = table.taken([i for i in range(height) if i != row], [j for j in range(width) if j != column])
    return kept if row is None and column is None else replace(kept, notes=(NOTE, *table.notes))


def _total_line(values: Array, labels: Labels, others: Labels, expected: bool) -> int | None:
    """Find a last or first row of sums. Its name, its one-sided label or the shape must confirm it."""
    for line in len(values) - 1, 0:
        if adds_up(values[line], np.delete(values, line, axis=0)):
            if not (labels and others):
                return line if expected else None
            by_chance = np.count_nonzero(_plain(values), axis=0).max() < 3
            rest = {key(label) for label in labels} - {key(label) for label in others}
            fits = expected and len(rest) in (1, len(labels))
            if NAME.fullmatch(labels[line]) or (key(labels[line]) in rest and (fits or not by_chance)):
                return line
    return None


def _crossing_totals(table: Table, balanced: bool) -> tuple[int | None, int | None]:
    """Find a row and a column that both hold sums, and too many for it to be chance."""
    values = _plain(table.values)
    for row, column in product([len(values) - 1, 0], [len(values.T) - 1, 0]):
        inner = np.delete(np.delete(values, row, axis=0), column, axis=1)
        bottom, right = np.delete(values[row], column), np.delete(values[:, column], row)
        if adds_up(bottom, inner) and adds_up(right, inner.T):
            named = any(map(NAME.fullmatch, table.rows[row : row + 1] + table.columns[column : column + 1]))
            if np.isnan(table.values[row, column]):
                evident = np.count_nonzero(inner, axis=0).max() > 1
            else:
                chance = len(inner) < 3 and inner.trace()
                evident = adds_up(values[row, [column]], bottom[:, None]) and not chance
            if named or evident:
                return row, column
    inner = values[:-1, :-1]
    sums = np.r_[inner.sum(axis=0), inner.sum(axis=1), inner.sum()]
    stated = np.r_[values[-1, :-1], values[:, -1]]
    stale = np.abs(stated - sums).sum() < 0.15 * np.abs(sums).sum()
    # Without labels, a row of totals and a column of other data also make a square.
    one_row = not table.rows and adds_up(values[-1, :-1], inner) and np.count_nonzero(inner) > len(inner)
    if balanced and len(inner) > 2 and (stale or one_row):
        raise table.error("the last row and column look like totals but do not add up")
    return None, None


def _plain(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
