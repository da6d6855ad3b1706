"""A record as one line of CSV or JSON, and numbers for people to read."""

import csv
import io
import json
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from dnnqap.formats.plain_text import spreadsheet_text

FILE_VERSION = 1
"""Of the result and history files, in their column ``format_version``."""


def json_line(record: Mapping[str, Any], columns: list[str]) -> str:
    return json.dumps({name: record.get(name) for name in columns}, allow_nan=False)


def csv_line(record: Mapping[str, Any], columns: list[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(csv_cell(record.get(name)) for name in columns)
    return line.getvalue()


def document(record: Mapping[str, Any], as_json: bool) -> str:
    """One record alone, as JSON or as CSV with its header."""
    columns = list(record)
    return json_line(record, columns) if as_json else f"{','.join(columns)}\n{csv_line(record, columns)}"


def csv_cell(value: object) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    if isinstance(value, list):
        return (";" if isinstance(value[0], list) else " ").join(map(csv_cell, value))
    return "" if value is None else json.dumps(value)


def number(value: float | None) -> str:
    return "" if value is None else str(value) if isinstance(value, int) else f"{value:.15g}"


def bound(value: float | None, maximize: bool, digits: int = 12) -> str:
    """Shortened away from the optimum, so that what is printed is still a bound."""
    if value is None or isinstance(value, int):
        return number(value)
    context = Context(prec=digits, rounding=ROUND_CEILING if maximize else ROUND_FLOOR)
    return format(context.create_decimal(repr(float(value))), "g")


def percent(gap: float | None) -> str:
    if gap is None:
        return "undefined"
    return "0%" if not gap else f"{100 * gap:.2f}%" if gap >= 1e-3 else f"{100 * gap:.2g}%"
