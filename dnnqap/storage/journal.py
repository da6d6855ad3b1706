"""The evidence of a tree's nodes, appended as they close.

With a checkpoint the journal lies beside it, and the checkpoint says how much of it counts. An entry stays in
memory until it is safely on disk, so a disk that is full for a while loses nothing.

In the end the journal becomes the proof, as a second name of the same file, so that the disk holds the
evidence only once. A journal that shares its file in this way is copied before it is changed again.
"""

import json
import os
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from io import DEFAULT_BUFFER_SIZE
from pathlib import Path
from typing import BinaryIO

from dnnqap.certificate.file import compact
from dnnqap.certificate.proof_file import Span
from dnnqap.errors import InputError
from dnnqap.state.settings import Settings
from dnnqap.storage.saved import Saved
from dnnqap.system.files import (
    cannot,
    is_stream,
    link_atomically,
    remove_leftovers,
    replace_with,
    temporary_beside,
    write_atomically,
)
from dnnqap.tree.node import Choices, Node
from dnnqap.tree.task import BranchFields, Outcome

SECURED_EVERY = 16e6
"""Entries are written once they take this many bytes. Writing oftener costs time, and saves memory."""
MOST_UNWRITTEN = 500e6
"""A tree that cannot write its entries stops when they take this many bytes."""


class DamagedJournal(InputError):
    """The journal has lost evidence, so running the command again will not give a proof."""


@dataclass(frozen=True)
class Entry:
    fixed: Choices
    bound: Fraction
    branch: BranchFields | None
    span: Span
    """This says where in the journal the node's packed certificate lies."""


def open_journal(settings: Settings, saved: Saved | None, warn: Callable[[str], None]) -> "Journal":
    """Return the journal that a run needs. It is not in use if no proof is wanted, and none was before."""
    proof = settings.certificate if settings.tree else None
    checkpoint, path, kept = settings.checkpoint, settings.journal, (saved and saved.journal) or 0
    if proof and saved and saved.tree and not kept:
        raise InputError(
            f"{checkpoint}: this tree began without --certificate, so its proof is gone; left as it is"
        )
    try:
        if path and kept and not (path.exists() and path.stat().st_size >= kept):
            gone = f"{path}: missing or cut short, so {checkpoint} can give no proof"
            if proof:
                raise InputError(gone)
            warn(gone)
        elif path and (proof or kept):
            remove_leftovers(path)
            return Journal(warn, path, file=path, kept=kept)
        elif proof and is_stream(proof):
            return Journal(warn, proof, stream=tempfile.TemporaryFile(buffering=0))
        elif proof:
            return Journal(warn, proof, file=temporary_beside(proof.resolve()))
    except OSError as error:
        raise cannot("write", path or proof, error) from None
    return Journal(warn)


