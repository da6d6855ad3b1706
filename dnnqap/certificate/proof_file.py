"""The proof of a tree: the packed certificates of its leaves, and then a ZIP archive. See docs/proofs.md.

The archive's member ``proof.json`` holds the claim and the tree, which says where in the file each leaf lies.
So the file in which a run has gathered the leaves becomes a proof when the archive is appended to it.
A proof is read a node at a time, so a tree may have any number of nodes.
"""

import io
import math
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, NamedTuple

from dnnqap.certificate import limits
from dnnqap.certificate.branches import Branch
from dnnqap.certificate.claim import Claim
from dnnqap.certificate.file import (
    CLAIM_KEYS,
    Fields,
    check_format,
    claim_fields,
    claim_from,
    compact,
    integer_matrix,
    reading,
    typed,
)
from dnnqap.certificate.json_stream import JsonStream
from dnnqap.certificate.normalisation_fields import NORMALISATION_KEYS
from dnnqap.certificate.validity import require
from dnnqap.errors import InputError
from dnnqap.model.instance import MAX_SIZE
from dnnqap.system.files import write_atomically

FORMAT = "dnnqap-proof"
VERSION = 6
TREE_MEMBER = "proof.json"
LEAVES_MEMBER = "leaves"
"""Versions 3 and 4 keep the leaves in this member."""
_BEGINNINGS = b"PK", b"x", b"[["
"""Our proofs begin with an archive, with a zlib stream or with a line of a journal."""
_HEADER_KEYS = {"format", "version", *CLAIM_KEYS, "permutation", "cost"}


@dataclass(frozen=True, eq=False)
class Proof:
    """What a proof says. Its tree stays in the archive, and ``read_nodes`` goes through it."""

    version: int
    claim: Claim
    permutation: list[int]
    cost: float


class Span(NamedTuple):
    """Where in a file a leaf's packed certificate lies. A leaf that needs none has the length 0."""

    start: int
    length: int


def write_proof(
    path: Path, claim: Claim, permutation: list[int], cost: float, nodes: Iterable[Fields | bytes]
) -> None:
    """Write a tree in preorder. A branching comes as its JSON, and a leaf as its packed certificate."""
    with write_atomically(path) as stream:
        tree: list[Fields | Span] = []
        written = 0
        for node in nodes:
            if isinstance(node, dict):
                tree.append(node)
            else:
                stream.write(node)
                tree.append(Span(written, len(node)))
                written += len(node)
        stream.write(tree_archive(claim, permutation, cost, tree, written))


def tree_archive(
    claim: Claim, permutation: list[int], cost: float, nodes: Iterable[Fields | Span], front_bytes: int
) -> bytes:
    """Return the end of a proof, which is to follow the ``front_bytes`` that the spans point into.

    A leaf is found by its distance from the archive, so that a proof may also follow other output in a pipe.
    """
    header = {
        "format": FORMAT,
        "version": VERSION,
        **claim_fields(claim),
        "permutation": permutation,
        "cost": cost,
    }
    lines = []
    for node in nodes:
        if isinstance(node, dict):
            lines.append(compact(node))
        else:
            lines.append(compact([front_bytes - node.start, node.length] if node.length else None))
    tree = compact(header).removesuffix(b"}") + b',"nodes":[\n' + b",\n".join(lines) + b"\n]}\n"
    stream = _Tail(front_bytes)
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(TREE_MEMBER), tree, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


class _Tail(io.BytesIO):
    """The end of a file. It counts positions from the file's start, as ``unzip`` expects of an archive."""

    def __init__(self, front_bytes: int) -> None:
        super().__init__()
        self._front_bytes = front_bytes

    def tell(self) -> int:
        return self._front_bytes + super().tell()

    def seek(self, position: int, whence: int = io.SEEK_SET, /) -> int:
        offset = position - self._front_bytes if whence == io.SEEK_SET else position
        return self._front_bytes + super().seek(offset, whence)


def branch_fields(branch: Branch) -> Fields:
    """The JSON form of a branching, which proofs and journals share."""
    return {
        "facility" if branch.on_facility else "location": branch.line,
        "children": branch.children,
        "skipped": branch.skipped,
        "symmetries": [symmetry.tolist() for symmetry in branch.symmetries],
    }


def branch_from(fields: Fields) -> Branch:
    """The inverse of ``branch_fields``."""
    (side,) = fields.keys() & {"facility", "location"}
    return Branch(
        on_facility=side == "facility",
        line=typed(fields[side], int),
        children=_integers(fields["children"]),
        symmetries=list(integer_matrix(fields["symmetries"], 0)),
        skipped=_integers(fields["skipped"]),
    )


def _integers(values: Any) -> list[int]:
    return [typed(value, int) for value in typed(values, list)]


def is_proof(path: Path) -> bool:
    """Tell a proof from a certificate. One that was cut short has lost its archive, but counts as a proof."""
    with reading(path):
        if not path.is_file():
            return False
        with open(path, "rb") as stream:
            return stream.read(2).startswith(_BEGINNINGS) or zipfile.is_zipfile(stream)


