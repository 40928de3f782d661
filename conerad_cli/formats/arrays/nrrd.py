"""NRRD, with its values attached or beside it. It is only read."""

import io
from typing import BinaryIO

import nrrd
import numpy as np

from ...errors import InputError
from ...limits import require_shape
from ...place import LPS
from ..content import Content, Request, grey
from ..streams import beside
from ..voxels import locate, make_cubic, millimetres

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
    units = [unit.strip('"') for unit in header.get("space units", header.get("units", ()))]
    unit, shape = millimetres(next(filter(None, units), "mm")), content.array.shape
    make_cubic(content, sizes, unit, request)
    if directions is not None and unit and "space origin" in header:
        steps = np.array([step for step in directions if np.isfinite(step).all()], float)
        if len(steps) == len(shape) and steps.shape[1] in (2, 3):
            # ITK takes a space that has no name as its own.
            space = str(header.get("space", "LPS")).upper()
            initials = "".join(word[0] for word in space.split("-")) if "-" in space else space
            signs = [-1 if letter in "LP" else 1 for letter in initials[:3]] if initials[:3] in ("RAS", "LAS") else LPS
            to_world = unit * np.diag(signs)[: steps.shape[1]]
            locate(content, np.array(header["space origin"], float) @ to_world, steps @ to_world, shape)
    return content
