"""This module reads QAPLIB's layout of an instance, and the variations of it that are in circulation."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.cells import text
from dnnqap.formats.cells.lines import Row, rows
from dnnqap.formats.instances.sections import Sections, named_sections
from dnnqap.model.instance import MAX_SIZE

SUFFIXES = (".dat", ".qap")


def instance_name(path: str) -> str:
    file = Path(path)
    return "stdin" if path == "-" else Path(file.stem).stem if file.suffix.lower() == ".gz" else file.stem


def is_instance_name(name: str) -> bool:
    return name.lower().removesuffix(".gz").endswith(SUFFIXES) and not name.startswith(".")


def parse_sections(data: bytes, source: str, decimal: str | None = None) -> Sections:
    text.check_word_count(data, source)
    _refuse_several_objectives(text.decode(data[:4000]), source)
    if decimal == "comma":
        data = re.sub(rb"(?<=\d),(?=\d)", b".", re.sub(rb"(?<=\d)\.(?=\d{3}(?!\d))", b"", data))
    lines = rows(data, source)
    first = next(lines, None)
    if first is None:
        raise InputError(f"{source}: the file {'holds no numbers' if data.strip() else 'is empty'}")
    if len(first.values) == 1:
        _size(first, source)  # an absurd size is refused before the rest is read
    body = list(lines)
    width = len(first.values)
    even_rows = all(len(row.values) == width for row in body)
    if width > 1 and even_rows and len(body) + 1 in (2 * width, 3 * width):
        n, body = _within_limit(width, first, source), [first, *body]  # square matrices with no size line
    elif width <= 3:
        n = _size(first, source)
    else:
        n, body = _size_before_data(first, body, source)
    matrices, starts = _matrices(body, n, source, first)
    if len(matrices) == 3 and first not in body and first.values[1:].tolist() == [2]:
        raise _several_objectives(source, "2")
    return named_sections(matrices, starts, body, starts[0] is first, source)


def _refuse_several_objectives(head: str, source: str) -> None:
    for pattern in r"objectives *[=:]? *(\d+)", r"\b(\d+) objectives(?! *[=:])":
        if (count := re.search(pattern, head, re.IGNORECASE)) and count[1] != "1":
            raise _several_objectives(source, count[1])


def _several_objectives(source: str, count: str) -> InputError:
    how_many = "two" if count == "2" else count
    return InputError(f"{source}: the file has {how_many} objectives, and only one flow matrix can be used")


def _size(first: Row, source: str) -> int:
    n = first.values[0]
    if n < 1 or n != int(n):
        raise InputError(f"{source}: line {first.line}: the size must be a positive whole number, not {n:g}")
    return _within_limit(int(n), first, source)


def _within_limit(n: int, first: Row, source: str) -> int:
    if n > MAX_SIZE:
        raise InputError(f"{source}: line {first.line}: n = {n} is above the limit of {MAX_SIZE}")
    return n


def _size_before_data(first: Row, body: list[Row], source: str) -> tuple[int, list[Row]]:
    """A long first line holds the size and then data, or else it is a matrix row of a broken file."""
    n, width = first.values[0], len(first.values)
    found = width + sum(len(row.values) for row in body)
    fits_size = n >= 1 and n == int(n) and found - 1 in (2 * n * n, 3 * n * n)
    if fits_size and found not in (2 * width**2, 3 * width**2):
        return _size(first, source), [Row(first.line, first.values[1:]), *body]
    raise InputError(
        f"{source}: line {first.line} is no size line, and for two matrices with rows of {width} numbers "
        f"expected {2 * width**2} numbers but found {found}{_odd_row(body, width)}"
    )


def _matrices(body: list[Row], n: int, source: str, first: Row) -> tuple[Array, list[Row]]:
    """Return two or three matrices, and the first row of each. Only a solution may follow them."""
    ends = np.cumsum([0, *(len(row.values) for row in body)])
    values = np.concatenate([np.zeros(0), *(row.values for row in body)])
    # A decimal comma splits one number in two, which could make two matrices count as three.
    whole_rows = not any(row.commas for row in body) or all(len(row.values) == n for row in body[: 2 * n])
    for count in 3, 2:
        size = count * n * n
        trailer = values[size:]
        if size in ends and _is_trailer(trailer, n) and (whole_rows or len(values) == 2 * n * n):
            matrices = body[: int(np.searchsorted(ends, size))]
            # With more than two matrices' worth of numbers, a broken row could pass for another layout.
            _check_rows(matrices, ends, n, source, strict=len(values) != 2 * n * n)
            starts = np.searchsorted(ends, np.arange(count) * n * n, side="right") - 1
            return values[:size].reshape(count, n, n), [body[start] for start in starts]
    if len(values) > 3 * n * n > 3 and len(values) % (n * n) == 0:
        raise InputError(f"{source}: {len(values) // n**2} matrices, as for several objectives, are too many")
    hint = "" if whole_rows else " (decimal commas are not read)"
    raise InputError(
        f"{source}: line {first.line} gives n = {n}, so expected {2 * n * n} numbers after it "
        f"({3 * n * n} with a linear term) but found {len(values)}{hint}"
        + (_odd_row(body, n) or f"; the data ends at line {(body or [first])[-1].line}")
    )


def _is_trailer(values: Array, n: int) -> bool:
    """Tell whether these numbers are nothing, the optimum, or a permutation with or without the optimum."""

    def is_permutation(part: Array) -> bool:
        return sorted(part) in (list(range(n)), list(range(1, n + 1)))

    has_permutation = len(values) <= n + 1 and (is_permutation(values[:n]) or is_permutation(values[1:]))
    return len(values) <= 1 or has_permutation


def _check_rows(body: list[Row], ends: Array, n: int, source: str, strict: bool) -> None:
    for row, start in zip(body, ends):
        if row.captions and start % (n * n):
            raise InputError(f"{source}: line {row.captions[-1].line}: text in the middle of a matrix")
    odd = _odd_row(body, n)
    mostly_even = 4 * sum(len(row.values) == n for row in body) >= 3 * len(body)
    if odd and mostly_even and (strict or len(body) == 2 * n):
        raise InputError(f"{source}: the rows are uneven{odd}")


def _odd_row(body: list[Row], n: int) -> str:
    """Name the first row of another length, where the file has one matrix row a line."""
    widths = Counter(len(row.values) for row in body)
    if 2 * widths[n] > len(body):
        for row in body:
            if len(row.values) != n:
                return f"; line {row.line} has {len(row.values)} numbers, expected {n}"
    return ""
