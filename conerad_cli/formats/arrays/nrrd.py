"""NRRD, with its values attached or beside it. It is only read."""

import io
from typing import BinaryIO

import nrrd
import numpy as np

from ...errors import InputError
from ...limits import require_shape
from ..content import Content, Request, grey
from ..streams import beside
from ..voxels import UNORIENTED, make_cubic, millimetres

SPATIAL = ("domain", "space", "???", "none")


def read(stream: BinaryIO, request: Request) -> Content:
    header = dict(nrrd.read_header(stream))
    require_shape(header["sizes"].tolist())
    name = header.pop("data file", None) or header.pop("datafile", None)
    if header["encoding"] == "hex" or (name and (name.startswith("LIST") or "%" in name)):
        raise InputError("its values are in hex or in several files. Save it as one raw or gzipped NRRD.")
    values = nrrd.read_data(header, beside(request.path, name) if name else io.BytesIO(stream.read()), index_order="C")

    kinds = list(header.get("kinds", ["domain"] * values.ndim))[::-1]
    sizes = header.get("spacings", np.full(values.ndim, np.nan))[::-1]
    if (directions := header.get("space directions")) is not None:
        sizes = np.linalg.norm(directions, axis=1)[::-1]
    content = Content(values)
    if kinds[-1] in ("RGB-color", "RGBA-color", "3-color"):
        opaque = 1 if values.dtype.kind == "f" else np.iinfo(values.dtype).max
        content, sizes = grey(values, opaque if kinds[-1] == "RGBA-color" else None), sizes[:-1]
    elif listed := [(axis, kind) for axis, kind in enumerate(kinds) if kind not in SPATIAL and values.shape[axis] > 1]:
        axis, kind = listed[0]
        if axis and request.stack_axis is None:
            raise InputError(f"one of its axes is a {kind} of channels. Save one, or add --stack-axis {axis}.")
        content.doubt_volume(f"{values.shape[axis]} channels or frames", request)
    content.spatial = True
    if directions is not None and not request.is_data:
        content.notices.append(UNORIENTED)
    units = [unit.strip('"') for unit in header.get("space units", header.get("units", ()))]
    make_cubic(content, sizes, millimetres(next(filter(None, units), "mm")), request)
    return content
