"""A certificate with its claim, as a file. The format is in docs/proofs.md."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields as fields_of
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate import limits
from dnnqap.certificate.claim import Certificate, Claim
from dnnqap.certificate.dual import DualCertificate
from dnnqap.certificate.eigenvalues import EigenvalueCertificate
from dnnqap.certificate.first_version import migrated
from dnnqap.certificate.json_rows import as_matrix, read_fields
from dnnqap.certificate.validity import InvalidCertificate
from dnnqap.errors import InputError
from dnnqap.system.files import cannot, write_atomically

FORMAT = "dnnqap-certificate"
VERSION = 3
KINDS: dict[str, Any] = {
    "dual": DualCertificate,
    "eigenvalues": EigenvalueCertificate,
    "gilmore-lawler": type(None),
}
Fields = dict[str, Any]


def claim_fields(claim: Claim) -> Fields:
    names = "fingerprint", "maximize", "fixed", "forbidden", "bound", "exchanged"
    return {name: getattr(claim, name) for name in names}


def certificate_fields(certificate: Certificate | None) -> Fields:
    kind = next(name for name, kind in KINDS.items() if isinstance(certificate, kind))
    return {"kind": kind, **(vars(certificate) if certificate else {})}


def write_claim(path: Path, claim: Claim) -> None:
    fields = {
        "format": FORMAT,
        "version": VERSION,
        **claim_fields(claim),
        **certificate_fields(claim.certificate),
    }
    with write_atomically(path) as stream:
        for position, (key, value) in enumerate(fields.items()):
            stream.write(f'{"," if position else "{"}\n"{key}": '.encode())
            if isinstance(value, np.ndarray):  # a row at a time, since F can be large
                stream.write(b"[")
                for index, row in enumerate(value):
                    entries = np.trim_zeros(row, "b") if key == "F" else row
                    stream.write((b",\n" if index else b"\n") + compact(entries.tolist()))
                stream.write(b"]")
            else:
                stream.write(compact(value))
        stream.write(b"\n}\n")


def read_claim(path: Path, n: int) -> Claim:
    """InputError if the file is no certificate; InvalidCertificate if its numbers are out of range."""
    with reading(path):
        fields = read_fields(_bytes_within_limit(path, n), n)
        check_format(path, fields, FORMAT, VERSION)
        first = fields["version"] == 1
        if first:
            fields |= {"forbidden": [], "exchanged": fields.get("facility_regions", False)}
        pairs = {key: as_matrix(fields[key], 2).tolist() for key in ("fixed", "forbidden")}
        claim = replace(claim_from(fields | pairs), decimals=not first)
        free = max(1, n - len(claim.fixed))
        widths = {"cuts": 6 if first else free + 3}

        def matrix(key: str) -> Array:
            return as_matrix(fields[key], widths.get(key, free))

        if first and fields["kind"] == "dual":
            F, W, regions, cuts = map(matrix, ("F", "W", "regions", "cuts"))
            return replace(
                claim, certificate=migrated(typed(fields["power"], int), F, W, regions, cuts, claim.exchanged)
            )
        return replace(claim, certificate=certificate_from(fields, matrix))


def _bytes_within_limit(path: Path, n: int) -> bytes:
    most, size = limits.most_file_bytes(n), path.stat().st_size
    with open(path, "rb") as stream:  # a pipe has no size
        data = b"" if size > most else stream.read(size + 1 if path.is_file() else min(most + 1, 2**31))
    if max(size, len(data)) > most:
        raise InputError(f"{path}: larger than any certificate for n = {n}")
    return data


@contextmanager
def reading(path: Path) -> Iterator[None]:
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
    if fields["format"] != name or typed(fields["version"], int) < 1:
        raise ValueError
    if fields["version"] > newest:
        raise InputError(
            f"{path}: {name.removeprefix('dnnqap-')} format {fields['version']} needs a newer dnnqap"
        )


def claim_from(fields: Fields) -> Claim:
    fixed, forbidden = (
        tuple((i, a) for i, a in integer_matrix(fields[key], 2).tolist()) for key in ("fixed", "forbidden")
    )
    if not math.isfinite(typed(fields["bound"], int, float)):
        raise ValueError
    maximize, exchanged = typed(fields["maximize"], bool), typed(fields["exchanged"], bool)
    return Claim(
        typed(fields["fingerprint"], str), maximize, fixed, forbidden, fields["bound"], None, exchanged
    )


def certificate_from(fields: Fields, matrix: Callable[[str], Array]) -> Certificate | None:
    if (kind := KINDS[fields["kind"]]) is type(None):
        return None
    given = [f for f in fields_of(kind) if f.name != "basis" or "basis" in fields]
    return kind(*(typed(fields[f.name], int) if f.type is int else matrix(f.name) for f in given))


def typed(value: Any, *types: type) -> Any:
    if type(value) not in types:
        raise TypeError
    return value


def integer_matrix(rows: Any, columns: int) -> Array:
    """``columns`` is its width if it has no rows."""
    if not all(type(row) is list and set(map(type, row)) <= {int} for row in typed(rows, list)):
        raise TypeError
    return np.array(rows, np.int64) if rows else np.zeros((0, columns), np.int64)


def compact(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()
