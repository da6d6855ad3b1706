"""Reading a certificate's JSON a row at a time, so that no size is believed before it is checked."""

import json
import re
from typing import Any

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate import limits
from dnnqap.certificate.validity import require

MOST_KEYS = 32
BYTES_PER_ENTRY = 64
"""Room for 19 digits on an indented line of their own."""
_KEY = re.compile(rb'\s{0,999}([{,])\s{0,999}"(\w{1,40})"\s{0,999}:\s{0,999}')
_SCALAR = re.compile(rb'"[^"\\]{0,200}"|[\w.+-]{1,400}')
_NO_ROWS = re.compile(rb"\[\s{0,999}\]")
_ROW = re.compile(rb"[\[,]\s{0,999}(?=\[)")
_END = re.compile(rb"\s{0,999}[\]}]\s{0,999}")


def read_fields(data: bytes, n: int) -> dict[str, Any]:
    """An object of scalars and matrices. A matrix comes back as a list of int64 rows. ValueError if not."""
    fields: dict[str, Any] = {}
    at = 3 * data.startswith(b"\xef\xbb\xbf")
    while (key := _KEY.match(data, at)) and len(fields) < MOST_KEYS:
        name, at = key[2].decode(), key.end()
        if name in fields or (key[1] == b"{") == bool(fields):
            raise ValueError
        if value := _SCALAR.match(data, at) or _NO_ROWS.match(data, at):
            fields[name], at = json.loads(value[0]), value.end()
        else:
            fields[name], at = _rows(data, at, name, n)
    if not (end := _END.fullmatch(data, at)) or b"}" not in end[0]:
        raise ValueError
    return fields


def _rows(data: bytes, at: int, name: str, n: int) -> tuple[list[Array], int]:
    if not data.startswith(b"[", at):
        raise ValueError
    stop = data.find(b'"', at) % (len(data) + 1)  # the next key, or the end of the file
    count = data.count(b"[", at, stop) - 1
    rows: list[Array] = []
    while opening := _ROW.match(data, at):
        at = data.index(b"]", opening.end()) + 1
        limits.check_shape(name, count, (at - opening.end()) // BYTES_PER_ENTRY, n)
        row = json.loads(data[opening.end() : at])
        limits.check_shape(name, count, len(row), n)
        if not set(map(type, row)) <= {int} or (name != "F" and rows and len(row) != len(rows[0])):
            raise ValueError
        require(row or name == "F", f"its {name} has an empty row")
        rows.append(np.array(row, np.int64))
    if not (end := _END.match(data, at)) or b"]" not in end[0]:
        raise ValueError
    return rows, end.end()


def as_matrix(rows: list[Array], columns: int) -> Array:
    """``columns`` is its width if it has no rows. Short rows are filled with zeros."""
    if type(rows) is not list:
        raise TypeError
    width, written = max(map(len, rows), default=columns), sum(map(len, rows))
    most = limits.FREE_ENTRIES + limits.ENTRIES_PER_WRITTEN * written
    require(len(rows) * width <= most, "its rows are too ragged")
    matrix = np.zeros((len(rows), width), np.int64)
    for target, row in zip(matrix, rows):
        target[: len(row)] = row
    return matrix
