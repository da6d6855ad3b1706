"""This module checks Matrix Market files, and reads them through SciPy."""

import io

import numpy as np

from dnnqap.errors import InputError
from dnnqap.formats.cells import text
from dnnqap.formats.tables.table import Table
from dnnqap.model.instance import MAX_SIZE


def is_matrix_market(data: bytes) -> bool:
    return data[:200].lstrip().lower().startswith((b"%%matrixmarket", b"%matrixmarket"))


def read_matrix_market(data: bytes, source: str) -> Table:
    """An entry that a sparse file leaves out is blank."""
    from scipy.io import mmread

    text.check_word_count(data, source)
    banner, *rest = data.lstrip().split(b"\n")
    words = banner.decode(errors="replace").lower().split()[1:]
    layout, field, symmetry = words[1:] if len(words) == 4 and words[0] == "matrix" else ("", "", "")
    if layout not in ("coordinate", "array") or field not in ("real", "double", "integer", "pattern"):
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
