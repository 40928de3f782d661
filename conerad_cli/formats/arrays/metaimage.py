"""MetaImage, as ITK and GATE write it: lines of `Key = value`, and the values after them or in files beside them.

It is parsed here because metaimageio takes no stream, opens whatever a header names, and fails on ITK's 2-D headers.
"""

import math
import re
import zlib
from typing import BinaryIO

import numpy as np

from ...errors import InputError
from ...limits import require_shape
from ...record import Record
from ..content import Array, Content, Request, grey
from ..streams import beside
from ..voxels import UNORIENTED, make_cubic

TYPES = {"CHAR": "i1", "SHORT": "i2", "INT": "i4", "LONG": "i4", "LONG_LONG": "i8", "FLOAT": "f4", "DOUBLE": "f8"}
TYPES |= {f"U{name}": code.replace("i", "u") for name, code in TYPES.items() if "i" in code}
LONGEST_LINE = 2**16


def read(stream: BinaryIO, request: Request) -> Content:
    header: dict[str, str] = {}
    while "elementdatafile" not in header:
        if not (line := stream.readline(LONGEST_LINE)):
            raise ValueError("its header has no ElementDataFile")
        key, _, value = line.decode("utf-8-sig", "surrogateescape").partition("=")
        header[key.strip().lower()] = value.strip()
    shape, channels = (
        [int(side) for side in header["dimsize"].split()][::-1],
        int(header.get("elementnumberofchannels", 1)),
    )
    require_shape([*shape, channels])
    names = _file_names(header["elementdatafile"], stream, max(math.prod(shape[:-2]), 1))
    count = math.prod(shape) * channels // max(len(names), 1)
    parts = [_values(beside(request.path, name) if name else stream, header, count) for name in names]
    samples = np.concatenate(parts).reshape(*shape, channels)
    if channels != 1 and (channels not in (3, 4) or samples.dtype != np.uint8):
        raise InputError(f"it has {channels} channels of unstated meaning. Save one of them.")
    content = grey(samples, 255 if channels == 4 else None)
    content.spatial = True
    slope, offset = (
        float(header.get(f"elementtointensityfunction{name}", usual)) for name, usual in [("slope", 1), ("offset", 0)]
    )
    if (slope, offset) != (1, 0):
        content.array = content.array * slope + offset
        content.notices.append("applied its slope and offset.")
    axes = header.get("transformmatrix") or header.get("orientation") or header.get("rotation")
    if axes and not request.is_data and not np.array_equal(np.array(axes.split(), float), _axes(len(shape)).ravel()):
        content.notices.append(UNORIENTED)
    if len(sizes := (header.get("elementspacing") or header.get("elementsize", "")).split()) == len(shape):
        make_cubic(content, [float(size) for size in sizes[::-1]], 1, request)
    return content


def _axes(dim: int) -> Array:
    """The directions of our columns, rows and slices."""
    return np.diag([1, -1, *[1] * (dim - 2)])


def _file_names(text: str, stream: BinaryIO, most: int) -> list[str]:
    """The files that hold the values; "" for this one."""
    if text.upper() == "LOCAL":
        return [""]
    if re.fullmatch(r"LIST( +\d[dD]?)?", text):
        return [name for line in stream.read().splitlines() if (name := line.decode(errors="surrogateescape").strip())]
    if numbered := re.fullmatch(r"(.*%\d{0,2}[di].*?) +(\d+) +(\d+)(?: +([1-9]\d*))?", text):
        return [
            numbered[1] % index for index in range(int(numbered[2]), int(numbered[3]) + 1, int(numbered[4] or 1))[:most]
        ]
    return [text]


def _values(stream: BinaryIO, header: dict[str, str], count: int) -> Array:
    def flag(*keys: str) -> bool:
        return any(header.get(key, "")[:1] in ("T", "t", "1") for key in keys)

    if (code := TYPES.get(header["elementtype"].upper().removeprefix("MET_").removesuffix("_ARRAY"))) is None:
        raise InputError(f"its ElementType is {header['elementtype'][:40]}. Save it as MET_FLOAT.")
    kind = np.dtype("<>"[flag("binarydatabyteordermsb", "elementbyteordermsb")] + code)
    size, skip = count * kind.itemsize, int(header.get("headersize", 0))
    if skip > 0:
        stream.seek(skip)
    body = stream.read()
    if "binarydata" in header and not flag("binarydata"):
        return np.array(body.split(), float)
    if flag("compresseddata"):
        body = zlib.decompressobj(zlib.MAX_WBITS + 32).decompress(body, size + 1)
    if len(body) < size or (len(body) > size + 2 and skip != -1):
        raise InputError(
            f"its header describes {size:,} bytes, and there are {len(body):,}. Check DimSize and ElementType."
        )
    return np.frombuffer(body, kind, count, len(body) - size if skip == -1 else 0)


def write(stream: BinaryIO, array: Array, record: Record, apart: tuple[str, BinaryIO] | None = None) -> None:
    """Write the header, and the values after it or else to the file `apart`."""
    name, values = apart or ("LOCAL", stream)
    header = {"ObjectType": "Image", "NDims": array.ndim, "BinaryData": True, "BinaryDataByteOrderMSB": False}
    if voxel := record.voxel(array.shape):
        axes = _axes(array.ndim)
        centre = np.array(record.centre_mm or [0] * 3)[{None: [0, 1, 2], "x": [1, 2], "y": [0, 2]}[record.normal]]
        first = np.pad(centre, (0, 1))[: array.ndim] - axes @ (np.array(array.shape[::-1]) - 1) * voxel / 2
        geometry = {"TransformMatrix": axes.ravel(), "Offset": first, "ElementSpacing": np.full(array.ndim, voxel)}
        header |= {key: " ".join(map(repr, numbers.tolist())) for key, numbers in geometry.items()}
    header |= {"DimSize": " ".join(map(str, array.shape[::-1])), "ElementType": "MET_DOUBLE", "ElementDataFile": name}
    stream.write("".join(f"{key} = {value}\n" for key, value in header.items()).encode(errors="surrogateescape"))
    values.write(np.ascontiguousarray(array, "<f8").data.cast("B"))
