"""TIFF. Pages are the slices of a volume or stack. We write float32, with the record as the description."""

import math
import re
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT, TiffFile, TiffPage

from ...errors import InputError
from ...limits import describe, require_shape
from ...record import KEY, Record, parse
from ...version import __version__
from ..content import Array, Content, Request, attach_record, to_grey, with_checksum
from ..voxels import make_cubic, mm_per_unit

# ImageJ's calibration curves by their number, for a value x and coefficients c. Curve 0 stores signed 16-bit values.
CURVES: dict[int, Any] = dict.fromkeys(range(4), np.polynomial.polynomial.polyval)
CURVES |= {4: lambda x, c: c[0] * np.exp(c[1] * x), 5: lambda x, c: c[0] * x ** c[1]}
NO_CURVE = 20
NOT_SLICES = {"C": "channels", "T": "frames in time"}


def read(stream: BinaryIO, request: Request) -> Content:
    with TiffFile(stream, name="") as file:
        pages = [page.aspage() for page in file.pages]
        pages = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages
        first = pages[0]
        sizes = dict.fromkeys(describe((page.imagelength, page.imagewidth)) for page in pages)
        if len(sizes) > 1:
            raise InputError(f"its pages differ in size ({', '.join(sizes)}). Save the ones you need on their own.")
        planes = _count_planes(file, len(pages))
        require_shape((planes, *first.shape))
        require_shape(first.chunks)
        if planes > len(pages):  # MetaMorph, and ImageJ beyond 4 GB, put the other planes behind the first page's
            stored = file.series[0].asarray(maxworkers=1).reshape(planes, *first.shaped)
            parts = [_displayed(first, plane, file.is_imagej) for plane in stored]
        else:
            parts = [_displayed(page, _decode_page(page), file.is_imagej) for page in pages]
        notices = list(dict.fromkeys(notice for part in parts for notice in part.notices))
        content = Content(np.stack([part.array for part in parts]) if parts[1:] else parts[0].array, notices=notices)
        # ImageJ uses MINISWHITE only for an inverted LUT. The tag is read directly, since its absence means nothing.
        if first.tags.valueof("PhotometricInterpretation") == PHOTOMETRIC.MINISWHITE and not file.is_imagej:
            kind, largest = np.dtype(first.dtype).kind, 2**first.bitspersample - 1
            white = np.fmax.reduce(content.array, None) if kind == "f" else -1 if kind == "i" else largest
            content.array = white - content.array.astype(float)
            notices.append("inverted its values, since it marks its minimum as white.")
        if re.match(rf'\s*{{\s*"{KEY}"|\s*{{.*"{KEY}":\s*"[^"]*".*"version"', first.description, re.DOTALL):
            if (record := parse(first.description)).stack and content.array.ndim == 2:
                content.array = content.array[None]  # a stack of one page
            attach_record(content, record)
        elif first.software.startswith(KEY) and not file.is_imagej:
            content.warnings.append("its description was replaced after conerad wrote it, so its record is lost.")
        if not content.record:
            _apply_metadata(file, content, request)
    return content


def _decode_page(page: TiffPage) -> Array:
    if not all(page.databytecounts) or len(page.dataoffsets) < math.prod(page.chunked):
        raise ValueError("a page lacks some of its pixels")
    if page.dtype is None or page.compression not in tifffile.TIFF.DECOMPRESSORS:
        compression = getattr(page.compression, "name", page.compression)
        raise NotImplementedError(f"{page.bitspersample} bits, compression {compression}")
    return page.asarray(squeeze=False, maxworkers=1)


def _displayed(page: TiffPage, stored: Array, has_lut: bool) -> Content:
    """One plane's values, as a viewer would show them. A palette that is only a LUT is not applied."""
    # The axes are: separate sample, depth, row, column, interleaved sample.
    samples = np.moveaxis(stored, 0, -1)
    samples = samples.reshape(*samples.shape[:3], -1)
    samples = samples[0] if len(samples) == 1 else samples
    full = 1 if samples.dtype.kind == "f" else 2**page.bitspersample - 1
    kind = page.photometric
    if kind == PHOTOMETRIC.YCBCR and page.compression == COMPRESSION.JPEG:
        kind = PHOTOMETRIC.RGB  # the decoder has converted it
    colour, extra = np.split(samples, [3 if kind == PHOTOMETRIC.RGB else 1], axis=-1)
    if kind == PHOTOMETRIC.PALETTE and page.colormap is not None and not has_lut:
        colour = _palette(page.colormap)[colour[..., 0].astype(np.intp)]
    elif kind not in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE, PHOTOMETRIC.RGB):
        raise InputError(f"its colour model is {getattr(kind, 'name', kind)}. Save it as grey or RGB.")

    roles = page.extrasamples
    if EXTRASAMPLE.UNASSALPHA in roles:
        content = to_grey(np.concatenate([colour, extra[..., [roles.index(EXTRASAMPLE.UNASSALPHA)]]], axis=-1), full)
    elif extra.size and kind != PHOTOMETRIC.RGB and EXTRASAMPLE.ASSOCALPHA not in roles:
        raise InputError(f"it has {samples.shape[-1]} channels of unstated meaning. Save one, or save them as pages.")
    else:  # an associated alpha has been multiplied in
        content = to_grey(colour)
    # The Orientation tag: 5 to 8 are transposed, and then the rows or the columns may be reversed.
    orientation = page.tags.valueof("Orientation", 1)
    down, across = -1 if orientation in (3, 4, 7, 8) else 1, -1 if orientation in (2, 3, 6, 7) else 1
    values = content.array.swapaxes(-1, -2) if orientation in (5, 6, 7, 8) else content.array
    content.array = values[..., ::down, ::across]
    return content


