"""What all pictures share. They need matplotlib, which is an extra and is loaded only to draw one."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dnnqap.errors import InputError
from dnnqap.system.files import write_atomically

BLUE, ORANGE, GREY = "#1f6fb2", "#d95f02", "#666666"
DOTS_PER_INCH = 110


def check(*paths: Path | None) -> None:
    """Refuse, before any work is done, a picture that could not be drawn."""
    for path in filter(None, paths):
        if path.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{path}: a picture must end in .png, .svg or .pdf")
        if find_spec("matplotlib") is None:
            raise InputError(
                f'{path}: pictures need matplotlib: run pip install ".[plot]" in the dnnqap folder'
            )


@contextmanager
def picture(path: Path) -> Iterator[Any]:
    """Yield a figure to size and draw on, and then write it to the path."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    # A dollar sign in a name is no formula. A script that the font lacks stays text in an SVG, and is drawn
    # as boxes in a PNG, without a warning for each letter.
    settings: Any = {"text.parse_math": False, "svg.fonttype": "none"}
    with rc_context(settings), warnings.catch_warnings(action="ignore"):
        figure = Figure(dpi=DOTS_PER_INCH)
        yield figure
        with write_atomically(path) as stream:
            figure.savefig(stream, format=path.suffix[1:].lower(), dpi=DOTS_PER_INCH)
