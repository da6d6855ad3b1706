"""This module reads an instance from a JSON object, whose keys say what each matrix is."""

import json
import math
import re
from typing import Any

import numpy as np

from dnnqap.errors import InputError
from dnnqap.formats import roles
from dnnqap.formats.cells import text
from dnnqap.formats.cells.values import BARRED
from dnnqap.formats.instances.dat import Sections
from dnnqap.formats.roles import Role
from dnnqap.formats.tables.table import Table
from dnnqap.model.instance import MAX_INTEGER

_REMARKS = re.compile(r"(?i)n|size|dimension|name|title|comments?|description|source|optimum|best.?known")
_LABELS = {"facilities": Role.FLOW, "locations": Role.DISTANCE}


def read_json_object(data: bytes, source: str) -> Sections:
    text.check_word_count(data, source)
    try:
        pairs = json.loads(text.decode(data), object_pairs_hook=tuple)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: starts as JSON but is not valid as such ({str(error)[:80]})") from None
    labels = {_LABELS[name.lower()]: value for name, value in pairs if name.lower() in _LABELS}
    tables: Sections = {}
    for name, value in pairs:
        if name.lower() in _LABELS or name.lower() == "solution" or _REMARKS.fullmatch(name):
            continue
        if not (role := roles.role_of(name)):
            raise InputError(f"{source}: the key {name[:40]!r} is not understood; use flow, distance, linear")
        if role in tables:
            raise InputError(f"{source}: {tables[role][0]!r} and {name!r} are {role}s of several objectives")
        if value is not None:
            tables[role] = name, _table(value, labels.get(role), role, f"{source}: {name!r}")
    return tables


def _table(rows: Any, labels: Any, role: Role, source: str) -> Table:
    def number(entry: Any) -> float:
        barred = entry == math.inf or (isinstance(entry, str) and BARRED.fullmatch(entry))
        if barred and role == Role.LINEAR:
            return math.inf
        if type(entry) not in (int, float) or not abs(entry) < MAX_INTEGER:
            raise InputError(f"{source} holds {str(entry)[:30]!r}, which is not a number below 2^53")
        return entry

    is_list = type(rows) is list and rows
    if not is_list or not all(type(row) is list and len(row) == len(rows[0]) for row in rows):
        raise InputError(f"{source} is not a list of rows of one length")
    if role != Role.LINEAR and len(rows) != len(rows[0]):
        raise InputError(f"{source} is not square")
    if type(labels) is list and len(labels) != len(rows):
        raise InputError(f"{source} has {len(rows)} rows and {len(labels)} labels")
    named = tuple(map(str, labels)) if type(labels) is list else ()
    values = np.array([[number(entry) for entry in row] for row in rows], dtype=float)
    return Table(source, values, named, named)