@contextmanager
def open_proof(path: Path, n: int = MAX_SIZE) -> Iterator[tuple[Proof, zipfile.ZipFile]]:
    """Open a proof about at most n facilities. Within the block, a damaged file raises InputError."""
    with reading(path):
        try:
            with _LimitedReader(io.FileIO(path)) as stream, zipfile.ZipFile(stream) as archive:
                stream.largest_read = math.inf  # the directory is read, and each member has its own limit
                file_bytes = path.stat().st_size
                _check_members(path, archive, file_bytes)
                yield _read_header(path, archive, n, file_bytes), archive
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError):
            raise ValueError from None


class _LimitedReader(io.BufferedReader):
    """A file that refuses a very large read, since ``zipfile`` reads a whole directory unchecked."""

    def __init__(self, raw: io.FileIO) -> None:
        super().__init__(raw)
        self.largest_read: float = limits.MOST_DIRECTORY_BYTES

    def read(self, size: int | None = -1) -> bytes:
        if (size or 0) > self.largest_read:
            raise InputError(f"{self.name}: the archive has more members than a proof may hold")
        return super().read(size)


def _check_members(path: Path, archive: zipfile.ZipFile, file_bytes: int) -> None:
    members = archive.infolist()
    if len({member.filename for member in members}) < len(members):
        raise InputError(f"{path}: the archive repeats a member")
    # Leaves are packed already, so together they cannot be much larger than the file.
    leaf_bytes = sum(member.file_size for member in members if member.filename != TREE_MEMBER)
    if leaf_bytes > 2 * file_bytes:
        raise InputError(f"{path}: the archive unpacks to more than a proof may hold")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise ValueError


@contextmanager
def _open_tree(archive: zipfile.ZipFile, n: int) -> Iterator[JsonStream]:
    with io.TextIOWrapper(archive.open(TREE_MEMBER), encoding="utf-8-sig") as text:
        yield JsonStream(text, limits.most_value_characters(n))


def _read_header(path: Path, archive: zipfile.ZipFile, n: int, file_bytes: int) -> Proof:
    fields: Fields = {}
    with _open_tree(archive, n) as tree:
        for key, value in tree.items("nodes"):
            if key in _HEADER_KEYS or key in NORMALISATION_KEYS:
                fields[key] = value
                if "format" in fields and "version" in fields:
                    check_format(path, fields, FORMAT, VERSION)
            if _is_whole_header(fields):
                break
            if tree.characters_read > limits.most_claim_characters(n, file_bytes):
                raise InputError(f"{path}: the archive unpacks to more than a proof may hold")
    if not math.isfinite(typed(fields["cost"], int, float)):
        raise ValueError
    claim = claim_from(fields, is_normalised=fields["version"] >= 4)
    return Proof(fields["version"], claim, _integers(fields["permutation"]), fields["cost"])


def _is_whole_header(fields: Fields) -> bool:
    if not fields.keys() >= _HEADER_KEYS:
        return False
    return fields["version"] < 4 or fields.keys() >= set(NORMALISATION_KEYS)


def read_nodes(
    proof: Proof, archive: zipfile.ZipFile, n: int, certificates: bool = True
) -> Iterator[Branch | bytes | None]:
    """Yield the nodes in preorder. A leaf is its packed certificate, or None if it needs none.

    With ``certificates`` false, only the shape of the tree is read and every leaf is None.
    """
    with _open_tree(archive, n) as tree, _leaf_reader(proof, archive, n) as read_leaf:
        for key, node in tree.items("nodes"):
            if key != "nodes":
                continue
            if type(node) is dict:
                yield branch_from(node)
            elif node is None or not certificates:
                yield None
            else:
                yield read_leaf(node)


@contextmanager
def _leaf_reader(proof: Proof, archive: zipfile.ZipFile, n: int) -> Iterator[Callable[[Any], bytes]]:
    """Yield a function from a leaf's node to its packed certificate, for the version of this proof."""
    if proof.version >= 5:
        with open(str(archive.filename), "rb") as file:
            yield _SpanReader(file, archive.getinfo(TREE_MEMBER).header_offset, n)
    elif proof.version >= 3:
        with archive.open(LEAVES_MEMBER) as leaves:
            yield lambda length: _read_leaf(leaves, typed(length, int), n)
    else:
        yield lambda name: _read_member(archive, typed(name, str), n)


class _SpanReader:
    """Reads leaves from where their nodes say. It reads no more in all than the file holds."""

    def __init__(self, file: IO[bytes], front_bytes: int, n: int) -> None:
        self._file, self._n = file, n
        self._front_bytes = self._unread = min(front_bytes, file.seek(0, io.SEEK_END))

    def __call__(self, node: Any) -> bytes:
        distance, length = _integers(node)
        if not (0 < length <= distance <= self._front_bytes and length <= self._unread):
            raise ValueError
        self._unread -= length
        self._file.seek(self._front_bytes - distance)
        return _read_leaf(self._file, length, self._n)


def _read_member(archive: zipfile.ZipFile, name: str, n: int) -> bytes:
    with archive.open(name) as member:
        return _read_leaf(member, archive.getinfo(name).file_size, n)


def _read_leaf(member: IO[bytes], length: int, n: int) -> bytes:
    require(length <= limits.most_leaf_bytes(n), f"a leaf is past the limit for n = {n}")
    # In pieces, since a single read would allocate the stated length before it knows that the file has it.
    pieces, missing = [], length
    while missing > 0:
        piece = member.read(min(missing, 2**24))
        if not piece:
            break
        pieces.append(piece)
        missing -= len(piece)
    if missing:
        raise ValueError
    return b"".join(pieces)
