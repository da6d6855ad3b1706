"""This module turns a file as someone saved it into plain lines and numbers. All input passes here."""

import codecs
import gzip
import io
import math
import sys
import zlib
from collections.abc import Sequence
from contextlib import nullcontext
from typing import IO

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.model.instance import MAX_INTEGER, MAX_SIZE
from dnnqap.system.files import cannot

MAX_BYTES = 64 * 2**20
MAX_WORDS = 3 * MAX_SIZE**2 + 8 * MAX_SIZE
DECIMAL_COMMA = "has a comma inside a number, which may be a decimal comma or a thousands separator"

_WIDE_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_STAND_INS = {"\ufeff\u200b": "", "\xa0\u2009\u202f\u3000": " ", "\u2212": "-", "\x85\u2028\u2029": "\n"}
_CONTROLS = bytes.maketrans(b"\r\v\f\x1a", b"\n   ")


def display_name(path: str) -> str:
    return "standard input" if path == "-" else path


def load_bytes(path: str) -> bytes:
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise cannot("read", path, error) from None
    if len(data) > MAX_BYTES:
        raise too_large(display_name(path))
    return data


def too_large(source: str) -> InputError:
    return InputError(f"{source}: larger than the limit of 64 MB (after decompression)")


def clean(stream: IO[bytes], source: str) -> bytes:
    data = stream.read(MAX_BYTES + 1)
    if data.startswith(b"\x1f\x8b") and len(data) <= MAX_BYTES:
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{source}: the gzip data is damaged or cut short") from None
    if len(data) > MAX_BYTES:
        raise too_large(source)
    if encoding := _wide_encoding(data):
        pieces = (data[start : start + 2**20] for start in range(0, len(data), 2**20))
        try:
            data = b"".join(piece.encode() for piece in codecs.iterdecode(pieces, encoding))
        except UnicodeError:
            raise InputError(f"{source}: starts as {encoding.upper()} text but is not valid") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{source}: an archive or an old workbook, not text; save it as .xlsx or CSV")
    data = data.rstrip(b"\0")
    if b"\0" in data:
        raise InputError(f"{source}: binary data, not text")
    if not data.isascii():
        for characters, replacement in _STAND_INS.items():
            for character in characters:
                data = data.replace(character.encode(), replacement.encode())
    data = data.replace(b"\r\n", b"\n")
    return data.translate(_CONTROLS)


def _wide_encoding(data: bytes) -> str | None:
    for encoding, marks in _WIDE_MARKS.items():
        if data.startswith(marks):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if 2 * high.count(0) > len(high) and 4 * low.count(0) < len(low):
            return encoding
    return None


def decode(data: bytes) -> str:
    """Decode text for labels and messages. Numbers read the same in every code page."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def check_word_count(data: bytes, source: str, most: int = MAX_WORDS) -> None:
    """Refuse, before any costly parsing, a file with more words than the largest instance has."""
    is_word = bytes(byte not in b" \t\n,;" for byte in range(256))
    words = 0
    for start in range(0, len(data) if len(data) > most else 0, 2**22):
        flags = np.frombuffer(data[start : start + 2**22 + 1].translate(is_word), bool)
        words += int(np.count_nonzero(flags[:-1] > flags[1:]))
        if words > most:
            raise InputError(f"{source}: more than {most} entries, too many for the limit of n ≤ {MAX_SIZE}")


def is_number(word: str | bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return "_" not in str(word)


def numbers(words: Sequence[bytes], source: str, line: int, largest: float = MAX_INTEGER) -> Array:
    """Convert the words of one line to floats, or raise an error that names the first one at fault."""
    try:
        values = np.array([float(word) for word in words])
        if np.abs(values).max(initial=0) < largest and b"_" not in b"".join(words):
            return values
    except ValueError:
        pass
    word, fault = next((word, fault) for word in words if (fault := _fault(word, largest)))
    raise InputError(f"{source}: line {line}: {decode(word[:30])!r} {fault}")


def _fault(word: bytes, largest: float) -> str | None:
    if not is_number(word):
        if b"," in word and is_number(word.replace(b",", b"").replace(b".", b"")):
            return f"{DECIMAL_COMMA}; write 1234.5"
        return "is not a number"
    if math.isnan(value := float(word)):
        return "is NaN, and every entry must be finite"
    if math.isinf(value):
        return "is an infinity, and every entry must be finite"
    return "is too large to handle exactly (integers must be below 2^53)" if abs(value) >= largest else None
