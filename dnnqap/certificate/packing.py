"""A certificate as few bytes, for the leaves of a proof. The format is in docs/proofs.md."""

import json
import zlib

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate import limits
from dnnqap.certificate.claim import Certificate
from dnnqap.certificate.file import certificate_fields, certificate_from, compact, typed
from dnnqap.certificate.validity import require

MOST_HEADER_BYTES = 4096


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
    """ValueError unless it could belong to an instance of size n. Shapes are checked before it inflates."""
    try:
        line = zlib.decompressobj().decompress(data, MOST_HEADER_BYTES).partition(b"\n")[0]
        header = typed(json.loads(line), dict)
        layouts = {name: _layout(name, value, n) for name, value in header.items() if type(value) is list}
        entries = sum(rows * columns for rows, columns, _, _ in layouts.values())
        most = limits.FREE_ENTRIES + limits.ENTRIES_PER_PACKED_BYTE * len(data)
        require(entries <= most, "a leaf unpacks to more than its size can hold")
        start, unpacker = len(line) + 1, zlib.decompressobj()
        size = start + sum(rows * columns * width for rows, columns, _, width in layouts.values())
        content = unpacker.decompress(data, size + 1)
    except zlib.error:
        raise ValueError from None
    if not unpacker.eof or len(content) != size:
        raise ValueError
    matrices: dict[str, Array] = {}
    for name, (rows, columns, shift, width) in layouts.items():
        raw = np.frombuffer(content, np.uint8, width * rows * columns, start).reshape(width, rows * columns)
        folded = sum(plane.astype(np.int64) << 8 * index for index, plane in enumerate(raw))
        if np.min(folded, initial=0) < 0 or int(np.max(folded, initial=0)) << shift >= 2**63:
            raise OverflowError
        matrices[name] = np.reshape(((folded >> 1) ^ -(folded & 1)) << shift, (columns, rows)).T.copy()
        start += raw.size
    return certificate_from(header, matrices.__getitem__)


def _layout(name: str, numbers: list[object], n: int) -> tuple[int, int, int, int]:
    rows, columns, shift, width = (typed(number, int) for number in numbers)
    if min(rows, columns, shift) < 0 or not 0 < width <= 8 or shift > 62:
        raise ValueError
    limits.check_shape(name, rows, columns, n)
    return rows, columns, shift, width
