"""This module reads a graph in the format of METIS: a header, and a line of neighbours for each node."""

import re

import numpy as np

from dnnqap.errors import InputError
from dnnqap.formats.cells import text
from dnnqap.formats.cells.grid import too_many_cells
from dnnqap.formats.tables.table import Table
from dnnqap.model.instance import MAX_SIZE

SUFFIXES = (".graph", ".metis", ".chaco")
_HEADER = re.compile(
    rb"(?:\s*%[^\n]*\n)*\s*(\d{1,9})[ \t]+(\d{1,9})(?:[ \t]+([01]{1,3}))?(?:[ \t]+(\d{1,3}))?[ \t]*\n"
)


def read_metis(data: bytes, source: str) -> Table:
    """Each edge is listed at both of its ends, and there is a blank where there is none."""
    text.check_word_count(data, source)
    if not (header := _HEADER.match(data)):
        raise InputError(f"{source}: a METIS file begins with its numbers of nodes and edges")
    n, edges = int(header[1]), int(header[2])
    has_sizes, has_weights, weighted = (digit == ord("1") for digit in (header[3] or b"").zfill(3))
    own = int(header[4] or 1) if has_weights else 0  # A line begins with this many numbers about its node.
    own, width = own + int(has_sizes), 2 if weighted else 1
    if n > MAX_SIZE:
        raise too_many_cells(source)
    numbered = enumerate(data[header.end() :].split(b"\n"), start=header[0].count(b"\n") + 1)
    lines = [(number, line.split()) for number, line in numbered if not line.lstrip().startswith(b"%")]
    if not 0 < n <= len(lines) or any(words for _, words in lines[n:]):
        raise InputError(f"{source}: as METIS it has {n} nodes, so expected {n} lines after the header")
    values, weights = np.full((n, n), np.nan), set()
    for node, (number, words) in enumerate(lines[:n]):
        numbers = text.numbers(words, source, number)
        neighbours = numbers[own::width]
        distinct = len(set(neighbours.tolist()) & set(range(1, n + 1)) - {node + 1}) == len(neighbours)
        if len(numbers) < own or (len(numbers) - own) % width or not distinct:
            raise InputError(f"{source}: line {number} lists no distinct METIS neighbours from 1 to {n}")
        values[node, neighbours.astype(int) - 1] = numbers[own + 1 :: 2] if weighted else 1
        weights.add(tuple(numbers[:own]))
    if len(weights) > 1:
        raise InputError(f"{source}: the METIS node weights differ, and unequal sizes are another problem")
    for a, b in np.argwhere(np.isfinite(values) & (values != values.T))[:1]:
        raise InputError(f"{source}: the edge from node {a + 1} to node {b + 1} differs at its other end")
    if (found := int(np.isfinite(values).sum()) // 2) != edges:
        raise InputError(f"{source}: the METIS header gives {edges} edges, and the lines {found}")
    notes = ["METIS"] if weighted else ["METIS", "each edge 1"]
    if own:
        notes.append("equal node weights dropped")
    return Table(source, values, notes=tuple(notes), complete=True)
