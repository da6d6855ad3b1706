"""This module makes one list of a chart's row labels and column labels, by name and not by place."""

import re
from dataclasses import replace
from itertools import product

import numpy as np

from dnnqap.errors import InputError
from dnnqap.formats.roles import Role
from dnnqap.formats.tables import headers, totals
from dnnqap.formats.tables.labels import are_numbers, counting, in_order, key, look_alike, numbered, order
from dnnqap.formats.tables.table import Table

_PROPERTY = re.compile(
    r"(?i)(.*[\W_])?(areas?|m2|m²|sq\W?(m|ft)|sizes?|weights?|volumes?|width|length|height|capacity|seats"
    r"|tonn?e?s|kg|rank|shifts?|zone|costs?|count|priority|year|id|totals?|sums?|all|average|mean|max|min|share|percent|x|y)([\W_].*)?"
)
_PIVOT_CORNER = re.compile(r"(?i)from|source|origin|src|von|row labels")
MOST_COMPARED = 10_000


def squared(table: Table, role: Role, corner: str = "") -> Table:
    """Give both sides the same labels, in one order. ``corner`` is what heads the row labels."""
    rows, columns = table.rows, table.columns
    down, across = list(map(key, rows)), list(map(key, columns))
    square = len(table.values) == len(table.values.T)
    distinct = len(set(down)) == len(down) and len(set(across)) == len(across)
    if square and (not rows or not columns or set(down) == set(across)):
        return _relabelled(table, order(columns, rows, len(table.values), table.source))
    if not (rows and columns and distinct):
        raise _not_square(table) if not square else _unmatched(table)
    if square and _names_the_same(table, role):
        if _PROPERTY.fullmatch(corner) and all(map(str.isdecimal, rows)) and not counting(rows):
            raise _not_a_facility(table, corner)
        if np.nan_to_num(table.values.diagonal(), posinf=0).any():
            table = table.warned(f"the column {columns[0]!r} is taken to be the row {rows[0]!r}, and so on")
        return _relabelled(table, list(range(len(rows)))).noted("columns taken in the order of the rows")
    if not square and _is_cut_triangle(table):
        (label,) = sum(_one_sided(table), [])
        _check_facility(table, label)
        warning = f"{label!r} is on one side only, and is taken as part of the triangle"
        return _united(table, role).warned(warning)
    if role != Role.FLOW and not _is_cut_triangle(table):
        raise _unmatched(table) if square else _not_square(table)
    if not _is_cut_triangle(table):
        _check_pivot(table, corner)
    return _united(table, role)


def _relabelled(table: Table, columns: list[int]) -> Table:
    labels = table.rows or table.columns
    return replace(table, values=table.values[:, columns], rows=labels, columns=labels)


def _one_sided(table: Table) -> tuple[list[str], list[str]]:
    """Return the labels that only a row has, and those that only a column has."""
    down, across = set(map(key, table.rows)), set(map(key, table.columns))
    return [x for x in table.rows if key(x) not in across], [x for x in table.columns if key(x) not in down]


def _names_the_same(table: Table, role: Role) -> bool:
    """Tell whether each column can only be its row under another name, such as a number or abbreviation."""
    (senders, _), pairs = _one_sided(table), list(zip(table.rows, table.columns))
    odd = [index for index, (row, column) in enumerate(pairs) if key(row) != key(column)]
    if len(senders) != len(odd):
        return False
    no_self_flow = not np.nan_to_num(table.values.diagonal()[odd], posinf=0).any()
    if len(odd) < len(pairs):
        return role != Role.FLOW and no_self_flow  # as two places, they would lack a distance
    if counting(table.rows) or counting(table.columns):
        return True
    unprefixed = [[re.sub(r"(?i)^(from|to)[\W_]+", "", label) for label in pair] for pair in pairs]
    renamed = all(look_alike(*pair) for pair in unprefixed)
    if no_self_flow:
        return renamed or role != Role.FLOW
    return renamed and not re.search(r"\d", pairs[0][0])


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


