"""The figure that every picture is drawn on."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib.figure import Figure

from dnnqap.pictures.paper import DOTS_PER_INCH, plain_text


class Picture(Figure):
    """A figure that pyplot does not hold on to, and that a notebook still shows."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        with plain_text():
            self.savefig(stream, format="png")
        return stream.getvalue()


@contextmanager
def new_picture() -> Iterator[Any]:
    """Yield a figure to size and draw on."""
    with plain_text():
        yield Picture(dpi=DOTS_PER_INCH)
