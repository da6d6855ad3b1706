"""NumPy's ``.npy`` files. Nothing is unpickled."""

import io
import warnings

import numpy as np
from numpy.lib import format as npy

from dnnqap.errors import InputError
from dnnqap.formats.tables.table import Table
from dnnqap.model.instance import MAX_INTEGER, MAX_SIZE

MAGIC = npy.MAGIC_PREFIX


def read_npy(data: bytes, source: str) -> Table:
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            first_version = npy.read_magic(stream) == (1, 0)
            shape, by_column, kind = (
                npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
            )(stream)
    except Exception:  # the header is a Python literal, and its parser has many ways to fail
        raise InputError(f"{source}: not an .npy file, or a damaged one") from None
    if kind.kind not in "biuf":
        what = "pickled objects, which are never loaded" if kind.hasobject else f"values of type {kind}"
        raise InputError(f"{source}: expected real numbers, but it holds {what}")
    if len(shape) != 2 or not 0 < min(shape) <= max(shape) <= MAX_SIZE:
        raise InputError(f"{source}: expected one matrix of up to {MAX_SIZE} rows, but its shape is {shape}")
    if len(data) - stream.tell() != shape[0] * shape[1] * kind.itemsize:
        raise InputError(f"{source}: the .npy file is cut short, or holds more than one array")
    values = np.frombuffer(data, kind, offset=stream.tell()).reshape(shape, order="F" if by_column else "C")
    values = np.array(values, float, order="C")
    if not ((np.abs(values) < MAX_INTEGER) | (values == np.inf)).all():
        raise InputError(f"{source}: it holds NaN, or a number too large to handle exactly (above 2^53)")
    return Table(source, values, notes=("a NumPy array",))
