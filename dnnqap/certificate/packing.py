"""A certificate as few bytes, for the leaves of a proof. The format is in docs/proofs.md."""

import json
import zlib

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.claim import Certificate
from dnnqap.certificate.file import certificate_fields, certificate_from, compact, typed


def pack(certificate: Certificate | None) -> bytes:
    header, planes = certificate_fields(certificate), []
    for name, matrix in header.items():
        if isinstance(matrix, np.ndarray):
            values = matrix.T.ravel()
            common = int(np.bitwise_or.reduce(values))
            shift = max(0, (common & -common).bit_length() - 1)
            folded = (values >> shift << 1) ^ (values >> 63)
            width = max(1, (int(folded.max(initial=0)).bit_length() + 7) // 8)
            header[name] = [*matrix.shape, shift, width]
            planes += [(folded >> 8 * plane).astype(np.uint8).tobytes() for plane in range(width)]
    # These bytes are noise of a slowly changing size, in which only runs are worth a search.
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return packer.compress(b"".join([compact(header), b"\n", *planes])) + packer.flush()


def unpack(data: bytes, n: int) -> Certificate | None:
    """ValueError unless it could belong to an instance of size n."""
    unpacker, most = zlib.decompressobj(), 8 * n**4 + 1000 * n**3 + 10_000
    try:
        line, _, planes = unpacker.decompress(data, min(most, 2**31)).partition(b"\n")
    except zlib.error:
        raise ValueError from None
    if not unpacker.eof:
        raise ValueError
    header, start = typed(json.loads(line), dict), 0
    matrices: dict[str, Array] = {}
    for name, layout in header.items():
        if isinstance(layout, list):
            rows, columns, shift, width = (typed(number, int) for number in layout)
            if min(rows, columns, shift) < 0 or not 0 < width <= 8 or shift > 62 or max(rows, columns) > most:
                raise ValueError
            raw = np.frombuffer(planes, np.uint8, width * rows * columns, start).reshape(
                width, rows * columns
            )
            folded = sum(plane.astype(np.int64) << 8 * index for index, plane in enumerate(raw))
            if np.min(folded, initial=0) < 0 or int(np.max(folded, initial=0)) << shift >= 2**63:
                raise OverflowError
            matrices[name] = np.reshape(((folded >> 1) ^ -(folded & 1)) << shift, (columns, rows)).T.copy()
            start += raw.size
    if start != len(planes):
        raise ValueError
    return certificate_from(header, matrices.__getitem__)
