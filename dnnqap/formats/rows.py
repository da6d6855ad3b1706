"""Lines of numbers among titles and comments, as instance and solution files have them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats import text
from dnnqap.model.instance import MAX_INTEGER

_LINE = re.compile(rb"^[ \t,;\"]*+((?!//)[^\s#%!,;\"][^\n#%!]*)", re.MULTILINE)
_SEPARATORS = bytes.maketrans(b',;"[]', b"     ")
_COMMA_IN_NUMBER = re.compile(rb"\d,\d")
_OTHER_SEPARATOR = re.compile(rb"[\d.\"](?:[ \t]++|[ \t]*+;[ \t]*+|\",\")[-+.\d\"]|\",|,\"")
_AMPL = re.compile(rb"param\b.*:")


@dataclass(frozen=True, eq=False)
class Row:
    line: int
    values: Array
    after_caption: int = 0
    """The line of a caption that stands between this row and the one before."""
    commas: bool = False


def rows(data: bytes, source: str, largest: float = MAX_INTEGER) -> Iterator[Row]:
    line, position, caption, started = 1, 0, 0, False
    for match in _LINE.finditer(data):
        line += data.count(b"\n", position, match.start())
        position = match.start()
        content = match[1].partition(b"//")[0]
        words = content.translate(_SEPARATORS).split()
        if not words:
            continue
        if _AMPL.match(content):
            raise InputError(f"{source}: line {line}: this is AMPL data, not n followed by the matrices")
        if _is_caption(words, started):
            caption = line if started else 0
            continue
        commas = b"," in content and bool(_COMMA_IN_NUMBER.search(content))
        if commas and _OTHER_SEPARATOR.search(content):
            raise InputError(f"{source}: line {line} {text.DECIMAL_COMMA}; write 1234.5")
        yield Row(line, text.numbers(words, source, line, largest), caption, commas)
        caption, started = 0, True


def _is_caption(words: list[bytes], started: bool) -> bool:
    """Above the data, any line that is not plainly data; below, one with no number in it."""
    if started:
        return not any(map(text.is_number, words)) and not re.match(rb"[-+.]?\d", words[0])
    numeric = sum(map(text.is_number, words))
    return numeric < len(words) and (not text.is_number(words[0]) or 2 * numeric <= len(words))
