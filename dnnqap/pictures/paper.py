"""What all pictures share. This module loads no Matplotlib until a picture is drawn."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dnnqap.errors import InputError
from dnnqap.system.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#1f6fb2", "#d95f02", "#666666"
DOTS_PER_INCH = 110


def require_matplotlib(path: Path | None = None) -> None:
    if find_spec("matplotlib") is None:
        advice = 'pictures need matplotlib: run pip install ".[plot]" in the dnnqap folder'
        raise InputError(f"{path}: {advice}" if path else advice)


def check_pictures(*paths: Path | None) -> None:
    """Refuse, before any work is done, a picture that could not be drawn."""
    for path in filter(None, paths):
        if path.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{path}: a picture must end in .png, .svg or .pdf")
        require_matplotlib(path)


@contextmanager
def plain_text() -> Iterator[None]:
    """Keep a user's names as text within the block, for drawing and for saving alike."""
    from matplotlib import rc_context

    # A dollar sign in a name is no formula. A script that the font lacks stays text in an SVG, and is drawn
    # as boxes in a PNG, without a warning for each letter.
    settings: Any = {"text.parse_math": False, "svg.fonttype": "none"}
    with rc_context(settings), warnings.catch_warnings(action="ignore"):
        yield


def save_picture(path: Path, figure: "Figure") -> None:
    with plain_text(), write_atomically(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=DOTS_PER_INCH)
