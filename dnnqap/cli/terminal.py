"""Standard output, standard error and signals."""

import os
import select
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import click

from dnnqap.formats.plain_text import printable
from dnnqap.system.files import cannot
from dnnqap.system.workers import STOP_SIGNALS


def say(message: str) -> None:
    """Print one line on standard error."""
    with suppress(OSError):
        print(f"dnnqap: {printable(message)}", file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Say that the result may not be about the problem that was meant. ``--quiet`` does not hide this."""
    say(f"warning: {message}")


def emit(text: str, exit_code: int = 0) -> None:
    """Print a result on standard output. If its reader has gone, as after ``| head``, exit in silence."""
    try:
        print(text, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Python's last flush would fail again.
        if isinstance(error, BrokenPipeError):
            raise click.exceptions.Exit(exit_code) from None
        raise cannot("write", "standard output", error) from None


def end_if_reader_gone() -> None:
    """Exit if standard output is a pipe that nobody reads any more."""
    if hasattr(select, "poll"):
        poller = select.poll()
        poller.register(1, 0)
        if any(events & (select.POLLERR | select.POLLHUP) for _, events in poller.poll(0)):
            raise click.exceptions.Exit(0)


@dataclass
class Interruption:
    exit_code: int = 0
    """This is 0 until a signal arrives."""
    since: float = 0.0
    """The first signal came at this time."""


def _is_under_nohup(number: int) -> bool:
    """Say whether this is the hang-up signal, and the process was started with that ignored."""
    return number == getattr(signal, "SIGHUP", None) and signal.getsignal(number) == signal.SIG_IGN


@contextmanager
def catch_signals() -> Iterator[Interruption]:
    """A first Ctrl-C, SIGTERM or hang-up asks for the best result so far. A later one does not wait."""
    interruption = Interruption()

    def handle(number: int, frame: object) -> None:
        if not interruption.exit_code:
            interruption.exit_code, interruption.since = 128 + number, time.monotonic()
        elif time.monotonic() > interruption.since + 1:  # A wrapper may deliver one signal twice.
            raise KeyboardInterrupt

    previous = {
        number: signal.signal(number, handle) for number in STOP_SIGNALS if not _is_under_nohup(number)
    }
    try:
        yield interruption
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