class Journal:
    def __init__(
        self,
        warn: Callable[[str], None],
        path: Path | None = None,
        file: Path | None = None,
        kept: int = 0,
        stream: BinaryIO | None = None,
    ) -> None:
        """Messages call it ``path``. It is written to ``file``, after the bytes that are ``kept``.

        A file with another name than ``path`` is temporary. A ``stream`` takes the place of any file.
        """
        self.path = path
        self._stream = stream
        self._is_temporary = file is not None and file != path
        self._secured, self._unwritten, self._next_try, self._warn = kept, bytearray(), SECURED_EVERY, warn
        self.failure = ""
        """Why the last attempt to write it failed, if it did."""
        if file:
            self._open(file)

    def _open(self, file: Path) -> None:
        self._file, self._stream = file, open(file, "ab+", buffering=0)  # noqa: SIM115

    @property
    def in_use(self) -> bool:
        return self._stream is not None

    @property
    def overflows(self) -> bool:
        return len(self._unwritten) > MOST_UNWRITTEN

    def add(self, node: Node, outcome: Outcome) -> None:
        if self._stream:
            line = compact([node.fixed, str(outcome.bound), outcome.branch, len(outcome.evidence)])
            self._unwritten += line + b"\n" + outcome.evidence
            if len(self._unwritten) > self._next_try:
                with suppress(InputError):
                    self.secure()

    def secure(self) -> int | None:
        """Put all entries safely on disk, and return their length. A failure warns once, and raises."""
        if not self._stream:
            return None
        if not self._unwritten:
            return self._secured
        try:
            self._write_after_entries(self._unwritten)
        except (OSError, InputError) as error:
            failure = cannot("write", self.path, error) if isinstance(error, OSError) else error
            self._next_try = len(self._unwritten) + SECURED_EVERY
            if not self.failure:
                self._warn(f"{failure}; the evidence is held in memory, and the last checkpoint stays")
            self.failure = str(failure)
            raise failure from None
        if self.failure:
            self._warn(f"{self.path}: written after all")
        self._secured, self._unwritten = self._secured + len(self._unwritten), bytearray()
        self.failure, self._next_try = "", SECURED_EVERY
        return self._secured

    def become_proof(self, proof: Path, tree_archive: bytes) -> None:
        """Append the archive, and give the file the name ``proof`` too. That ends the journal's use."""
        assert self._stream
        try:
            self._write_after_entries(tree_archive)
        except OSError as error:
            raise cannot("write", proof, error) from None
        self._stream.close()  # Windows renames no file that is open.
        if self._is_temporary:
            replace_with(proof, self._file)
        else:
            link_atomically(self._file, proof)

    def is_same_file_as(self, path: Path) -> bool:
        if not (self._stream and path.is_file()):
            return False
        return os.path.samestat(os.fstat(self._stream.fileno()), path.stat())

    def _write_after_entries(self, data: bytes | bytearray) -> None:
        """Replace whatever follows the secured entries. After a failure or a kill, that cannot be trusted."""
        assert self._stream
        if self._may_be_shared():
            self._take_own_copy()
        self._stream.truncate(self._secured)
        self._stream.seek(self._secured)
        written = 0
        while written < len(data):
            written += self._stream.write(data[written:] if written else data)
        os.fsync(self._stream.fileno())

    def _may_be_shared(self) -> bool:
        """Say whether the file may have another name. On sshfs the count of links is 1 even if it has."""
        assert self._stream
        status = os.fstat(self._stream.fileno())
        ends_as_a_proof = status.st_size > self._secured and zipfile.is_zipfile(self._stream)
        return ends_as_a_proof or status.st_nlink > 1

    def _take_own_copy(self) -> None:
        """Leave the present file to the proof that shares it."""
        assert self._stream
        self._stream.close()
        try:
            with write_atomically(self._file) as copy, open(self._file, "rb") as shared:
                for start in range(0, self._secured, DEFAULT_BUFFER_SIZE):
                    copy.write(shared.read(min(DEFAULT_BUFFER_SIZE, self._secured - start)))
        finally:
            self._open(self._file)

    def entries(self) -> Iterator[Entry]:
        """Yield the entries that are safely on disk."""
        if not self._stream:
            return
        try:
            with open(self._stream.fileno(), "rb", closefd=False) as stream:
                stream.seek(0)
                while stream.tell() < self._secured:
                    pairs, bound, branch, length = json.loads(stream.readline())
                    fixed, span = tuple(map(tuple, pairs)), Span(stream.tell(), length)
                    yield Entry(fixed, Fraction(bound), branch, span)
                    stream.seek(length, os.SEEK_CUR)
        except (ValueError, TypeError, LookupError):
            raise DamagedJournal(f"{self.path}: it is damaged, so there is no proof") from None
        except OSError as error:
            raise cannot("read", self.path, error) from None

    def evidence(self, span: Span) -> bytes:
        assert self._stream
        self._stream.seek(span.start)
        return self._stream.read(span.length)

    def close(self) -> None:
        if self._stream:
            self._stream.close()
            if self._is_temporary:
                with suppress(OSError):
                    self._file.unlink()
