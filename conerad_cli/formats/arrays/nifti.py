"""NIfTI 1 and 2, and Analyze. For an image, right, anterior and superior are +x, +y and +z. Data keeps its order."""

import io
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import nibabel
import numpy as np
from nibabel.imageglobals import logger
from nibabel.orientations import apply_orientation, io_orientation

from ...errors import InputError
from ...limits import describe, require_shape
from ...record import Record
from ..content import Array, Content, Request
from ..streams import beside, seekable, unpacked
from ..voxels import make_cubic

# Radians between the file's axes and ours from which the tilt is worth a notice.
OBLIQUE = 0.01
KINDS: dict[bytes, Any] = {
    b"n+1": nibabel.Nifti1Image,
    b"n+2": nibabel.Nifti2Image,
    b"ni1": nibabel.Nifti1Pair,
    b"ni2": nibabel.Nifti2Pair,
}
# Millimetres for each code of a unit.
UNITS = {1: 1e3, 2: 1.0, 3: 1e-3}


def read(stream: BinaryIO, request: Request) -> Content:
    with _repairs() as repairs:
        image = _open(stream, request)
    require_shape(image.shape)
    if max(image.shape[3:], default=1) > 1:
        raise InputError(
            f"it has {len(image.shape)} dimensions (shape {describe(image.shape)}). Save one volume of it."
        )
    values = np.asarray(image.dataobj).reshape((*image.shape, 1, 1)[:3])
    content = Content(
        values, spatial=True, warnings=[f"its header is faulty ({text})." for text in dict.fromkeys(repairs)]
    )
    if request.is_data:
        return content
    if not (image.header.get("sform_code") or image.header.get("qform_code")):
        content.notices.append("it states no orientation; took its axes as left, anterior and superior.")
    if np.abs(nibabel.affines.obliquity(image.affine)).max() > OBLIQUE:
        content.notices.append("its axes are oblique; took each as the nearest of x, y and z.")
    orientation = io_orientation(image.affine)
    content.array = apply_orientation(values, orientation).T[:, ::-1]
    sizes = nibabel.affines.voxel_sizes(image.affine)[np.argsort(orientation[:, 0])][::-1]
    unit = UNITS.get(int(image.header.get("xyzt_units", 0)) % 8)
    # A file that states no unit is in mm by custom, unless it spans [-1, 1] as ours of unknown size do.
    unit = unit or (None if np.isclose(sizes * content.array.shape, 2).any() and np.ptp(sizes) < 1e-6 else 1.0)
    make_cubic(content, sizes.tolist(), unit, request)
    normal = None
    if len(content.array) > 1 and 1 in content.array.shape:  # an upright slice is shown with +z at the top
        content.array, normal = content.array[::-1], "y" if content.array.shape[1] == 1 else "x"
    if content.place and unit:
        centre = nibabel.affines.apply_affine(image.affine, (np.array(values.shape) - 1) / 2) * unit
        content.place = content.place._replace(centre=centre.tolist(), normal=normal)
    return content


def _open(stream: BinaryIO, request: Request) -> Any:
    head = stream.read(348)
    stream.seek(0)
    kind = KINDS.get(head[4:7]) or KINDS.get(head[344:347], nibabel.Spm2AnalyzeImage)
    if kind in (nibabel.Nifti1Image, nibabel.Nifti2Image):
        return kind.from_file_map(_as_file(stream), mmap=False)
    if request.path is None:
        raise InputError("it is the header of a pair, whose .img cannot be found from a pipe. Name the header.")
    stem = re.sub(r"(?i)\.hdr(\.gz)?$", "", request.path.name)
    names = [stem + ending for ending in (".img", ".img.gz", ".IMG")]
    body = beside(request.path, next((name for name in names if request.path.with_name(name).exists()), names[0]))
    files = _as_file(seekable(unpacked(body))) | {"header": _as_file(stream)["image"]}
    return kind.from_file_map(files | {"mat": nibabel.FileHolder(fileobj=io.BytesIO())}, mmap=False)


@contextmanager
def _repairs() -> Iterator[list[str]]:
    """Collect what nibabel would print as it mends a header."""
    found: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        found.append(record.getMessage())
        return False

    logger.addFilter(keep)
    try:
        yield found
    finally:
        logger.removeFilter(keep)


def _as_file(stream: Any) -> dict[str, nibabel.FileHolder]:
    return {"image": nibabel.FileHolder(fileobj=stream)}


def write(stream: BinaryIO, array: Array, record: Record) -> None:
    shape = array.shape
    if record.normal and array.ndim == 2:
        array = np.expand_dims(array[::-1], 1 if record.normal == "y" else 2)
    values, voxel = array[..., ::-1, :].T.astype(float), record.voxel(shape)
    step = voxel or 2 / array.shape[-1]
    origin = np.add(record.centre_mm or 0, [(1 - side) * step / 2 for side in (*values.shape, 1)[:3]])
    image = nibabel.Nifti1Image(values, nibabel.affines.from_matvec(step * np.eye(3), origin))
    if voxel:
        image.header.set_xyzt_units("mm")
        image.set_qform(image.affine, "aligned")
    image.to_file_map(_as_file(stream))
