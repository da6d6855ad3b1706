"""This module finds the lines of numbers among the titles and comments of instance and solution files."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats import roles
from dnnqap.formats.cells import text
from dnnqap.model.instance import MAX_INTEGER

_LINE = re.compile(rb"^[ \t,;\"]*+([^\s,;\"][^\n]*)", re.MULTILINE)
_COMMENT = re.compile(rb"[#%!]|//")
_ASSIGNMENT = re.compile(rb"([^\d=:\[]{1,40}[=:])(?=[\s\[]*[-+.]?\d)")
_SIZE = re.compile(rb"(?i)(?:n|size)\s*[=:]\s*(\d+)[\s;,]*")
_BARRED = re.compile(rb"(?i)x|\+?inf(inity)?")
_SEPARATORS = bytes.maketrans(b',;"[]', b"     ")
_COMMA_IN_NUMBER = re.compile(rb"\d,\d")
_OTHER_SEPARATOR = re.compile(rb"[\d.\"](?:[ \t]++|[ \t]*+;[ \t]*+|\",\")[-+.\d\"]|\",|,\"")
_AMPL = re.compile(rb"(param|set)\b.*:")


@dataclass(frozen=True)
class Caption:
    line: int
    text: str


@dataclass(frozen=True, eq=False)
class Row:
    line: int
    values: Array
    captions: tuple[Caption, ...] = ()
    """These lines of text stand between this row and the one before."""
    comment: str = ""
    """This is the last comment line before the row."""
    commas: bool = False
    barred: str = ""
    """This is the first word of the row that forbids a placement. Such values are infinite."""


def rows(data: bytes, source: str, largest: float = MAX_INTEGER) -> Iterator[Row]:
    line, position, started = 1, 0, False
    captions: list[Caption] = []
    comment = b""
    for match in _LINE.finditer(data):
        line += data.count(b"\n", position, match.start())
        position = match.start()
        content, *remark = _COMMENT.split(match[1], maxsplit=1)
        if _AMPL.match(content):
            raise InputError(f"{source}: line {line}: this is AMPL data, not n followed by the matrices")
        if not started and (size := _SIZE.fullmatch(content)):
            content = size[1]
        named = _ASSIGNMENT.match(content)
        if named and b"[" in content and (started or roles.role_of(text.decode(named[1]))):
            captions.append(Caption(line, text.decode(named[1]).strip(" =:")))
            content = content[named.end() :]
        words = content.translate(_SEPARATORS).split()
        if not words:
            comment = remark[0] if remark else comment
            continue
        may_bar = started and _BARRED.search(content)
        barred = [index for index, word in enumerate(words) if _BARRED.fullmatch(word)] if may_bar else []
        first_barred = text.decode(words[barred[0]]) if barred else ""
        for index in barred:
            words[index] = b"0"
        if _is_caption(words, started):
            captions = [*captions[-8:], Caption(line, text.decode(content).strip(' \t,;"=:[]'))]
            continue
        commas = b"," in content and bool(_COMMA_IN_NUMBER.search(content))
        if commas and _OTHER_SEPARATOR.search(content) and b"[" not in content:
            raise InputError(f"{source}: line {line} {text.DECIMAL_COMMA}; write 1.5, or say --decimal comma")
        values = text.numbers(words, source, line, largest)
        values[barred] = float("inf")
        yield Row(line, values, tuple(captions), text.decode(comment).strip(" #%!/=:"), commas, first_barred)
        captions, comment, started = [], b"", True


def _is_caption(words: list[bytes], started: bool) -> bool:
    """Above the data, a caption is any line that is not plainly data. Below, it has no number in it."""
    if started:
        if len(words) == 2 and words[1].rstrip(b":").isdigit() and len(words[0]) > 2:
            words = words[:1]  # The number belongs to a name, as in "Matrix 2".
        return not any(map(text.is_number, words)) and not re.match(rb"[-+.]?\d", words[0])
    numeric = sum(map(text.is_number, words))
    return numeric < len(words) and (not text.is_number(words[0]) or 2 * numeric <= len(words))
