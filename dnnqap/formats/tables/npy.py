"""This module reads NumPy's ``.npy`` files. Nothing is unpickled."""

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
            values = npy.read_array(stream, allow_pickle=False)
    except Exception:  # The header is a Python literal, and its parser has many ways to fail.
        raise InputError(f"{source}: the .npy file is damaged, or holds pickles, which stay unread") from None
    if values.dtype.kind not in "biuf" or stream.read(1):
        raise InputError(f"{source}: expected one array of real numbers, and nothing after it")
    if values.ndim != 2 or not 0 < min(values.shape) <= max(values.shape) <= MAX_SIZE:
        raise InputError(f"{source}: expected a matrix of up to {MAX_SIZE} rows, not shape {values.shape}")
    values = np.array(values, float, order="C")
    if not ((np.abs(values) < MAX_INTEGER) | (values == np.inf)).all():
        raise InputError(f"{source}: it holds NaN, or a number too large to handle exactly (above 2^53)")
    return Table(source, values, notes=("a NumPy array",))
