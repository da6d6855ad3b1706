"""Matrix Market files, through SciPy."""

import io

import numpy as np

from dnnqap.errors import InputError
from dnnqap.formats.cells import text
from dnnqap.formats.cells.grid import too_many_cells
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
        raise InputError(
            f"{source}: Matrix Market's {' '.join(words)[:60]!r} is not a matrix of real numbers"
        )
    lines = _checked_lines(rest, layout, field, source)
    # As real numbers, since a reader of integers would drop a fraction in silence.
    banner = f"%%MatrixMarket matrix {layout} {field if field == 'pattern' else 'real'} {symmetry}".encode()
    try:
        matrix = mmread(io.BytesIO(b"\n".join([banner, *lines, b""])))
    except (ValueError, IndexError, OverflowError, RuntimeError, TypeError) as error:
        raise InputError(f"{source}: not valid as Matrix Market ({str(error)[:80]})") from None
    notes = ["Matrix Market"] + ["each entry 1"] * (field == "pattern") + [symmetry] * (symmetry != "general")
    if layout == "array":
        return Table(source, np.array(matrix, float), notes=tuple(notes), complete=symmetry != "general")
    given = np.zeros(matrix.shape, bool)
    given[matrix.row, matrix.col] = True
    notes += ["repeats added up"] * bool(given.sum() < len(matrix.data))
    values = np.where(given, matrix.toarray(), np.nan)
    return Table(source, values, notes=tuple(notes), complete=symmetry != "general")


def _checked_lines(rest: list[bytes], layout: str, field: str, source: str) -> list[bytes]:
    """The size line and the entries. SciPy would pass over a number too many in a line."""
    lines: list[bytes] = []
    for number, line in enumerate(rest, start=2):
        if (words := line.split()) and not words[0].startswith(b"%"):
            values = text.numbers(words, source, number)
            sparse, entry = layout == "coordinate", field != "pattern"
            expected = 2 * sparse + entry if lines else 2 + sparse
            if len(words) != expected:
                raise InputError(
                    f"{source}: line {number}: expected {expected} numbers but found {len(words)}"
                )
            if not lines and (values[:2].max() > MAX_SIZE or values[2:].sum() > len(rest)):
                raise too_many_cells(source) if values[:2].max() > MAX_SIZE else _cut_short(source)
            lines.append(b" ".join(word.lstrip(b"+") for word in words))
    if not lines or min(map(float, lines[0].split()[:2])) < 1:
        raise _cut_short(source)
    return lines


def _cut_short(source: str) -> InputError:
    return InputError(f"{source}: the Matrix Market file is empty or cut short")
