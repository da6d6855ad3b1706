"""The proof of a tree, as a ZIP archive. The format is in docs/proofs.md."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from dnnqap.certificate import limits
from dnnqap.certificate.branches import Branch
from dnnqap.certificate.claim import Claim
from dnnqap.certificate.file import (
    Fields,
    check_format,
    claim_fields,
    claim_from,
    compact,
    integer_matrix,
    reading,
    typed,
)
from dnnqap.errors import InputError
from dnnqap.system.files import write_atomically

FORMAT = "dnnqap-proof"
VERSION = 2
MAGIC = b"PK"


@dataclass(frozen=True, eq=False)
class Proof:
    claim: Claim
    permutation: list[int]
    cost: float
    nodes: list[Branch | str | None]
    """In preorder. A leaf is the name of its certificate, or None if it needs none."""


def write_proof(
    path: Path, claim: Claim, permutation: list[int], cost: float, nodes: Iterable[Branch | bytes]
) -> None:
    fields = {
        "format": FORMAT,
        "version": VERSION,
        **claim_fields(claim),
        "permutation": permutation,
        "cost": cost,
    }
    listed: list[Fields | str | None] = []
    with write_atomically(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        for index, node in enumerate(nodes):
            if isinstance(node, Branch):
                listed.append(branch_fields(node))
            else:
                listed.append(f"leaves/{index}" if node else None)
                if node:
                    archive.writestr(zipfile.ZipInfo(f"leaves/{index}"), node)
        archive.writestr(
            zipfile.ZipInfo("proof.json"), compact(fields | {"nodes": listed}), zipfile.ZIP_DEFLATED
        )


def branch_fields(branch: Branch) -> Fields:
    return {
        "facility" if branch.on_facility else "location": branch.line,
        "children": branch.children,
        "skipped": branch.skipped,
        "symmetries": [symmetry.tolist() for symmetry in branch.symmetries],
    }


def branch_from(fields: Fields) -> Branch:
    (side,) = fields.keys() & {"facility", "location"}
    children, skipped = (
        [typed(index, int) for index in typed(fields[key], list)] for key in ("children", "skipped")
    )
    symmetries = list(integer_matrix(fields["symmetries"], 0))
    return Branch(side == "facility", typed(fields[side], int), children, symmetries, skipped)


class _Rationed(io.BufferedReader):
    """``zipfile`` reads a whole directory in one go, before anybody could look at its size."""

    most = limits.MOST_DIRECTORY_BYTES

    def read(self, size: int | None = -1) -> bytes:
        if (size or 0) > self.most:
            raise InputError(f"{self.name}: the archive has more members than a proof may hold")
        return super().read(size)


def member(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than its stated size, whatever it would inflate to."""
    with archive.open(name) as stream:
        return stream.read(archive.getinfo(name).file_size)


@contextmanager
def open_proof(path: Path) -> Iterator[tuple[Proof, zipfile.ZipFile]]:
    """Within it, whatever a damaged file raises becomes InputError."""
    with reading(path):
        try:
            with _Rationed(io.FileIO(path)) as stream, zipfile.ZipFile(stream) as archive:
                stream.most = limits.MOST_LEAF_BYTES
                yield _proof(path, archive), archive
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError):
            raise ValueError from None


def _proof(path: Path, archive: zipfile.ZipFile) -> Proof:
    members = archive.infolist()
    if len({entry.filename for entry in members}) < len(members):
        raise InputError(f"{path}: the archive repeats a member")
    index = archive.getinfo("proof.json")
    leaves = [entry.file_size for entry in members if entry is not index]
    size = path.stat().st_size
    too_large = (
        index.file_size > limits.most_tree_bytes(size) or max(leaves, default=0) > limits.MOST_LEAF_BYTES
    )
    # Leaves are packed already, so together they cannot be much larger than the file.
    if too_large or sum(leaves) > 2 * size:
        raise InputError(f"{path}: the archive unpacks to more than a proof may hold")
    if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in members):
        raise ValueError
    fields = json.loads(member(archive, "proof.json"))
    check_format(path, fields, FORMAT, VERSION)
    nodes = [
        branch_from(node) if type(node) is dict else typed(node, str, type(None))
        for node in typed(fields["nodes"], list)
    ]
    if not math.isfinite(typed(fields["cost"], int, float)):
        raise ValueError
    permutation = [typed(location, int) for location in typed(fields["permutation"], list)]
    return Proof(claim_from(fields), permutation, fields["cost"], nodes)
