"""This module reads the formats that hold one bare matrix: NumPy's, Matrix Market and METIS."""

import io
import re
import warnings
from collections.abc import Callable

import numpy as np

from dnnqap.errors import InputError
from dnnqap.formats.cells import text
from dnnqap.formats.tables.labels import check_count
from dnnqap.formats.tables.table import Table
from dnnqap.model.instance import MAX_INTEGER, MAX_SIZE

NPY_MAGIC = np.lib.format.MAGIC_PREFIX
_FIELDS = "real", "double", "integer", "unsigned-integer", "pattern"
_METIS_HEADER = re.compile(
    rb"(?:\s*%[^\n]*\n)*\s*(\d{1,9})[ \t]+(\d{1,9})(?:[ \t]+([01]{1,3}))?(?:[ \t]+(\d{1,3}))?[ \t]*\n"
)


def matrix_reader(data: bytes, source: str) -> Callable[[bytes, str], Table] | None:
    """Return the reader of a file that announces one of these formats."""
    if data.startswith(NPY_MAGIC):
        return _read_npy
    if data[:200].lstrip().lower().startswith((b"%%matrixmarket", b"%matrixmarket")):
        return _read_matrix_market
    return read_metis if source.lower().removesuffix(".gz").endswith((".graph", ".metis", ".chaco")) else None


def _read_npy(data: bytes, source: str) -> Table:
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            values = np.load(stream, allow_pickle=False)
    except Exception:  # The header is a Python literal, and its parser has many ways to fail.
        raise InputError(f"{source}: the .npy file is damaged, or holds pickles, which stay unread") from None
    if values.dtype.kind not in "biuf" or stream.read(1):
        raise InputError(f"{source}: expected one array of real numbers, and nothing after it")
    if values.ndim != 2 or not 0 < min(values.shape) <= max(values.shape) <= MAX_SIZE:
        raise InputError(f"{source}: expected a matrix of up to {MAX_SIZE} rows, not shape {values.shape}")
    values = np.array(values, float, order="C")
    if not ((np.abs(values) < MAX_INTEGER) | (values == np.inf)).all():
        raise InputError(f"{source}: it holds NaN, or a number too large to handle exactly (above 2^53)")
    return Table(source, values, notes=("a NumPy array",))


def _read_matrix_market(data: bytes, source: str) -> Table:
    """An entry that a sparse file leaves out is blank."""
    from scipy.io import mmread

    text.check_word_count(data, source)
    banner, *rest = data.lstrip().split(b"\n")
    words = banner.decode(errors="replace").lower().split()[1:]
    layout, field, symmetry = words[1:] if len(words) == 4 and words[0] == "matrix" else ("", "", "")
    if layout not in ("coordinate", "array") or field not in _FIELDS:
        raise InputError(f"{source}: Matrix Market's {' '.join(words)[:60]!r} is no matrix of real numbers")
    sparse = layout == "coordinate"
    lines = _checked_lines(rest, sparse, field, symmetry, source)
    # The entries are declared real, since a reader of integers would drop a fraction in silence.
    banner = f"%%MatrixMarket matrix {layout} {field if field == 'pattern' else 'real'} {symmetry}".encode()
    try:
        matrix = mmread(io.BytesIO(b"\n".join([banner, *lines, b""])))
    except (ValueError, IndexError, OverflowError, RuntimeError, TypeError) as error:
        raise InputError(f"{source}: not valid as Matrix Market ({str(error)[:80]})") from None
    notes = ["Matrix Market", "each entry 1"] if field == "pattern" else ["Matrix Market"]
    if symmetry != "general":
        notes.append(symmetry)
    if sparse:
        given = np.zeros(matrix.shape, bool)
        given[matrix.row, matrix.col] = True
        if given.sum() < len(matrix.data):
            notes.append("repeats added up")
        matrix = np.where(given, matrix.toarray(), np.nan)
    return Table(source, np.array(matrix, float), notes=tuple(notes), complete=symmetry != "general")


def _checked_lines(rest: list[bytes], sparse: bool, field: str, symmetry: str, source: str) -> list[bytes]:
    """Check the size line and the entries. SciPy fills in what is missing, and may crash on a wrong shape."""
    numbered = [(number, line.split()) for number, line in enumerate(rest, start=2)]
    numbered = [(number, words) for number, words in numbered if words and not words[0].startswith(b"%")]
    size = numbered[0][1] if numbered else []
    if len(size) != (3 if sparse else 2) or not all(word.isdigit() and len(word) < 10 for word in size):
        raise InputError(f"{source}: the Matrix Market file lacks its line of sizes")
    height, width, *stated = map(int, size)
    if not 0 < min(height, width) <= max(height, width) <= MAX_SIZE:
        raise InputError(f"{source}: its shape is {height} × {width}, and the limit is 1 to {MAX_SIZE}")
    if symmetry != "general" and height != width:
        raise InputError(f"{source}: a {symmetry} matrix must be square, but this is {height} × {width}")
    by_symmetry = {"general": height * width, "skew-symmetric": height * (height - 1) // 2}
    count = stated[0] if sparse else by_symmetry.get(symmetry, height * (height + 1) // 2)
    if len(numbered) - 1 != count:
        raise InputError(f"{source}: expected {count} Matrix Market entries but found {len(numbered) - 1}")
    limits = (height, width) if sparse else ()
    expected = len(limits) if field == "pattern" else len(limits) + 1
    for number, words in numbered[1:]:
        values = text.numbers(words, source, number)
        if len(words) != expected:
            raise InputError(f"{source}: line {number}: expected {expected} numbers but found {len(words)}")
        whole = all(word.lstrip(b"+").isdigit() for word in words[: len(limits)])
        if not whole or not all(1 <= index <= limit for index, limit in zip(values, limits)):
            raise InputError(f"{source}: line {number}: write the indices as whole numbers within the shape")
    return [b" ".join(word.lstrip(b"+") for word in words) for _, words in numbered]


def read_metis(data: bytes, source: str) -> Table:
    """Each edge is listed at both of its ends, and there is a blank where there is none."""
    text.check_word_count(data, source)
    if not (header := _METIS_HEADER.match(data)):
        raise InputError(f"{source}: a METIS file begins with its numbers of nodes and edges")
    n, edges = int(header[1]), int(header[2])
    has_sizes, has_weights, weighted = (digit == ord("1") for digit in (header[3] or b"").zfill(3))
    own = int(header[4] or 1) if has_weights else 0  # A line begins with this many numbers about its node.
    own, width = own + int(has_sizes), 2 if weighted else 1
    check_count(n, source)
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
