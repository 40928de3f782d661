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
    """Calibrate the values, warn of planes that are no slices, and make the voxels cubes."""
    _calibrate(file.imagej_metadata or {}, content)
    if other := content.array.ndim == 3 and _other_than_slices(file, len(content.array)):
        content.doubt_volume(other, request)
    if voxel := _voxel(file):
        (between, down, across), unit = voxel
        between = min(across, down) if other or math.isnan(between) else between
        make_cubic(content, [between, down, across][-content.array.ndim :], unit, request)


def _calibrate(imagej: dict[str, Any], content: Content) -> None:
    if (curve := imagej.get("cf", UNCALIBRATED)) in CURVES and "c1" in imagej:
        coefficients = [float(imagej[f"c{k}"]) for k in range(5) if f"c{k}" in imagej]
        content.array = CURVES[curve](content.array.astype(float), coefficients)
        content.notices.append("applied its ImageJ calibration.")
    elif curve != UNCALIBRATED:
        content.warnings.append(f"its ImageJ calibration, curve {curve}, is not applied. Convert it to 32-bit there.")


def _other_than_slices(file: TiffFile, count: int) -> str | None:
    if not _is_described(file):
        return None
    first, *rest = file.series
    # Pages that tifffile wrote one at a time are series too, and are a usual way to save a volume.
    if rest and (file.is_ome or first.size > first.keyframe.size):
        return f"{len(file.series)} separate series of images"
    return next((f"{count} {name}" for axis, name in NOT_SLICES.items() if axis in first.axes), None)


def _voxel(file: TiffFile) -> tuple[list[float], float | None] | None:
    """The spacing of the planes, rows and columns, NaN where none is stated, and the mm in its unit."""
    imagej, page = file.imagej_metadata or {}, file.pages.first
    across, down = (1 / rate if rate else math.nan for rate in page.resolution)
    if file.is_ome:
        stated = _first(_first(tifffile.xml2dict(file.ome_metadata or "")["OME"].get("Image", {})).get("Pixels", {}))
        sizes = [float(stated.get(f"PhysicalSize{axis}", "nan")) for axis in "ZYX"]
        units = [millimetres(stated.get(f"PhysicalSize{axis}Unit", "um")) or math.nan for axis in "ZYX"]
        return np.multiply(sizes, units).tolist(), 1
    if "unit" in imagej or "spacing" in imagej:
        unit = millimetres(imagej.get("unit"))
        z, y = ((millimetres(imagej.get(name)) or unit) / unit if unit else 1 for name in ("zunit", "yunit"))
        return [z * float(imagej.get("spacing", 1)), y * down, across], unit  # ImageJ leaves out a spacing of 1
    is_metric = page.resolutionunit == RESUNIT.CENTIMETER  # dots per inch are for printers
    return ([math.nan, down, across], 10) if is_metric and across == down else None


def _first(found: Any) -> Any:
    return found[0] if isinstance(found, list) else found
