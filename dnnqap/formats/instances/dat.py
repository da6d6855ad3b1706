"""This module reads QAPLIB's layout of an instance, and the variations of it that are in circulation."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats import roles
from dnnqap.formats.cells import text
from dnnqap.formats.cells.lines import Row, rows
from dnnqap.formats.roles import Role
from dnnqap.formats.tables.table import Table
from dnnqap.model.instance import MAX_SIZE

SUFFIXES = (".dat", ".qap")
Sections = dict[Role, tuple[str, Table]]
"""Each role has a matrix and its name, which is empty if it has none."""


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
        _size(first.values[0], first, source)  # an absurd size is refused before the rest is read
    body = list(lines)
    width = len(first.values)
    even_rows = all(len(row.values) == width for row in body)
    if width > 1 and even_rows and len(body) + 1 in (2 * width, 3 * width):
        n, body = _size(width, first, source), [first, *body]  # square matrices with no size line
    elif width <= 3:
        n = _size(first.values[0], first, source)
    else:
        n, body = _size_before_data(first, body, source)
    matrices, starts = _matrices(body, n, source, first)
    if len(matrices) == 3 and first not in body and first.values[1:].tolist() == [2]:
        raise _several_objectives(source, "2")
    return _named_sections(matrices, starts, body, starts[0] is first, source)


def _refuse_several_objectives(head: str, source: str) -> None:
    for pattern in r"objectives *[=:]? *(\d+)", r"\b(\d+) objectives(?! *[=:])":
        if (count := re.search(pattern, head, re.IGNORECASE)) and count[1] != "1":
            raise _several_objectives(source, count[1])


def _several_objectives(source: str, count: str) -> InputError:
    how_many = "two" if count == "2" else count
    return InputError(f"{source}: the file has {how_many} objectives, and only one flow matrix can be used")


def _size(n: float, first: Row, source: str) -> int:
    if n < 1 or n != int(n):
        raise InputError(f"{source}: line {first.line}: the size must be a positive whole number, not {n:g}")
    if n > MAX_SIZE:
        raise InputError(f"{source}: line {first.line}: n = {n:.0f} is above the limit of {MAX_SIZE}")
    return int(n)


def _size_before_data(first: Row, body: list[Row], source: str) -> tuple[int, list[Row]]:
    """A long first line holds the size and then data, or else it is a matrix row of a broken file."""
    n, width = first.values[0], len(first.values)
    found = width + sum(len(row.values) for row in body)
    fits_size = n >= 1 and n == int(n) and found - 1 in (2 * n * n, 3 * n * n)
    if fits_size and found not in (2 * width**2, 3 * width**2):
        return _size(first.values[0], first, source), [Row(first.line, first.values[1:]), *body]
    fault = f"for two matrices with rows of {width} numbers expected {2 * width**2} numbers but found {found}"
    raise InputError(f"{source}: line {first.line} is no size line, and {fault}{_odd_row(body, width)}")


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
    fault = f"expected {2 * n * n} numbers after it ({3 * n * n} with a linear term) but found {len(values)}"
    place = _odd_row(body, n) or f"; the data ends at line {(body or [first])[-1].line}"
    raise InputError(f"{source}: line {first.line} gives n = {n}, so {fault}{hint}{place}")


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


def _named_sections(
    matrices: Array, starts: list[Row], body: list[Row], at_top: bool, source: str
) -> Sections:
    """``starts`` has the first row of each matrix. If that is ``at_top``, text above it may be a title."""
    may_be_title = at_top and not any(row.captions for row in starts[1:])
    titles = [_title(row, source, may_be_title and row is starts[0]) for row in starts]
    remarks = [row.comment if roles.role_of(row.comment) else "" for row in starts]
    if not any(titles) and all(remarks) and len(set(map(roles.role_of, remarks))) == len(remarks):
        titles = remarks
    named = [roles.role_of(title) for title in titles]
    for role in Role:
        if named.count(role) > 1:
            raise InputError(f"{source}: two sections are {role} matrices, as of several objectives")
    usual = list(Role)[: len(matrices)]
    if named.count(None) > 1 and any(role and role != place for role, place in zip(named, usual)):
        raise InputError(f"{source}: one matrix is named and out of the usual order, so name the others too")
    left = iter(role for role in Role if role not in named)
    sections: Sections = {}
    for values, title, remark, given in zip(matrices, titles, remarks, named):
        role = given or next(left)
        if role != Role.LINEAR and np.isinf(values).any():
            row = next(row for row in body[body.index(starts[len(sections)]) :] if row.barred)
            fault = "is not a number" if len(row.barred) == 1 else "is an infinity, as only linear costs are"
            raise InputError(f"{source}: line {row.line}: {row.barred!r} {fault}")
        contrary = remark and roles.role_of(remark) != role
        notes = (f"by its place in the file, despite the comment {remark[:30]!r}",) if contrary else ()
        sections[role] = title, Table(source, values, notes=notes)
    return sections


def _title(row: Row, source: str, may_be_title: bool) -> str:
    for caption in reversed(row.captions):
        if roles.role_of(caption.text) and (roles.is_bare(caption.text) or not may_be_title):
            return caption.text[:40]
    if row.captions and not may_be_title and not roles.is_neutral((last := row.captions[-1]).text):
        fault = f"line {last.line}: the name {last.text[:40]!r} is not understood"
        raise InputError(f"{source}: {fault}; use flow, distance or linear, or make it a comment with #")
    return ""
