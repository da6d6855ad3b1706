"""Progress on standard error: one live line on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from dnnqap.cli.terminal import say
from dnnqap.conic.status import Progress
from dnnqap.formats.plain_text import printable
from dnnqap.wording import numbers

LIVE_SECONDS = 0.15
LOG_SECONDS = 5.0
"""The live line is redrawn after the first of these times, and a log gets a new line after the second."""


class StatusLine:
    """It draws a text now and then. Without a function to draw with, it is quiet."""

    def __init__(self, draw: Callable[[str], None] | None, is_live: bool) -> None:
        self._draw, self._is_live = draw, is_live
        self._interval = LIVE_SECONDS if is_live else LOG_SECONDS
        self._next = time.monotonic() + self._interval

    def show(self, text: Callable[[], str]) -> None:
        """Draw the text if that is due. It is only made then, since most calls draw nothing."""
        if self._draw and time.monotonic() >= self._next:
            self._draw(printable(text()))
            self._next = time.monotonic() + self._interval

    def note(self, message: str) -> None:
        """Print a line that stays, unless the command is quiet."""
        if self._draw:
            say(message)

    def clear(self) -> None:
        """Empty the live line, before other output goes to the same terminal."""
        if self._draw and self._is_live:
            self._draw("")


@contextmanager
def status_line(quiet: bool) -> Iterator[StatusLine]:
    if quiet or not sys.stderr.isatty():
        yield StatusLine(None if quiet else say, is_live=False)
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    live = Live(console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False)

    def draw(line: str) -> None:
        with suppress(OSError):  # After a hang-up the terminal is gone, and the files must still be written.
            live.update(Text(line, no_wrap=True, overflow="ellipsis"), refresh=True)

    live.start()
    try:
        yield StatusLine(draw, is_live=True)
    finally:
        with suppress(OSError):
            live.stop()


def describe(progress: Progress, maximize: bool, has_negative_terms: bool) -> str:
    """Put a moment of a run into one line."""
    parts = [f"{progress.seconds:.0f} s"]
    if progress.dives is not None:
        parts.append(f"dives {progress.dives} done, through {progress.nodes} nodes")
    elif progress.open_nodes is None:
        parts.append(f"step {progress.iteration}")
    else:
        parts.append(f"nodes {progress.nodes} done, {progress.open_nodes} open")
    parts.append(f"bound {numbers.bound(progress.bound, maximize)}")
    parts.append(f"cost {numbers.number(progress.cost)}")
    if progress.cost is not None and progress.bound is not None:
        parts.append(f"gap {numbers.gap(progress.cost, progress.bound, has_negative_terms)}")
    if progress.share_done is not None and progress.seconds_left is not None:
        parts.append(f"about {progress.share_done:.0%} done, {numbers.duration(progress.seconds_left)} left")
    if progress.relaxation_gap is not None:
        parts.append(f"tol {progress.relaxation_gap:.0e}")
    return "  ".join(parts)
