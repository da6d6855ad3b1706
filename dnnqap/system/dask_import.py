"""Using Dask without a lasting change to the logging or the warnings of the host program."""

import importlib
import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from dnnqap.errors import InputError

_FOREIGN_LOGGERS = "tornado", "tornado.application", "bokeh"
"""Dask sets these up as it is imported, though they belong to other packages."""
_EXPECTED_WARNINGS = re.compile("Mismatched versions found|Sending large graph")
"""The dispatcher checks the versions that matter itself, and the solution of a root is meant to be large."""


def import_dask() -> None:
    """Import Dask, or raise InputError if it is not installed."""
    if sys.modules.get("distributed"):
        return
    loggers = [logging.getLogger(name) for name in _FOREIGN_LOGGERS]
    before = [(logger.level, logger.propagate, list(logger.handlers)) for logger in loggers]
    try:
        importlib.import_module("distributed")
    except ImportError:
        raise InputError('a cluster needs Dask: run pip install ".[cluster]" in the dnnqap folder') from None
    for logger, (level, propagate, handlers) in zip(loggers, before):
        logger.setLevel(level)
        logger.propagate = propagate
        logger.handlers = handlers


@contextmanager
def without_expected_warnings() -> Iterator[None]:
    """Add one warning filter, and remove only that one again.

    ``warnings.catch_warnings`` would put the whole list back, and so undo what other threads did meanwhile.
    """
    filters: Any = warnings.filters
    entry = "ignore", _EXPECTED_WARNINGS, Warning, None, 0
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the host has reset its filters
            filters.remove(entry)
