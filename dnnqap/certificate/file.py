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
from dnnqap.certificate.claim import Certificate, Claim
from dnnqap.certificate.dual import DualCertificate
from dnnqap.certificate.eigenvalues import EigenvalueCertificate
from dnnqap.certificate.first_version import migrated
from dnnqap.certificate.validity import InvalidCertificate
from dnnqap.errors import InputError
from dnnqap.system.files import cannot, write_atomically

FORMAT = "dnnqap-certificate"
VERSION = 2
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
        fields = json.loads(path.read_bytes())
        check_format(path, fields, FORMAT, VERSION)
        first = fields["version"] == 1
        if first:
            fields |= {"forbidden": [], "exchanged": fields.get("facility_regions", False)}
        claim = replace(claim_from(fields), decimals=not first)
        free = max(1, n - len(claim.fixed))
        widths = {"cuts": 6 if first else free + 3}

        def matrix(key: str) -> Array:
            return integer_matrix(fields[key], widths.get(key, free), ragged=key == "F")

        if first and fields["kind"] == "dual":
            F, W, regions, cuts = map(matrix, ("F", "W", "regions", "cuts"))
            return replace(
                claim, certificate=migrated(typed(fields["power"], int), F, W, regions, cuts, claim.exchanged)
            )
        return replace(claim, certificate=certificate_from(fields, matrix))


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
    return kind(*(typed(fields[f.name], int) if f.type is int else matrix(f.name) for f in fields_of(kind)))


def typed(value: Any, *types: type) -> Any:
    if type(value) not in types:
        raise TypeError
    return value


def integer_matrix(rows: Any, columns: int, ragged: bool = False) -> Array:
    """``columns`` is its width if it has no rows. Short rows are filled with zeros if it is ``ragged``."""
    if not all(type(row) is list and set(map(type, row)) <= {int} for row in typed(rows, list)):
        raise TypeError
    widths = set(map(len, rows)) or {columns}
    if len(widths) > 1 and (not ragged or max(widths) > len(rows) or len(rows) * max(widths) > 10**9):
        raise ValueError
    matrix = np.zeros((len(rows), max(widths)), np.int64)
    for target, row in zip(matrix, rows):
        target[: len(row)] = row
    return matrix


def compact(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()
