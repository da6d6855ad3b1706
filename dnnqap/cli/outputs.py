"""The check of a command's output paths, before any work is done."""

import os
from collections.abc import Iterable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from dnnqap.errors import InputError
from dnnqap.formats.selection import split_path
from dnnqap.system.files import check_writable, is_stream

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[str | None]) -> None:
    """Refuse a path that cannot be written, that is one of the inputs, or that another output has.

    An input may be given as on the command line, with a sheet or columns after its name.
    """
    read = {identity for argument in filter(None, inputs) if (identity := _identity(split_path(argument)[0]))}
    written: set[str] = set()
    for path in filter(None, outputs):
        check_writable(path)
        if is_stream(path):
            continue
        if _identity(str(path)) in read:
            raise InputError(f"{path}: cannot write: this command also reads that file; give another name")
        if os.path.realpath(path) in written:
            raise InputError(f"{path}: cannot write: this command also uses that file for something else")
        written.add(os.path.realpath(path))


def _identity(path: str) -> tuple[int, int] | str | None:
    """Return what all names of one file share, or None if there is no such file. ``-`` is standard input."""
    with suppress(OSError):
        status = os.fstat(0) if path == "-" else os.stat(path)
        # Some network file systems number no file.
        return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)
    return None


def check_suffixes(texts: Iterable[Path | None], assignment: Path | None = None) -> None:
    """Refuse a name that promises a workbook for a file that would be none. Only an assignment can be one."""
    for path in filter(None, texts):
        if path.suffix.lower() in WORKBOOK_SUFFIXES:
            raise InputError(f"{path}: cannot write: this output is no workbook, so give it another ending")
    if assignment and assignment.suffix.lower() in WORKBOOK_SUFFIXES:
        if assignment.suffix.lower() != ".xlsx":
            raise InputError(f"{assignment}: cannot write: an assignment must end in .csv or .xlsx")
        if find_spec("openpyxl") is None:
            raise InputError(
                f'{assignment}: a workbook needs openpyxl: run pip install ".[excel]" in the dnnqap folder'
            )
