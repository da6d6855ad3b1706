"""Progress on standard error: one live line on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from dnnqap.cli import figures
from dnnqap.cli.terminal import say
from dnnqap.conic.status import Progress
from dnnqap.formats.plain_text import printable

LIVE_SECONDS = 0.15
LOG_SECONDS = 5.0
_UNITS = (86400, "days"), (3600, "h"), (60, "min"), (1, "s")


class StatusLine:
    def __init__(self, draw: Callable[[str], None] | None, interval: float) -> None:
        self._draw, self._interval = draw, interval
        self._next = time.monotonic() + interval

    def show(self, text: Callable[[], str]) -> None:
        if self._draw and time.monotonic() >= self._next:
            self._draw(printable(text()))
            self._next = time.monotonic() + self._interval

    def note(self, message: str) -> None:
        """Even when quiet, for what puts the run's work at risk."""
        if message and (self._draw or "cannot write" in message):
            say(message)

    def clear(self) -> None:
        """Before other output to the same terminal."""
        if self._draw and self._interval == LIVE_SECONDS:
            self._draw("")


@contextmanager
def status_line(quiet: bool) -> Iterator[StatusLine]:
    if quiet or not sys.stderr.isatty():
        yield StatusLine(None if quiet else say, LOG_SECONDS)
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    live = Live(console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False)

    def draw(line: str) -> None:
        with suppress(OSError):  # after a hang-up the terminal is gone, and the files must still be written
            live.update(Text(line, no_wrap=True, overflow="ellipsis"), refresh=True)

    live.start()
    try:
        yield StatusLine(draw, LIVE_SECONDS)
    finally:
        with suppress(OSError):
            live.stop()


def describe(progress: Progress, maximize: bool) -> str:
    in_tree = progress.open_nodes is not None
    parts = [
        f"{progress.seconds:.0f} s",
        f"nodes {progress.nodes} done, {progress.open_nodes} open"
        if in_tree
        else f"step {progress.iteration}",
        f"bound {figures.bound(progress.bound, maximize, digits=8)}",
        f"cost {figures.number(progress.cost)}",
    ]
    if progress.cost and progress.bound is not None:
        parts.append(f"gap {figures.percent(abs(1 - progress.bound / progress.cost))}")
    if progress.gap_closed is not None:
        parts.append(f"{progress.gap_closed:.0%} closed")
    if (left := progress.seconds_left) is not None:
        amount, unit = next((left / size, unit) for size, unit in _UNITS if left > 2 * size or size == 1)
        parts.append(f"about {amount:,.0f} {unit} left")
    if progress.relaxation_gap is not None:
        parts.append(f"tol {progress.relaxation_gap:.0e}")
    return "  ".join(parts)
