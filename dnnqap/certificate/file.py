"""A certificate with its claim, as a JSON file. The format is in docs/proofs.md."""

import dataclasses
import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate import limits
from dnnqap.certificate.claim import Claim
from dnnqap.certificate.dual import DualCertificate
from dnnqap.certificate.eigenvalues import EigenvalueCertificate
from dnnqap.certificate.evidence import Certificate
from dnnqap.certificate.first_version import migrated
from dnnqap.certificate.hierarchy import HierarchyCertificate
from dnnqap.certificate.json_rows import as_matrix, read_fields
from dnnqap.certificate.normalisation_fields import (
    NORMALISATION_KEYS,
    normalisation_fields,
    normalisation_from,
)
from dnnqap.certificate.validity import InvalidCertificate, require
from dnnqap.errors import InputError
from dnnqap.model.normalisation import Normalisation
from dnnqap.system.files import cannot, write_atomically

FORMAT = "dnnqap-certificate"
VERSION = 5
KINDS: dict[str, Any] = {
    kind.kind: kind for kind in (DualCertificate, EigenvalueCertificate, HierarchyCertificate)
}
NO_EVIDENCE = "gilmore-lawler"
"""A bound of this kind has no certificate."""
OPTIONAL_KEYS = "basis", "stars", "samples"
"""A bound may leave out these matrices if they have no rows."""
CLAIM_KEYS = "fingerprint", "maximize", "fixed", "forbidden", "bound", "exchanged"
MOST_PIPE_BYTES = 2**31
"""A pipe has no size to check beforehand, so no more than this is read from one."""
Fields = dict[str, Any]


def claim_fields(claim: Claim) -> Fields:
    """Return the keys that certificates and proofs share."""
    return {key: getattr(claim, key) for key in CLAIM_KEYS} | normalisation_fields(claim.normalisation)


def certificate_fields(certificate: Certificate | None) -> Fields:
    """Return the certificate's kind and its numbers, with the matrices still as arrays."""
    return certificate.fields() if certificate else {"kind": NO_EVIDENCE}


def write_claim(path: Path, claim: Claim) -> None:
    fields = {
        "format": FORMAT,
        "version": VERSION,
        **claim_fields(claim),
        **certificate_fields(claim.certificate),
    }
    with write_atomically(path) as stream:
        separator = "{"
        for key, value in fields.items():
            stream.write(f'{separator}\n"{key}": '.encode())
            if key == "F":
                _write_rows(stream, _without_last_zeros(value))
            elif isinstance(value, np.ndarray):
                _write_rows(stream, iter(value))
            else:
                stream.write(compact(value))
            separator = ","
        stream.write(b"\n}\n")


def _write_rows(stream: BinaryIO, rows: Iterator[Array]) -> None:
    """Write a matrix a row at a time, since its whole text can be large."""
    stream.write(b"[")
    separator = b"\n"
    for row in rows:
        stream.write(separator + compact(row.tolist()))
        separator = b",\n"
    stream.write(b"]")


def _without_last_zeros(F: Array) -> Iterator[Array]:
    """Shorten the rows, but never so far that a reader would refuse the matrix as too ragged."""
    shortest = 0
    if F.size > limits.FREE_ENTRIES:
        shortest = math.ceil(F.shape[1] / limits.ENTRIES_PER_WRITTEN)
    for row in F:
        yield row[: max(shortest, len(np.trim_zeros(row, "b")))]


def read_claim(path: Path, n: int) -> Claim:
    """Raise InputError if the file is no certificate, and InvalidCertificate if it is past a limit."""
    with reading(path):
        fields = read_fields(_bytes_within_limit(path, n), n)
        check_format(path, fields, FORMAT, VERSION)
        is_first_version = fields["version"] == 1
        if is_first_version:
            fields |= {"forbidden": [], "exchanged": fields.get("facility_regions", False)}
        is_normalised = fields["version"] >= 4
        pair_keys = ["fixed", "forbidden"]
        if is_normalised:
            pair_keys += NORMALISATION_KEYS
        pairs = {key: as_matrix(fields[key], 2).tolist() for key in pair_keys}
        claim = claim_from(fields | pairs, is_normalised)
        free = max(1, n - len(claim.fixed))

        def matrix(key: str) -> Array:
            if key == "cuts":
                return as_matrix(fields[key], 6 if is_first_version else free + 3)
            return as_matrix(fields[key], free)

        certificate: Certificate | None
        if is_first_version and fields["kind"] == "dual":
            F, W, regions, cuts = map(matrix, ("F", "W", "regions", "cuts"))
            certificate = migrated(typed(fields["power"], int), F, W, regions, cuts, claim.exchanged)
        else:
            certificate = certificate_from(fields, matrix)
        check_limits(certificate, free)
        return dataclasses.replace(claim, certificate=certificate, decimals=not is_first_version)


