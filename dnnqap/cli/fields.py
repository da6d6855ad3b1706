"""A report is made of fields: a name in the margin, and a text beside it."""

import textwrap

from dnnqap.formats.plain_text import printable

WIDTH = 79
INDENT = 15


def field(name: str, text: str) -> str:
    return "\n".join(wrapped(name.ljust(INDENT), text, INDENT))


def unwrapped_field(name: str, text: str) -> str:
    return name.ljust(INDENT) + text


def wrapped(head: str, text: str, indent: int) -> list[str]:
    """Return the lines of a text that begins after ``head``, and goes on after ``indent`` spaces."""
    return textwrap.wrap(
        printable(text),
        WIDTH,
        initial_indent=head,
        subsequent_indent=" " * indent,
        break_on_hyphens=False,
        break_long_words=False,
    )
