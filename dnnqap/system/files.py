"""Writing files so that a crash leaves either the old one or the new one."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from dnnqap.errors import InputError

_LONGEST_STEM = 200
"""A temporary file takes at most this many characters of its target's name, to stay a legal name."""


@contextmanager
def write_atomically(path: Path) -> Iterator[BinaryIO]:
    """Yield a stream whose bytes replace the file once the block has ended without an error."""
    try:
        if is_stream(path):
            with open(path, "ab") as stream:
                yield stream
            return
        target = path.resolve()  # write through a link instead of replacing it
        temporary = temporary_beside(target)
        try:
            with open(temporary, "xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            _replace(target, temporary)
        finally:
            temporary.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise cannot("write", path, error) from None


def link_atomically(source: Path, path: Path) -> None:
    """Replace the file by a hard link to ``source``, or by a copy where the file system allows no link."""
    target = path.resolve()
    temporary = temporary_beside(target)
    try:
        os.link(source.resolve(), temporary)
        _replace(target, temporary)
    except OSError:
        with write_atomically(path) as copy, open(source, "rb") as original:
            shutil.copyfileobj(original, copy)
    finally:
        with suppress(OSError):
            temporary.unlink()


def replace_with(path: Path, temporary: Path) -> None:
    """Let a finished file from ``temporary_beside`` take the place of ``path``."""
    try:
        _replace(path.resolve(), temporary)
    except OSError as error:
        raise cannot("write", path, error) from None


def _replace(target: Path, temporary: Path) -> None:
    if target.exists():
        with suppress(OSError):  # Many network file systems give all files one mode, and refuse any change.
            temporary.chmod(target.stat().st_mode & 0o777)
    os.replace(temporary, target)


def write_text(path: Path, text: str) -> None:
    with write_atomically(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))


def check_writable(path: Path) -> None:
    """Fail now, instead of after the work that was to be saved."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: cannot write: it is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path}: cannot write: it is read-only")
        if not is_stream(path):
            temporary = temporary_beside(path.resolve())
            temporary.touch(exist_ok=False)
            temporary.unlink()
    except OSError as error:
        raise cannot("write", path, error) from None


def remove_leftovers(path: Path) -> None:
    """Delete the temporary files of writes to ``path`` that were killed."""
    target = path.resolve()
    for other in target.parent.glob(".*.part"):
        if other.name.rsplit(".", 2)[0] == f".{target.name[:_LONGEST_STEM]}":
            with suppress(OSError):  # It may be another user's.
                other.unlink()


def is_stream(path: Path) -> bool:
    """Say whether the path is a device or a pipe, which cannot be replaced."""
    return str(path) in ("/dev/stdout", "/dev/stderr") or (path.exists() and not path.is_file())


def cannot(action: str, path: object, error: OSError) -> InputError:
    """Turn an error of the operating system into one line that names the file."""
    return InputError(f"{path}: cannot {action}: {(error.strerror or str(error)).lower()}")


def temporary_beside(path: Path) -> Path:
    """Return a new hidden name beside ``path``. After a kill, ``remove_leftovers(path)`` deletes it."""
    return path.with_name(f".{path.name[:_LONGEST_STEM]}.{secrets.token_hex(4)}.part")


@contextmanager
def owned(path: Path | None) -> Iterator[None]:
    """Lock the path against other processes within the block. One that dies gives up its lock by itself."""
    if not path or is_stream(path):
        yield
        return
    from filelock import FileLock, Timeout

    check_writable(path)
    target = path.resolve()
    lock_file = target.with_name(f".{target.name[:_LONGEST_STEM]}.lock")
    # A lock that is only a file would outlive a killed run, and keep it from being resumed.
    lock = FileLock(lock_file, blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{path}: another dnnqap is using it; left as it is") from None
    except OSError:  # Some network file systems have no locks, and a run there goes unguarded.
        pass
    try:
        remove_leftovers(path)
        yield
    finally:
        with suppress(OSError):
            lock_file.unlink()
        lock.release()
