"""Reading a JSON object one value at a time, so that a list of any length needs little memory."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

_SPACE = re.compile(r"[ \t\n\r]*")
MOST_KEYS = 32


class JsonStream:
    """A text that holds one JSON object. Malformed text, or a value that is too long, raises ValueError."""

    def __init__(self, text: TextIO, longest_value: int) -> None:
        self._text = text
        self._longest_value = longest_value
        self._decoder = json.JSONDecoder()
        self._buffer = ""
        self._position = 0
        self._discarded = 0

    @property
    def characters_read(self) -> int:
        """How far into the text the last value ended."""
        return self._discarded + self._position

    def items(self, long_list: str) -> Iterator[tuple[str, Any]]:
        """Yield each key with its value. The key ``long_list`` is yielded once for each of its elements."""
        keys: set[str] = set()
        for _ in self._elements("{", "}"):
            key = self._value()
            if type(key) is not str or key in keys or len(keys) >= MOST_KEYS:
                raise ValueError
            keys.add(key)
            self._expect(":")
            if key == long_list:
                for _ in self._elements("[", "]"):
                    yield key, self._value()
            else:
                yield key, self._value()
        if self._next_character():
            raise ValueError

    def _elements(self, opening: str, closing: str) -> Iterator[None]:
        """Read the brackets and commas of a list or an object, and pause where each element begins."""
        self._expect(opening)
        if self._next_character() != closing:
            yield
            while self._next_character() == ",":
                self._expect(",")
                yield
        self._expect(closing)

    def _value(self) -> Any:
        self._next_character()
        value, end = self._decoder.raw_decode(self._buffer, self._position)
        if end - self._position > self._longest_value:
            raise ValueError
        self._position = end
        return value

    def _expect(self, character: str) -> None:
        if self._next_character() != character:
            raise ValueError
        self._position += 1

    def _next_character(self) -> str:
        """Skip white space and look at what follows, which is empty at the end of the text."""
        self._fill()
        space = _SPACE.match(self._buffer, self._position)
        assert space
        self._position = space.end()
        self._fill()
        return self._buffer[self._position : self._position + 1]

    def _fill(self) -> None:
        """Keep more than the longest value in the buffer, so that no value is cut off at the buffer's end."""
        if len(self._buffer) - self._position > self._longest_value:
            return
        more = self._text.read(self._longest_value + 1)
        if more:
            self._discarded += self._position
            self._buffer = self._buffer[self._position :] + more
            self._position = 0
