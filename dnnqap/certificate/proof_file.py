"""The proof of a tree, as a ZIP archive. The format is in docs/proofs.md.

The member ``proof.json`` holds the claim and the tree, and the member ``leaves`` the packed certificates.
Both are read a node at a time, so a tree may have any number of nodes.
"""

import io
import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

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
VERSION = 4
MAGIC = b"PK"
"""Every ZIP archive begins with these bytes."""
TREE_MEMBER = "proof.json"
LEAVES_MEMBER = "leaves"
_HEADER_KEYS = {"format", "version", *CLAIM_KEYS, "permutation", "cost"}


@dataclass(frozen=True, eq=False)
class Proof:
    """What a proof says. Its tree stays in the archive, and ``read_nodes`` goes through it."""

    version: int
    claim: Claim
    permutation: list[int]
    cost: float


def write_proof(
    path: Path, claim: Claim, permutation: list[int], cost: float, nodes: Iterable[Branch | bytes]
) -> None:
    """Write a tree whose nodes come in preorder. A leaf is its packed certificate, which may be empty."""
    header = {
        "format": FORMAT,
        "version": VERSION,
        **claim_fields(claim),
        "permutation": permutation,
        "cost": cost,
    }
    with write_atomically(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        # An archive takes one member at a time, so the tree waits in memory until the leaves are written.
        lines = []
        with archive.open(zipfile.ZipInfo(LEAVES_MEMBER), "w", force_zip64=True) as leaves:
            for node in nodes:
                if isinstance(node, Branch):
                    lines.append(compact(branch_fields(node)))
                else:
                    leaves.write(node)
                    lines.append(compact(len(node) or None))
        tree = compact(header).removesuffix(b"}") + b',"nodes":[\n' + b",\n".join(lines) + b"\n]}\n"
        archive.writestr(zipfile.ZipInfo(TREE_MEMBER), tree, zipfile.ZIP_DEFLATED)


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

    largest_read: float = limits.MOST_DIRECTORY_BYTES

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
    with ExitStack() as stack:
        tree = stack.enter_context(_open_tree(archive, n))
        leaves = stack.enter_context(archive.open(LEAVES_MEMBER)) if proof.version >= 3 else None
        for key, node in tree.items("nodes"):
            if key != "nodes":
                continue
            if type(node) is dict:
                yield branch_from(node)
            elif node is None or not certificates:
                yield None
            elif leaves is not None:
                yield _read_leaf(leaves, typed(node, int), n)
            else:
                with archive.open(typed(node, str)) as member:
                    yield _read_leaf(member, archive.getinfo(node).file_size, n)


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
