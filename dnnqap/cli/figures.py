"""A record as one line of CSV or JSON, and numbers for people to read."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

from dnnqap.formats.plain_text import spreadsheet_text


def json_line(record: Mapping[str, Any], columns: list[str]) -> str:
    return json.dumps({name: record.get(name) for name in columns}, allow_nan=False)


def csv_line(record: Mapping[str, Any], columns: list[str]) -> str:
    return joined_cells(csv_cell(record.get(name)) for name in columns)


def joined_cells(cells: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(cells)
    return line.getvalue()


def document(record: Mapping[str, Any], as_json: bool) -> str:
    """Write one record alone, as JSON or as CSV with its header."""
    columns = list(record)
    if as_json:
        return json_line(record, columns)
    return f"{','.join(columns)}\n{csv_line(record, columns)}"


def csv_cell(value: object) -> str:
    """Write a value as one cell. Spaces separate a list's entries, and semicolons a matrix's rows."""
    if value is None:
        return ""
    if isinstance(value, str):
        return spreadsheet_text(value)
    if isinstance(value, list):
        is_matrix = bool(value) and isinstance(value[0], list)
        return (";" if is_matrix else " ").join(map(csv_cell, value))
    return json.dumps(value)


def number(value: float | None) -> str:
    if value is None:
        return ""
    return str(value) if isinstance(value, int) else f"{value:.15g}"


def bound(value: float | None, maximize: bool, digits: int = 12) -> str:
    """Shorten a bound away from the optimum, so that what is printed is still a bound."""
    if value is None or isinstance(value, int):
        return number(value)
    if value.is_integer() and abs(value) < 10**digits:
        return str(int(value))
    context = Context(prec=digits, rounding=ROUND_CEILING if maximize else ROUND_FLOOR)
    return format(context.create_decimal(repr(float(value))), "g")


def difference(first: float, second: float) -> float:
    """Subtract two numbers as the decimals that are printed, so that 0.3 less 0.1 is 0.2."""
    if isinstance(first, int) and isinstance(second, int):
        return first - second
    return float(Decimal(str(first)) - Decimal(str(second)))


def at_most(value: float) -> str:
    """Shorten a positive number upwards, so that "at most" stays true of it."""
    return bound(value, maximize=True, digits=6)


def percent(share: float) -> str:
    if not share:
        return "0%"
    return f"{100 * share:.2f}%" if share >= 1e-3 else f"{100 * share:.2g}%"


def suits_percent(cost: float, limit: float, has_negative_terms: bool = False) -> bool:
    """Say whether the distance from a cost to a limit on it means something as a share of the cost.

    Where terms of both signs cancel, the cost is near zero by chance and is no measure of the problem's size.
    """
    return not has_negative_terms and cost > 0 and abs(cost - limit) <= cost


def gap(cost: float, limit: float, has_negative_terms: bool = False) -> str:
    """Write the distance from a cost to its bound: as a share where that suits, or in the user's units."""
    distance = abs(difference(cost, limit))
    if not distance:
        return "0%"
    if suits_percent(cost, limit, has_negative_terms):
        return percent(distance / cost)
    return at_most(distance)
