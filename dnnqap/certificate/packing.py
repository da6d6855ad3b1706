"""A certificate in few bytes, for the leaves of a proof. The format is in docs/proofs.md.

Each matrix is taken column by column. The zero bits that all its entries end in are shifted away, and signs
are folded into the lowest bit (zigzag coding). The bytes are then stored in planes, all the lowest bytes
first, so that the high planes are long runs of zeros.
"""

import json
import zlib
from typing import NamedTuple

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate import limits
from dnnqap.certificate.evidence import Certificate
from dnnqap.certificate.file import certificate_fields, certificate_from, check_limits, compact, typed
from dnnqap.certificate.validity import require

MOST_HEADER_BYTES = 4096


class _Layout(NamedTuple):
    """How one matrix is stored."""

    rows: int
    columns: int
    shift: int
    """The number of zero bits that were taken off the end of every entry."""
    width: int
    """The number of bytes that an entry takes."""

    @property
    def entries(self) -> int:
        return self.rows * self.columns

    @property
    def nbytes(self) -> int:
        return self.entries * self.width


def pack(certificate: Certificate | None) -> bytes:
    """Return one zlib stream: a line of JSON that describes the matrices, and then their planes."""
    header = certificate_fields(certificate)
    planes: list[bytes] = []
    entries = 0
    for name, matrix in header.items():
        if isinstance(matrix, np.ndarray):
            header[name], matrix_planes = _to_planes(matrix)
            planes += matrix_planes
            entries += matrix.size
    content = b"".join([compact(header), b"\n", *planes])
    # These bytes are noise of a slowly changing size, in which only runs are worth a search.
    packed = _compressed(content, zlib.Z_RLE)
    if entries > limits.most_unpacked_entries(len(packed)):
        # A reader would take so small a leaf for a decompression bomb. Huffman codes spend a bit on a byte.
        packed = _compressed(content, zlib.Z_HUFFMAN_ONLY)
    return packed


def _compressed(content: bytes, strategy: int) -> bytes:
    compressor = zlib.compressobj(strategy=strategy)
    return compressor.compress(content) + compressor.flush()


def _to_planes(matrix: Array) -> tuple[_Layout, list[bytes]]:
    values = matrix.T.ravel()
    used_bits = int(np.bitwise_or.reduce(values))
    lowest_used_bit = used_bits & -used_bits
    shift = max(0, lowest_used_bit.bit_length() - 1)
    folded = (values >> shift << 1) ^ (values >> 63)
    width = max(1, (int(folded.max(initial=0)).bit_length() + 7) // 8)
    planes = [(folded >> 8 * plane).astype(np.uint8).tobytes() for plane in range(width)]
    return _Layout(matrix.shape[0], matrix.shape[1], shift, width), planes


def unpack(data: bytes, n: int, fixed: int = 0) -> Certificate | None:
    """Undo ``pack``. Raise ValueError unless the certificate could belong to an instance of size n.

    The shapes are checked before the matrices are decompressed. The certificate of a hierarchy also covers
    the ``fixed`` facilities, which the others leave out.
    """
    try:
        line = zlib.decompressobj().decompress(data, MOST_HEADER_BYTES).partition(b"\n")[0]
        header = typed(json.loads(line), dict)
        covered = n + fixed if header.get("kind") == "hierarchy" else n
        layouts = {
            name: _layout(name, value, covered) for name, value in header.items() if type(value) is list
        }
        entries = sum(layout.entries for layout in layouts.values())
        require(
            entries <= limits.most_unpacked_entries(len(data)),
            "a leaf unpacks to more than its size can hold",
        )
        start = len(line) + 1
        size = start + sum(layout.nbytes for layout in layouts.values())
        decompressor = zlib.decompressobj()
        content = decompressor.decompress(data, size + 1)
    except zlib.error:
        raise ValueError from None
    if not decompressor.eof or len(content) != size:
        raise ValueError
    matrices: dict[str, Array] = {}
    for name, layout in layouts.items():
        matrices[name] = _from_planes(np.frombuffer(content, np.uint8, layout.nbytes, start), layout)
        start += layout.nbytes
    certificate = certificate_from(header, matrices.__getitem__)
    check_limits(certificate, n)
    return certificate


def _layout(name: str, numbers: list[object], n: int) -> _Layout:
    layout = _Layout(*(typed(number, int) for number in numbers))
    if min(layout) < 0 or not 0 < layout.width <= 8 or layout.shift > 62:
        raise ValueError
    limits.check_shape(name, layout.rows, layout.columns, n)
    return layout


def _from_planes(raw: Array, layout: _Layout) -> Array:
    folded = np.zeros(layout.entries, np.int64)
    for index, plane in enumerate(raw.reshape(layout.width, layout.entries)):
        folded += plane.astype(np.int64) << 8 * index
    if folded.min(initial=0) < 0 or int(folded.max(initial=0)) << layout.shift >= 2**63:
        raise OverflowError
    values = ((folded >> 1) ^ -(folded & 1)) << layout.shift
    return values.reshape(layout.columns, layout.rows).T.copy()
