"""MATLAB's formats 5 to 7. We write 5, uncompressed."""

import struct
import zlib
from typing import BinaryIO

from scipy.io import loadmat, savemat, whosmat
from scipy.sparse import issparse

from ...limits import require_shape
from ...record import Record
from ..content import Array, Content, choose

CLASSES = {"double", "single", "logical", "sparse"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}
COMPRESSED, NUMBER_TYPES, SPARSE_CLASS, COMPLEX_FLAG = 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}, 5, 0x800


def read(stream: BinaryIO, key: str | None) -> Content:
    variables = whosmat(stream)
    shapes = {name: shape for name, shape, kind in variables if kind in CLASSES and not name.startswith("__")}
    name = choose(shapes, key)
    require_shape(shapes[name])
    _check_variable(stream, [variable[0] for variable in variables].index(name))
    stream.seek(0)
    array = loadmat(stream, variable_names=[name])[name]
    if issparse(array):
        array = array.tocsc()
        array.check_format()
        array = array.toarray()
    return Content(array)


def _check_variable(stream: BinaryIO, index: int) -> None:
    """Check the type codes of one numeric variable. SciPy uses them unchecked, and a bad one crashes Python."""
    stream.seek(126)
    tag = struct.Struct("<II" if stream.read(2) == b"IM" else ">II")
    for _ in range(index):
        stream.seek(tag.unpack(stream.read(8))[1], 1)
    kind, length = tag.unpack(stream.read(8))
    body = stream.read(length)
    if kind == COMPRESSED:
        body = zlib.decompress(body)[8:]
    flags, position = tag.unpack_from(body, 8)[0], 16
    # After the flags come the shape, the name, a sparse matrix's two indices, the values and any imaginary parts.
    for _ in range(3 + 2 * (flags & 0xFF == SPARSE_CLASS) + bool(flags & COMPLEX_FLAG)):
        kind, length = tag.unpack_from(body, position)
        if kind & 0xFFFF not in NUMBER_TYPES:
            raise ValueError("an element has an unknown type")
        position += 8 if kind >> 16 else 8 + -(-length // 8) * 8  # a short element lies within its tag


def write(stream: BinaryIO, array: Array, record: Record) -> None:
    savemat(stream, {record.kind: array.astype(float)})
