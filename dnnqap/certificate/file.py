"""A certificate with its claim, as a file. The format is in docs/formats.md."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.claim import Claim
from dnnqap.certificate.dual import Certificate, InvalidCertificate
from dnnqap.errors import InputError
from dnnqap.system.files import cannot, write_atomically

FORMAT = "dnnqap-certificate"
VERSION = 2


def write_claim(path: Path, claim: Claim) -> None:
    fields: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "fingerprint": claim.fingerprint,
        "maximize": claim.maximize,
        "fixed": claim.fixed,
        "forbidden": claim.forbidden,
        "bound": claim.bound,
        "kind": "dual" if claim.certificate else "gilmore-lawler",
    }
    if claim.certificate:
        fields |= vars(claim.certificate)
    with write_atomically(path) as stream:
        for position, (key, value) in enumerate(fields.items()):
            stream.write(f'{"," if position else "{"}\n"{key}": '.encode())
            if isinstance(value, np.ndarray):  # a row at a time, since F can be large
                stream.write(b"[")
                for index, row in enumerate(value):
                    stream.write((b",\n" if index else b"\n") + _compact(row.tolist()))
                stream.write(b"]")
            else:
                stream.write(_compact(value))
        stream.write(b"\n}\n")


def read_claim(path: Path, n: int) -> Claim:
    """InputError if the file is no certificate; InvalidCertificate if its numbers are out of range."""
    try:
        fields = json.loads(path.read_bytes())
        if fields["format"] != FORMAT:
            raise ValueError
        if fields["version"] not in (1, VERSION):
            raise InputError(f"{path}: certificate format {fields['version']!r} needs a newer dnnqap")
        return _claim(fields, n)
    except OSError as error:
        raise cannot("read", path, error) from None
    except (InputError, InvalidCertificate):
        raise
    except OverflowError:
        raise InvalidCertificate("a number is too large") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path}: not a dnnqap certificate, or a damaged one") from None


def _claim(fields: dict[str, Any], n: int) -> Claim:
    def typed(key: str, *types: type) -> Any:
        if type(fields[key]) not in types:
            raise TypeError
        return fields[key]

    def matrix(key: str, columns: int = 0) -> Array:
        rows = typed(key, list)
        if not all(type(row) is list and set(map(type, row)) <= {int} for row in rows):
            raise TypeError
        return np.array(rows, dtype=np.int64) if rows else np.zeros((0, columns), np.int64)

    fixed = tuple((facility, location) for facility, location in matrix("fixed", 2).tolist())
    first = fields["version"] == 1
    forbidden = () if first else tuple((i, a) for i, a in matrix("forbidden", 2).tolist())
    if not math.isfinite(typed("bound", int, float)) or fields["kind"] not in ("dual", "gilmore-lawler"):
        raise ValueError
    certificate = None
    if fields["kind"] == "dual":
        regions, cuts = matrix("regions", max(1, n - len(fixed))), matrix("cuts", 6)
        power, side = typed("power", int), typed("facility_regions", bool)
        certificate = Certificate(power, matrix("F"), matrix("W"), regions, cuts, side)
    return Claim(
        typed("fingerprint", str),
        typed("maximize", bool),
        fixed,
        forbidden,
        fields["bound"],
        certificate,
        not first,
    )


def _compact(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()
