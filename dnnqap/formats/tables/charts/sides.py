"""This module makes one list of a chart's row labels and column labels, by name and not by place."""

import re
from dataclasses import replace
from itertools import product

import numpy as np

from dnnqap.errors import InputError
from dnnqap.formats.hints import Argument
from dnnqap.formats.roles import Role
from dnnqap.formats.tables import headers, totals
from dnnqap.formats.tables.labels import (
    are_numbers,
    counting,
    in_order,
    key,
    look_alike,
    mostly_shared,
    numbered,
    order,
)
from dnnqap.formats.tables.table import Doubt, Table

_PROPERTY = re.compile(
    r"(?i)(.*[\W_])?(areas?|m2|m²|sq\W?(m|ft)|sizes?|weights?|volumes?|width|length|height|capacity|seats"
    r"|tonn?e?s|kg|rank|shifts?|zone|costs?|count|priority|year|id|average|mean|max|min|share|percent)([\W_].*)?"
)
_PIVOT_CORNER = re.compile(r"(?i)from|source|origin|src|von|row labels")
MOST_COMPARED = 10_000


def squared(table: Table, role: Role, corner: str, argument: Argument) -> Table:
    """Give both sides the same labels, in one order. ``corner`` is what heads the row labels."""
    rows, columns = table.rows, table.columns
    square, in_python = len(table.values) == len(table.values.T), not argument.option
    if square and not (rows and columns):
        return _in_order(table, argument)
    if square and (places := order(columns, rows)):
        return replace(table, values=table.values[:, places], columns=rows)
    if not (rows and columns) or any(len(set(map(key, side))) < len(side) for side in (rows, columns)):
        raise _unmatched(table) if square else _not_square(table)
    if square and _names_the_same(table, role):
        return _in_order(table, argument).noted("columns taken in the order of the rows")
    if _is_cut_triangle(table):
        if not square:
            _check_facility(table, sum(_one_sided(table), [])[0])
        return _united(table, role)
    if role != Role.FLOW:
        raise _unmatched(table) if square else _not_square(table)
    if not (mostly_shared(rows, columns) or headers.FROM.fullmatch(corner)):
        way = f"pass {table.source}.rename_axis('from')" if in_python else "write From in its corner"
        raise table.error(f"its rows and columns share too few labels; if they send and receive, {way}")
    _check_pivot(table, in_python or bool(_PIVOT_CORNER.fullmatch(corner)))
    return _united(table, role)


def _in_order(table: Table, argument: Argument) -> Table:
    """Take each column to be its row. The evidence is an empty diagonal, a symmetry, or a bare full block."""
    labels = table.rows or table.columns
    is_full = not (np.isnan(table.values).any() or totals.NOTE in table.notes)
    is_block = not labels and (is_full or argument.cells)
    if table.has_diagonal and not (is_block or (len(labels) > 2 and (table.values == table.values.T).all())):
        fault = "neither its labels nor an empty diagonal show that its rows and columns are the same things"
        raise Doubt(f"{table.source}: {fault}; if they are, {table.unlabelled}")
    return replace(table, rows=labels, columns=labels)


def _one_sided(table: Table) -> tuple[list[str], list[str]]:
    """Return the labels that only a row has, and those that only a column has."""
    down, across = set(map(key, table.rows)), set(map(key, table.columns))
    return [x for x in table.rows if key(x) not in across], [x for x in table.columns if key(x) not in down]


def _names_the_same(table: Table, role: Role) -> bool:
    """Tell whether each column can only be its row under another name, such as a number or abbreviation."""
    senders, _ = _one_sided(table)
    odd = [(row, column) for row, column in zip(table.rows, table.columns) if key(row) != key(column)]
    if role != Role.FLOW:  # As two places, they would lack a distance.
        return len(senders) == len(odd) and (counting(table.rows) or not are_numbers(senders))
    renamed = all(look_alike(*(re.sub(r"(?i)^(from|to)[\W_]+", "", x) for x in pair)) for pair in odd)
    return len(senders) == len(table.rows) and (renamed or counting(table.rows) or counting(table.columns))


