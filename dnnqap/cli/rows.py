"""A record as one line of CSV or JSON."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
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
