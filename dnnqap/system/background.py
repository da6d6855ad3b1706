"""Work in a thread of its own, which the caller may leave behind."""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NoReturn, TypeVar

Value = TypeVar("Value")

_unfinished: set[Future[Any]] = set()


def in_background(function: Callable[[], Value]) -> Future[Value]:
    future: Future[Value] = Future()

    def run() -> None:
        try:
            value = function()
        except BaseException as error:
            _unfinished.remove(future)
            future.set_exception(error)
        else:
            _unfinished.remove(future)
            future.set_result(value)

    _unfinished.add(future)
    threading.Thread(target=run, daemon=True).start()
    return future


def exit_process(code: int) -> NoReturn:
    """Exit. Python and BLAS would wait for work that was left behind, so then they are not asked."""
    if not _unfinished:
        sys.exit(code)
    for stream in sys.stdout, sys.stderr:
        with suppress(OSError):
            stream.flush()
    os._exit(code)