def _is_cut_triangle(table: Table) -> bool:
    """Tell whether it is a triangle that leaves out its empty row, its empty column, or both."""
    down, across = list(map(key, table.rows)), list(map(key, table.columns))
    values = np.nan_to_num(table.values, posinf=0)
    if len(down) > len(across):
        down, across, values = across, down, values.T
    # The first row of an upper triangle has a column only if the chart is wider than it is high.
    upper = down[1:] == across[:-1] if len(down) == len(across) else down == across[:-1]
    lower = down[: len(across) - 1] == across[1:]
    below, above = np.tril(values, len(across) - len(down) - 1), np.triu(values, 1)
    return len(down) > 1 and ((upper and not below.any()) or (lower and not above.any()))


def _check_pivot(table: Table, announced: bool) -> None:
    """Refuse one-sided labels that are as likely a misspelling, a second name, or other data."""
    senders, receivers = _one_sided(table)
    if len(senders) * len(receivers) <= MOST_COMPARED:
        for pair in product(senders, receivers):
            if look_alike(*pair):
                raise _unmatched(table, *pair)
    for label in senders + receivers:
        _check_facility(table, label)
    is_sorted = in_order(table.rows) and in_order(table.columns)
    if not (senders and receivers):
        side = table.rows if senders else table.columns
        at_an_end = {side[0], side[-1]} & {*senders, *receivers}
        if not is_sorted or (at_an_end and not announced):
            raise _not_a_facility(table, (senders + receivers)[-1])
    elif not is_sorted or not (table.has_diagonal or mostly_shared(table.rows, table.columns)):
        # A flow where a row and a column cross shows that they are not one facility under two names.
        flows = np.nan_to_num(table.values.diagonal(), posinf=0)
        for row, column, flow in zip(table.rows, table.columns, flows):
            if (flow and row == column) or (not flow and row in senders and column in receivers):
                raise _unmatched(table)


def _check_facility(table: Table, label: str) -> None:
    """Refuse a one-sided label that names a property, or is a word among numbers or letters."""
    kinds = {len(name) == 1 or name.isdecimal() for name in table.columns if name in table.rows}
    if len(label) > 1 and (_PROPERTY.fullmatch(label) or (kinds == {True} and not label.isdecimal())):
        raise _not_a_facility(table, label)


def _united(table: Table, role: Role) -> Table:
    senders, receivers = _one_sided(table)
    columns_first = _is_cut_triangle(table) and key(table.rows[0]) == key(table.columns[1])
    both = table.columns + table.rows if columns_first else table.rows + table.columns
    labels = numbered(both, table.source)[0]
    place = {key(label): index for index, label in enumerate(labels)}
    values = np.full((len(labels),) * 2, 0.0 if role == Role.FLOW else np.nan)
    values[np.ix_(*([place[key(x)] for x in side] for side in (table.rows, table.columns)))] = table.values
    united = replace(table, values=values, rows=labels, columns=labels)
    if role != Role.FLOW:
        return united
    for names, verb in (senders, "sends"), (receivers, "receives"):
        if names:
            united = united.noted(f"{' or '.join(map(repr, names[:5]))} only {verb}")
    return replace(united, ordered=_is_cut_triangle(table) or are_numbers(labels))


def _unmatched(table: Table, row: str | None = None, column: str | None = None) -> InputError:
    senders, receivers = _one_sided(table)
    row, column = row or (senders or table.rows)[0], column or (receivers or table.columns)[0]
    advice = "if they are one, spell them alike; if they are two, give each a row and a column"
    return table.error(f"the row {row!r} and the column {column!r} cannot be matched: {advice}")


def _not_a_facility(table: Table, label: str) -> InputError:
    advice = "if it is a facility, give it a row and a column; if not, remove it"
    return table.error(f"{label!r} is on one side only, and does not hold the sums of the others: {advice}")


def _not_square(table: Table) -> InputError:
    found = f"{len(table.values)} rows of {len(table.values.T)} numbers"
    return table.error(f"expected a square matrix but found {found}; if it is a list, name its columns")