def _palette(colormap: Array) -> Array:
    """A palette on the scale of 0 to 255. TIFF stores 16 bits, which writers fill in one of three ways."""
    return colormap.T / (1 if colormap.max() < 256 else 257 if (colormap % 256).any() else 256)


def write(stream: BinaryIO, array: Array, record: Record) -> None:
    peak, single = float(np.fmax.reduce(np.abs(array), None)), np.finfo(np.float32)
    if peak > 0 and not float(single.tiny / single.eps) < peak < float(single.max):
        raise InputError(f"values of {peak:.1e} are beyond the range of a float32 TIFF. Write .npz or .npy.")
    scale: dict[str, Any] = {}
    if place := record.place_in_mm(array.shape):
        voxel = place.voxel
        # TIFF has no mm, and no spacing between pages. ImageJ takes that from a second description.
        pages = len(array) if array.ndim == 3 else 1
        imagej = f"ImageJ=1.11a\nimages={pages}\nslices={pages}\nunit=cm\nspacing={voxel / 10!r}\n"
        scale = {"resolution": (10 / voxel,) * 2, "resolutionunit": "CENTIMETER"}
        scale["extratags"] = [("ImageDescription", "s", 0, imagej, True)]
    with tifffile.TiffWriter(tifffile.FileHandle(stream, "wb", name=""), bigtiff=array.size > 2**30 - 2**23) as file:
        file.write(
            stored := array.astype(np.float32),
            photometric="minisblack",
            description=with_checksum(record, stored).to_json(),
            software=f"{KEY} {__version__}",
            metadata=None,
            **scale,
        )


def _has_axes_metadata(file: TiffFile) -> bool:
    return bool(file.is_imagej or file.is_shaped or file.is_ome or file.is_stk or file.is_lsm)


def _count_planes(file: TiffFile, pages: int) -> int:
    """The number of planes. Planes along several axes, or in other files, are refused."""
    if not _has_axes_metadata(file):
        return pages
    series = file.series[0]
    outer = [side for side in series.shape if side > 1]
    count, own = math.prod(outer) // max(series.keyframe.size, 1), sum(side > 1 for side in series.keyframe.shape)
    if len(outer) - own > 1:
        axes = "".join(f", with {name}" for axis, name in NOT_SLICES.items() if axis in series.axes)
        raise InputError(
            f"it has {len(outer) - own + 2} dimensions (shape {describe(series.shape)}{axes}). Save one volume of it."
        )
    if series.keyframe.samplesperpixel == 1:
        count = max(count, (file.imagej_metadata or {}).get("images", 0))
    if count > pages and (pages > 1 or series.size < count * series.keyframe.size or series.dataoffset is None):
        raise InputError(f"it lists {count} slices but has {pages} pages. Export it again, or as .npy.")
    return max(count, pages)


def _apply_metadata(file: TiffFile, content: Content, request: Request) -> None:
    """Calibrate the values, warn of planes that are not slices, and resample to cubic voxels."""
    _calibrate(file.imagej_metadata or {}, content)
    if other := content.array.ndim == 3 and _other_than_slices(file, len(content.array)):
        content.warn_not_volume(other, request)
    if voxel := _voxel(file):
        (between, down, across), unit = voxel
        between = min(across, down) if other or math.isnan(between) else between
        make_cubic(content, [between, down, across][-content.array.ndim :], unit, request)


def _calibrate(imagej: dict[str, Any], content: Content) -> None:
    if (curve := imagej.get("cf", NO_CURVE)) in CURVES and "c1" in imagej:
        coefficients = [float(imagej[f"c{k}"]) for k in range(5) if f"c{k}" in imagej]
        content.array = CURVES[curve](content.array.astype(float), coefficients)
        content.notices.append("applied its ImageJ calibration.")
    elif curve != NO_CURVE:
        content.warnings.append(f"its ImageJ calibration, curve {curve}, is not applied. Convert it to 32-bit there.")


def _other_than_slices(file: TiffFile, count: int) -> str | None:
    if not _has_axes_metadata(file):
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
        units = [mm_per_unit(stated.get(f"PhysicalSize{axis}Unit", "um")) or math.nan for axis in "ZYX"]
        return np.multiply(sizes, units).tolist(), 1
    if "unit" in imagej or "spacing" in imagej:
        unit = mm_per_unit(imagej.get("unit"))
        z, y = ((mm_per_unit(imagej.get(name)) or unit) / unit if unit else 1 for name in ("zunit", "yunit"))
        return [z * float(imagej.get("spacing", 1)), y * down, across], unit  # ImageJ leaves out a spacing of 1
    is_metric = page.resolutionunit == RESUNIT.CENTIMETER  # dots per inch are for printers
    return ([math.nan, down, across], 10) if is_metric and across == down else None


def _first(found: Any) -> Any:
    return found[0] if isinstance(found, list) else found