def check_limits(certificate: Certificate | None, n: int) -> None:
    """Refuse a file with too many regions or cuts, so that it is never checked with some left out."""
    if certificate:
        require(certificate.is_within_limits(n), f"its cuts or regions are past the limit for n = {n}")


def _bytes_within_limit(path: Path, n: int) -> bytes:
    most_bytes = limits.most_file_bytes(n)
    too_large = InputError(f"{path}: larger than any certificate for n = {n}")
    size = path.stat().st_size
    if size > most_bytes:
        raise too_large
    with open(path, "rb") as stream:
        data = stream.read(size + 1 if path.is_file() else min(most_bytes + 1, MOST_PIPE_BYTES))
    if len(data) > most_bytes:
        raise too_large
    return data


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file raises within the block into one line that names the file."""
    try:
        yield
    except OSError as error:
        raise cannot("read", path, error) from None
    except (InputError, InvalidCertificate):
        raise
    except OverflowError:
        raise InvalidCertificate("a number is too large") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path}: not a dnnqap certificate, or a damaged one") from None


def check_format(path: Path, fields: Fields, name: str, newest: int) -> None:
    """Refuse another format, and a version of this one that is later than ``newest``."""
    if fields["format"] != name or typed(fields["version"], int) < 1:
        raise ValueError
    if fields["version"] > newest:
        kind = name.removeprefix("dnnqap-")
        raise InputError(f"{path}: {kind} format {fields['version']} needs a newer dnnqap")


def claim_from(fields: Fields, is_normalised: bool) -> Claim:
    """Undo ``claim_fields``. The claim has no certificate yet, and in older versions no offsets or units."""
    if not math.isfinite(typed(fields["bound"], int, float)):
        raise ValueError
    return Claim(
        fingerprint=typed(fields["fingerprint"], str),
        maximize=typed(fields["maximize"], bool),
        fixed=_pairs(fields["fixed"]),
        forbidden=_pairs(fields["forbidden"]),
        bound=fields["bound"],
        certificate=None,
        exchanged=typed(fields["exchanged"], bool),
        normalisation=normalisation_from(fields) if is_normalised else Normalisation(),
    )


def _pairs(rows: Any) -> tuple[tuple[int, int], ...]:
    return tuple((i, a) for i, a in integer_matrix(rows, 2).tolist())


def certificate_from(fields: Fields, matrix: Callable[[str], Array]) -> Certificate | None:
    """Undo ``certificate_fields``. The function ``matrix`` returns the array that belongs to a key."""
    if fields["kind"] == NO_EVIDENCE:
        return None
    kind, values = KINDS[fields["kind"]], {}
    for field in dataclasses.fields(kind):
        if field.name in OPTIONAL_KEYS and field.name not in fields:
            continue
        values[field.name] = typed(fields[field.name], int) if field.type is int else matrix(field.name)
    return kind(**values)


def typed(value: Any, *types: type) -> Any:
    """Return the value if it has exactly one of these types, so that ``true`` never passes for 1."""
    if type(value) not in types:
        raise TypeError
    return value


def integer_matrix(rows: Any, columns: int) -> Array:
    """Return a list of lists of integers as an array, which has ``columns`` columns if it has no rows."""
    for row in typed(rows, list):
        if type(row) is not list or not set(map(type, row)) <= {int}:
            raise TypeError
    return np.array(rows, np.int64) if rows else np.zeros((0, columns), np.int64)


def compact(value: object) -> bytes:
    """Return JSON with no spaces."""
    return json.dumps(value, separators=(",", ":")).encode()
