"""This module turns NetworkX's edge list into a grid with a column for each attribute."""

import ast
import re
from functools import cache

from dnnqap.errors import InputError
from dnnqap.formats.cells import text
from dnnqap.formats.cells.grid import MOST_CELLS, SPACES, Grid, too_many_cells
from dnnqap.formats.cells.numerals import Stored

_NODE = r"(\([^()]*\)|[^\s,;{]+)"
_LINE = re.compile(rf"{_NODE}[\s,;]+{_NODE}[\s,;]+(\{{.{{0,2000}}\}})\s*(#.*)?")
_ANNOUNCEMENT = re.compile(rb"(?:[ \t]*(?:#[^\n]*)?\n)*[^\n{]+[\s,;]\{\s*(?:\}|['\"][^\n]*:)")


def is_networkx(data: bytes) -> bool:
    return bool(_ANNOUNCEMENT.match(data[:10_000]))


def read_networkx(data: bytes, source: str) -> Grid:
    if data.count(b"\n") > MOST_CELLS // 8:
        raise too_many_cells(source)
    edges, attributes_of = [], cache(_attributes)
    for number, line in enumerate(map(str.strip, text.decode(data).split("\n")), start=1):
        if line and not line.startswith("#"):
            if not (match := _LINE.fullmatch(line)) or (attributes := attributes_of(match[3])) is None:
                raise InputError(f"{source}: line {number}: expected NetworkX's two nodes and a dictionary")
            edges.append((number, match[1], match[2], attributes))
    names = list(dict.fromkeys(name for *_, attributes in edges for name in attributes))
    if len(names) * len(edges) > MOST_CELLS:
        raise too_many_cells(source)
    defaults = {"weight": Stored("1")}  # as in NetworkX
    rows = [(line, [a, b, *((defaults | given).get(x, "") for x in names)]) for line, a, b, given in edges]
    return Grid.of(source, [(0, ["from", "to", *names]), *rows], SPACES, ("NetworkX's edge list",))


def _attributes(literal: str) -> dict[str, str] | None:
    try:
        given = ast.literal_eval(re.sub(r"\bnp\.\w+\(([^()]*)\)", r"\1", literal))
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return None
    if not isinstance(given, dict):
        return None
    return {str(name): Stored(x) if type(x) in (int, float) else str(x) for name, x in given.items()}
