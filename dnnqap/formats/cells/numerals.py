"""This module reads numbers with a decimal point or a decimal comma, and with thousands set apart."""

import re
from collections.abc import Callable, Iterable

from dnnqap.errors import InputError
from dnnqap.model.instance import MAX_INTEGER

Place = Callable[[str], str]
Numerals = tuple[dict[str, float], tuple[str, ...]]
_MARKS = {"point": (".", ","), "comma": (",", ".")}
_FORMS = {
    name: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for name, (mark, group) in _MARKS.items()
}


class Stored(str):
    """A workbook or a DataFrame holds this cell as a number, so its meaning is not in doubt."""


def is_numeral(cell: str) -> bool:
    return any(form.fullmatch(cell) for form in _FORMS.values())


def read_numerals(cells: Iterable[str], decimal: str | None, delimiter: str, place_of: Place) -> Numerals:
    """Read all the numerals of one table under one convention. Return their values, and notes on them."""
    distinct = list(dict.fromkeys(cells))
    marked = [cell for cell in distinct if ("." in cell or "," in cell) and not isinstance(cell, Stored)]
    convention = decimal or _convention(marked, distinct, delimiter, place_of)
    mark, group = _MARKS[convention]
    for cell in marked:
        if not _FORMS[convention].fullmatch(cell):
            raise InputError(f"{place_of(cell)}: {cell!r} is not a number with a decimal {convention}")
    plain = str.maketrans({mark: ".", **dict.fromkeys(f"{group} '’")})
    values = {cell: float(cell if isinstance(cell, Stored) else cell.translate(plain)) for cell in distinct}
    for cell, value in values.items():
        if abs(value) >= MAX_INTEGER:
            raise InputError(f"{place_of(cell)}: {cell[:30]!r} is too large to handle exactly (above 2^53)")
    notes = ["decimal commas"] if mark == "," and any(mark in cell for cell in marked) else []
    notes += [f"{cell} read as {values[cell]:.15g}" for cell in marked if group in cell][:1]
    return values, tuple(notes)


def _convention(marked: list[str], cells: list[str], delimiter: str, place_of: Place) -> str:
    for cell in marked:
        if len(fitting := [name for name, form in _FORMS.items() if form.fullmatch(cell)]) == 1:
            return fitting[0]
    if not marked:
        return "point"
    # Commas between cells leave the point as the decimal mark, unless 1.250 stands beside a bare 750.
    has_hundreds = any(re.fullmatch(r"[1-9]\d\d", cell) for cell in cells)
    like_thousands = has_hundreds and any("." in cell and cell.endswith("0") for cell in marked)
    if delimiter == "," and not like_thousands:
        return "point"
    fault = f"{marked[0]!r} is ambiguous: its mark may be a thousands separator or a decimal mark"
    raise InputError(f"{place_of(marked[0])}: {fault}; say --decimal point or --decimal comma")
