"""NIfTI 1 and 2, for images and volumes. Right, anterior and superior are +x, +y and +z."""

import logging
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
from ..content import Array, Content

# Radians between the file's axes and ours from which the tilt is worth a notice.
OBLIQUE = 0.01


def read(stream: BinaryIO, key: str | None) -> Content:
    kind = nibabel.Nifti2Image if stream.read(8)[4:7] == b"n+2" else nibabel.Nifti1Image
    stream.seek(0)
    with _repairs() as repairs:
        image = kind.from_file_map(_as_file(stream), mmap=False)
    require_shape(image.shape)
    if max(image.shape[3:], default=1) > 1:
        raise InputError(
            f"it has {len(image.shape)} dimensions (shape {describe(image.shape)}). Save one volume of it."
        )
    values = np.asarray(image.dataobj).reshape((*image.shape, 1, 1)[:3])
    orientation = io_orientation(image.affine)
    values = apply_orientation(values, orientation)
    sizes = nibabel.affines.voxel_sizes(image.affine)[np.argsort(orientation[:, 0])]
    content = Content(
        values, spatial=True, warnings=[f"its header is faulty ({text})." for text in dict.fromkeys(repairs)]
    )
    if not (image.header["sform_code"] or image.header["qform_code"]):
        content.notices.append("it states no orientation; took its axes as left, anterior and superior.")
    if np.abs(nibabel.affines.obliquity(image.affine)).max() > OBLIQUE:
        content.notices.append("its axes are oblique; took each as the nearest of x, y and z.")
    # Values that cannot be used are left as they are, for the caller to count.
    if values.dtype.kind in "biuf" and np.isfinite(values).all():
        _make_cubic(content, sizes)
    content.array = content.array.T[:, ::-1]
    if values.shape[2] > 1 and 1 in values.shape:  # an upright slice is shown with +z at the top
        content.array = content.array[::-1]
    return content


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


def _make_cubic(content: Content, sizes: Array) -> None:
    """Resample linearly to the finest of the voxel's sides."""
    old = np.array(content.array.shape)
    finest = sizes[old > 1].min(initial=sizes.max())
    new = np.where(old > 1, np.rint(old * sizes / finest), 1)
    if (new == old).all():
        return
    from scipy.ndimage import zoom

    shape = [int(side) for side in new]
    require_shape(shape)
    content.array = zoom(content.array.astype(float), new / old, order=1, mode="nearest", grid_mode=True)
    voxel = " x ".join(f"{size:.3g}" for size in sizes)
    content.notices.append(f"resampled its {voxel} voxels to cubes of {finest:.3g}: {describe(shape)} along x, y, z.")


def write(stream: BinaryIO, array: Array, record: Record) -> None:
    if record.normal:
        array = np.expand_dims(array[::-1], 1 if record.normal == "y" else 2)
    values, voxel = array[..., ::-1, :].T.astype(float), record.voxel(array.shape)
    step = voxel or 2 / array.shape[-1]
    origin = np.add(record.centre_mm or 0, [(1 - side) * step / 2 for side in (*values.shape, 1)[:3]])
    image = nibabel.Nifti1Image(values, nibabel.affines.from_matvec(step * np.eye(3), origin))
    if voxel:
        image.header.set_xyzt_units("mm")
        image.set_qform(image.affine, "aligned")
    image.to_file_map(_as_file(stream))