def _check_pivot(table: Table, corner: str) -> None:
    """Refuse one-sided labels that are as likely a misspelling, a second name, or other data."""
    senders, receivers = _one_sided(table)
    if len(senders) * len(receivers) <= MOST_COMPARED:
        for pair in product(senders, receivers):
            if look_alike(*pair):
                raise _unmatched(table, *pair)
    is_sorted = in_order(table.rows) and in_order(table.columns)
    for label in senders + receivers:
        _check_facility(table, label)
    if not np.nan_to_num(table.values).any():
        raise _unmatched(table)
    if not (senders and receivers):
        side = table.rows if senders else table.columns
        at_an_end = {side[0], side[-1]} & {*senders, *receivers}
        if not is_sorted or (at_an_end and not _PIVOT_CORNER.fullmatch(corner)):
            raise _not_a_facility(table, (senders + receivers)[-1])
    down, across = list(map(key, table.rows)), list(map(key, table.columns))
    self_flows = np.nan_to_num(table.values[np.array(down)[:, None] == np.array(across)], posinf=0).any()
    for index, (row, column) in enumerate(zip(table.rows, table.columns)):
        if row in senders and column in receivers:
            crossing = np.nan_to_num(table.values[index, index], posinf=0)
            # Where the rest of the diagonal is empty, a flow there cannot be from a facility to itself.
            vouched = crossing and not self_flows and len(senders) < len(table.rows)
            bipartite = len(senders) == len(table.rows) == len(table.columns)
            like_square = bipartite and not np.nan_to_num(table.values.diagonal(), posinf=0).any()
            if not (vouched or (is_sorted and not like_square)):
                raise _unmatched(table, row, column)
    same_order = [label for label in down if label in across] == [label for label in across if label in down]
    if senders and receivers and not is_sorted and not same_order:
        raise _unmatched(table)


def _check_facility(table: Table, label: str) -> None:
    """Refuse a one-sided label that names a property, is a word among numbers or letters, or heads sums."""
    shared = [index for index, column in enumerate(table.columns) if column in table.rows]
    kinds = {len(name) == 1 or name.isdecimal() for name in table.columns if name in table.rows}
    if len(label) > 1 and (_PROPERTY.fullmatch(label) or (kinds == {True} and not label.isdecimal())):
        raise _not_a_facility(table, label)
    if label in table.rows and len(shared) > 2:
        row, values = table.rows.index(label), table.values[:, shared]
        if totals.adds_up(values[row], np.delete(values, row, axis=0)):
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
    for names, verb in (senders, "send"), (receivers, "receive"):
        if names:
            listed = [*map(repr, names[:3]), f"{len(names) - 3} more"] if names[3:] else map(repr, names)
            united = united.noted(f"{' and '.join(listed)} only {verb if len(names) > 1 else verb + 's'}")
    return replace(united, ordered=_is_cut_triangle(table) or are_numbers(labels))


def _unmatched(table: Table, row: str | None = None, column: str | None = None) -> InputError:
    senders, receivers = _one_sided(table)
    row, column = row or (senders or table.rows)[0], column or (receivers or table.columns)[0]
    advice = "if they are one, spell them alike; if they are two, give each a row and a column"
    return table.error(f"the row {row!r} and the column {column!r} cannot be matched: {advice}")


def _not_a_facility(table: Table, label: str) -> InputError:
    if headers.SIZES.fullmatch(label):
        return table.error(f"{label!r} gives sizes, and items of different sizes are another problem")
    advice = f"if {label!r} is a facility, give it a row and a column; if not, remove it"
    return table.error(f"{key(label)!r} is on one side only, and holds no totals: {advice}")


def _not_square(table: Table) -> InputError:
    height, width = table.values.shape
    odd = sum(_one_sided(table), []) if table.rows and table.columns else []
    hint = f"; {odd[0]!r} is on one side only, and holds no totals" if len(odd) == 1 else ""
    return table.error(f"expected a square matrix but found {height} rows of {width} numbers{hint}")
