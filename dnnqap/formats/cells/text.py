"""This module turns a file as someone saved it into plain lines and numbers. All input passes here."""

import gzip
import io
import math
import re
import sys
import zlib
from collections.abc import Sequence
from contextlib import nullcontext
from itertools import islice
from typing import IO

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.model.instance import MAX_INTEGER, MAX_SIZE
from dnnqap.system.files import cannot

MAX_BYTES = 64 * 2**20
MAX_WORDS = 3 * MAX_SIZE**2 + 8 * MAX_SIZE
DECIMAL_COMMA = "has a comma inside a number, which may be a decimal comma or a thousands separator"

_STAND_INS = {"\ufeff\u200b": "", "\xa0\u2009\u202f\u3000": " ", "\u2212": "-", "\x85\u2028\u2029": "\n"}
_CONTROLS = bytes.maketrans(b"\r\v\f\x1a", b"\n   ")


def display_name(path: str) -> str:
    return "standard input" if path == "-" else path


def load_bytes(path: str) -> bytes:
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
            data = _head(stream)
    except OSError as error:
        raise cannot("read", path, error) from None
    if len(data) > MAX_BYTES:
        raise too_large(display_name(path))
    return data


def _head(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    """Read to just past the limit. One call would reserve that much for the smallest file."""
    return b"".join(islice(iter(lambda: stream.read(2**20), b""), MAX_BYTES // 2**20 + 1))


def too_large(source: str) -> InputError:
    return InputError(f"{source}: larger than the limit of 64 MB (after decompression)")


def clean(stream: IO[bytes], source: str) -> bytes:
    data = _head(stream)
    if data.startswith(b"\x1f\x8b") and len(data) <= MAX_BYTES:
        try:
            data = _head(gzip.GzipFile(fileobj=io.BytesIO(data)))
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{source}: the gzip data is damaged or cut short") from None
    if len(data) > MAX_BYTES:
        raise too_large(source)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{source}: an archive or an old workbook, not text; save it as .xlsx or CSV")
    if not data.isascii() or b"\0" in data:  # Plain numbers need not wait for the library to load.
        data = _as_utf8(data, source)
        for characters, replacement in _STAND_INS.items():
            for character in characters:
                data = data.replace(character.encode(), replacement.encode())
    data = data.replace(b"\r\n", b"\n")
    return data.translate(_CONTROLS)


def _as_utf8(data: bytes, source: str) -> bytes:
    from charset_normalizer import from_bytes

    # The library rates text by how much it is like prose. Tables are not, so none is rejected for that,
    # and valid UTF-8 wins. Only UTF-16 has zero bytes within its text.
    candidates = ["utf_16", "utf_16_le", "utf_16_be"] if b"\0" in data.rstrip(b"\0") else ["utf_8", "cp1252"]
    matches = from_bytes(data, cp_isolation=candidates, threshold=math.inf)
    best = min(matches, key=lambda match: match.encoding != "utf_8", default="")
    content = str(best).rstrip("\0")
    if "\0" in content or not re.search(r"[0-9\r\n]", content):
        raise InputError(f"{source}: binary data, or text in neither UTF-8, UTF-16 nor Windows-1252")
    return content.encode()


def decode(data: bytes) -> str:
    """Decode a piece of what ``clean`` returns, which may end within a character."""
    return data.decode(errors="ignore")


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
