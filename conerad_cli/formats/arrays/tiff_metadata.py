"""What ImageJ, OME and MetaMorph say of a TIFF's planes: their number, meaning, spacing and calibration."""

import math
from typing import Any

import numpy as np
import tifffile
from tifffile import RESUNIT, TiffFile

from ...errors import InputError
from ...limits import describe
from ..content import Content, Request
from ..voxels import make_cubic, millimetres

# ImageJ's calibrations by their number, for a value x and coefficients c. The first stores signed 16-bit values.
CURVES: dict[int, Any] = dict.fromkeys(range(4), np.polynomial.polynomial.polyval)
CURVES |= {4: lambda x, c: c[0] * np.exp(c[1] * x), 5: lambda x, c: c[0] * x ** c[1]}
UNCALIBRATED = 20
NOT_SLICES = {"C": "channels", "T": "frames in time"}


def _is_described(file: TiffFile) -> bool:
    return bool(file.is_imagej or file.is_shaped or file.is_ome or file.is_stk or file.is_lsm)


def planes(file: TiffFile, pages: int) -> int:
    """How many the file holds. Those that lie along several axes, or in other files, are refused."""
    if not _is_described(file):
        return pages
    series = file.series[0]
    outer = [side for side in series.shape if side > 1]
    count, own = math.prod(outer) // max(series.keyframe.size, 1), sum(side > 1 for side in series.keyframe.shape)
    if len(outer) - own > 1:
        axes = "".join(f", with {name}" for axis, name in NOT_SLICES.items() if axis in series.axes)
        raise InputError(
            f"it has {len(outer) - own + 2} dimensions (shape {describe(series.shape)}{axes}). Save one volume of it."
        )
    count = max(count, (file.imagej_metadata or {}).get("images", 0) * (series.keyframe.samplesperpixel == 1))
    if count > pages and (pages > 1 or series.size < count * series.keyframe.size or series.dataoffset is None):
        raise InputError(f"it lists {count} slices but has {pages} pages. Export it again, or as .npy.")
    return max(count, pages)


def apply(file: TiffFile, content: Content, request: Request) -> None:
    """Calibrate the values, make the voxels cubes, and warn of planes that are no slices."""
    imagej, page, array = file.imagej_metadata or {}, file.pages.first, content.array
    if (curve := imagej.get("cf", UNCALIBRATED)) in CURVES and "c1" in imagej:
        content.array = CURVES[curve](
            array.astype(float), [float(imagej[f"c{k}"]) for k in range(5) if f"c{k}" in imagej]
        )
        content.notices.append("applied its ImageJ calibration.")
    elif curve != UNCALIBRATED:
        content.warnings.append(
            f"its ImageJ calibration, curve {curve}, is not applied. Convert it to 32-bit in ImageJ."
        )

    series = file.series if _is_described(file) and array.ndim == 3 else []
    other = next((name for axis, name in NOT_SLICES.items() if series and axis in series[0].axes), None)
    if len(series) > 1 and (
        file.is_ome or series[0].size > page.size
    ):  # tifffile's pages, written in turn, are series too
        content.doubt_volume(other := f"{len(series)} separate series of images", request)
    elif other:
        content.doubt_volume(f"{len(array)} {other}", request)

    across, down = (1 / rate if rate else math.nan for rate in page.resolution)
    between, unit = math.nan, None
    if file.is_ome:
        stated = _first(_first(tifffile.xml2dict(file.ome_metadata or "")["OME"].get("Image", {})).get("Pixels", {}))
        between, down, across = (
            float(stated.get(f"PhysicalSize{axis}", "nan"))
            * (millimetres(stated.get(f"PhysicalSize{axis}Unit", "um")) or math.nan)
            for axis in "ZYX"
        )
        unit = 1.0
    elif "unit" in imagej or "spacing" in imagej:
        between, unit = (
            float(imagej.get("spacing", 1)),
            millimetres(imagej.get("unit")),
        )  # ImageJ leaves out a spacing of 1
        down, between = (
            size * (millimetres(imagej.get(name)) or unit or 1) / (unit or 1)
            for size, name in [(down, "yunit"), (between, "zunit")]
        )
    elif page.resolutionunit == RESUNIT.CENTIMETER and across == down:  # dots per inch are for printers
        unit = 10.0
    else:
        return
    between = min(across, down) if other or math.isnan(between) else between
    make_cubic(content, [between, down, across][-array.ndim :], unit, request)


def _first(found: Any) -> Any:
    return found[0] if isinstance(found, list) else found
