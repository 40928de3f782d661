"""Voxels of a stated size: made cubes, and remembered in mm."""

import re
from collections.abc import Sequence

import numpy as np

from ..limits import describe, require_shape
from ..record import Place
from .content import Content, Request

MILLIMETRES = {
    r"nm|nanomet(er|re)s?": 1e-6,
    r"(u|\u00b5|\u03bc|\\u00b5)m|microns?|micromet(er|re)s?": 1e-3,
    r"mm|millimet(er|re)s?": 1.0,
    r"cm|centimet(er|re)s?": 10.0,
    r"inch(es)?": 25.4,
    r"m|met(er|re)s?": 1e3,
}
UNORIENTED = "kept its stored order, and did not apply the orientation that it states."


def millimetres(unit: object) -> float | None:
    """Those in a unit of length, by any of its names."""
    return next((size for names, size in MILLIMETRES.items() if re.fullmatch(names, str(unit).strip().lower())), None)


def make_cubic(content: Content, sizes: Sequence[float], unit: float | None, request: Request) -> None:
    """Resample an image linearly to the finest of its voxel's sides, which are given for each axis, in `unit` mm."""
    array, sides = content.array, np.abs(np.array(sizes, float))
    old = np.array(array.shape)
    spatial = old > 1
    if request.stack_axis is not None and array.ndim == 3 and spatial.all():
        spatial[request.stack_axis % 3] = False
    if request.is_data or not spatial.any() or not ((sides[spatial] > 0) & (sides[spatial] < np.inf)).all():
        return
    finest = float(sides[spatial].min())
    content.place = Place(finest * unit) if unit else None
    new = np.where(spatial, np.rint(old * sides / finest), old)
    # Values that cannot be used are left as they are, for the caller to count.
    if (new == old).all() or array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        return
    from scipy.ndimage import zoom

    require_shape(shape := [int(side) for side in new])
    content.array = zoom(array.astype(float), new / old, order=1, mode="nearest", grid_mode=True)
    voxel = " x ".join(f"{size:.3g}" for size in sides[spatial][::-1])
    content.notices.append(
        f"resampled its {voxel} voxels to cubes of {finest:.3g}: {describe(shape[::-1])} along x, y, z."
    )
