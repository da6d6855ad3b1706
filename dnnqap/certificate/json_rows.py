"""Reading a certificate's JSON a row at a time, so that no size is believed before it is checked."""

import codecs
import json
import re
from typing import Any

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate import limits
from dnnqap.certificate.json_stream import MOST_KEYS
from dnnqap.certificate.validity import require

BYTES_PER_ENTRY = 64
"""A row may take this many bytes for each entry, which is room for 19 digits on an indented line."""
_KEY = re.compile(rb'\s{0,999}(?P<opening>[{,])\s{0,999}"(?P<name>\w{1,40})"\s{0,999}:\s{0,999}')
_SCALAR = re.compile(rb'"[^"\\]{0,200}"|[\w.+-]{1,400}')
_EMPTY_LIST = re.compile(rb"\[\s{0,999}\]")
_BEFORE_ROW = re.compile(rb"[\[,]\s{0,999}(?=\[)")
_END_OF_LIST = re.compile(rb"\s{0,999}\]\s{0,999}")
_END_OF_OBJECT = re.compile(rb"\s{0,999}}\s{0,999}")


def read_fields(data: bytes, n: int) -> dict[str, Any]:
    """Read an object of scalars and matrices, or raise ValueError. A matrix becomes a list of int64 rows."""
    fields: dict[str, Any] = {}
    position = len(codecs.BOM_UTF8) if data.startswith(codecs.BOM_UTF8) else 0
    while len(fields) < MOST_KEYS:
        key = _KEY.match(data, position)
        if not key:
            break
        name = key["name"].decode()
        expected_opening = b"," if fields else b"{"
        if name in fields or key["opening"] != expected_opening:
            raise ValueError
        simple_value = _SCALAR.match(data, key.end()) or _EMPTY_LIST.match(data, key.end())
        if simple_value:
            fields[name] = json.loads(simple_value[0])
            position = simple_value.end()
        else:
            fields[name], position = _read_rows(data, key.end(), name, n)
    if not _END_OF_OBJECT.fullmatch(data, position):
        raise ValueError
    return fields


def _read_rows(data: bytes, position: int, name: str, n: int) -> tuple[list[Array], int]:
    """Return the rows of the matrix that begins at ``position``, and the position after it."""
    if not data.startswith(b"[", position):
        raise ValueError
    next_key = data.find(b'"', position)
    row_count = data.count(b"[", position, len(data) if next_key < 0 else next_key) - 1
    may_be_ragged = name == "F"
    rows: list[Array] = []
    while True:
        before_row = _BEFORE_ROW.match(data, position)
        if not before_row:
            break
        start = before_row.end()
        position = data.index(b"]", start) + 1
        # The length of its text limits a row before it is parsed.
        limits.check_shape(name, row_count, (position - start) // BYTES_PER_ENTRY, n)
        row = json.loads(data[start:position])
        limits.check_shape(name, row_count, len(row), n)
        if not set(map(type, row)) <= {int}:
            raise ValueError
        if not may_be_ragged:
            if rows and len(row) != len(rows[0]):
                raise ValueError
            require(row, f"its {name} has an empty row")
        rows.append(np.array(row, np.int64))
    end = _END_OF_LIST.match(data, position)
    if not end:
        raise ValueError
    return rows, end.end()


def as_matrix(rows: list[Array], columns: int) -> Array:
    """Join the rows, with zeros after the short ones. A matrix with no rows has ``columns`` columns."""
    if type(rows) is not list:
        raise TypeError
    width = max(map(len, rows), default=columns)
    written = sum(map(len, rows))
    require(len(rows) * width <= limits.most_filled_entries(written), "its rows are too ragged")
    matrix = np.zeros((len(rows), width), np.int64)
    for target, row in zip(matrix, rows):
        target[: len(row)] = row
    return matrix
