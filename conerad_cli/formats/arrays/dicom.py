"""DICOM: the frames of one file, or the files of one series, in the units of their modality. It is only read."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pydicom
from pydicom import pixels, uid
from pydicom.encaps import generate_frames

from ...errors import InputError, about
from ...limits import describe, require_shape
from ..content import Array, Content, Request, grey
from ..streams import as_damage, opened, seekable, unpacked
from ..voxels import UNORIENTED, make_cubic

GROUPS = [
    "PixelMeasuresSequence",
    "PixelValueTransformationSequence",
    "PlanePositionSequence",
    "PlaneOrientationSequence",
]
TAGS = ["RescaleSlope", "RescaleIntercept", "DoseGridScaling", "ImagePositionPatient", "ImageOrientationPatient"]
TAGS += ["PixelSpacing", "SpacingBetweenSlices", "SliceThickness"]


class Frame(NamedTuple):
    values: Array
    series: str
    number: float
    height: float
    """Its position along its own normal, in mm; NaN if it states none."""
    sizes: list[float]
    """The spacing that it states between slices, rows and columns."""
    notices: list[str]


def read(stream: BinaryIO, request: Request) -> Content:
    return _volume(list(_frames(pydicom.dcmread(stream, force=True))), request)


def read_series(paths: list[Path], request: Request) -> Content:
    """The volume in the files of a folder."""
    frames: list[Frame] = []
    for path in paths:
        with about(path.name), opened(str(path)) as stream, as_damage("DICOM"):
            frames += _frames(pydicom.dcmread(seekable(unpacked(stream)), force=True))
        require_shape((len(frames), *frames[0].values.shape))
    if (count := len({frame.series for frame in frames})) > 1 and count < len(frames):
        raise InputError(f"it holds {count} DICOM series. Give each its own folder.")
    if len(shapes := dict.fromkeys(describe(frame.values.shape) for frame in frames)) > 1:
        raise InputError(f"its slices differ in size ({', '.join(shapes)}). Move the others out of the folder.")
    content = _volume(frames, request)
    if count > 1:
        content.doubt_volume(f"{count} separate DICOM series", request)
    return content


def _frames(file: Any) -> Iterator[Frame]:
    if not any(name in file for name in ("PixelData", "FloatPixelData", "DoubleFloatPixelData")):
        raise InputError("it is DICOM with no pixels in it. Give an image of the series, or copy this one again.")
    count = int(file.get("NumberOfFrames") or 1)
    require_shape((count, file.Rows, file.Columns, file.get("SamplesPerPixel", 1)))
    stored = _stored(file, count).reshape(count, file.Rows, file.Columns, -1)
    if file.PhotometricInterpretation == "PALETTE COLOR":
        stored = pixels.apply_color_lut(stored[..., 0], file)[..., :3]
    for index, samples in enumerate(stored):
        content, tags = grey(samples), _tags(file, index)
        values, slope = content.array, float(tags.get("RescaleSlope") or tags.get("DoseGridScaling") or 1)
        if file.get("ModalityLUTSequence"):
            values = pixels.apply_modality_lut(values, file)
        elif (slope, intercept := float(tags.get("RescaleIntercept") or 0)) != (1, 0):
            values = values * np.float64(slope) + intercept
        content.notices += ["applied its rescaling."] * (values is not content.array)
        if file.PhotometricInterpretation == "MONOCHROME1":
            content.notices.append("kept its values, which viewers show with the minimum as white.")
        position, axes, height = tags.get("ImagePositionPatient"), tags.get("ImageOrientationPatient"), np.nan
        if position and (count == 1 or "PerFrameFunctionalGroupsSequence" in file):
            height = float(
                np.cross(*np.array(axes or [1, 0, 0, 0, 1, 0], float).reshape(2, 3)) @ np.array(position, float)
            )
        elif count > 1 and file.get("GridFrameOffsetVector"):
            height = float(file.GridFrameOffsetVector[index])
        between = tags.get("SpacingBetweenSlices") or tags.get("SliceThickness") or np.nan
        sizes = [float(size) for size in (between, *(tags.get("PixelSpacing") or [np.nan] * 2))]
        number = float(file.get("InstanceNumber") or 0)
        yield Frame(
            values,
            file.get("SeriesInstanceUID", ""),
            number,
            height,
            sizes,
            content.notices + [UNORIENTED] * bool(axes),
        )


def _stored(file: Any, count: int) -> Array:
    syntax = file.file_meta.setdefault("TransferSyntaxUID", uid.ImplicitVRLittleEndian).value
    if syntax in (*uid.JPEGTransferSyntaxes, *uid.JPEGLSTransferSyntaxes) and file.get("SamplesPerPixel", 1) == 1:
        import imagecodecs  # pydicom would need further plugins for the lossless kinds, which scanners use

        decode = imagecodecs.jpeg_decode if syntax in uid.JPEGTransferSyntaxes else imagecodecs.jpegls_decode
        values = np.array(
            [decode(frame) for frame in generate_frames(file.PixelData, number_of_frames=count)], np.int32
        )
        sign = 2 ** (file.BitsStored - 1) if file.PixelRepresentation else 0
        return (values + sign) % 2**file.BitsStored - sign
    try:
        return pixels.pixel_array(file)
    except RuntimeError:
        raise InputError(f"its compression, {syntax.name}, cannot be decoded here. Export it uncompressed.") from None


def _tags(file: Any, frame: int) -> dict[str, Any]:
    """What holds for one frame: the file's values, then those that all frames share, then its own."""
    own = list(file.get("PerFrameFunctionalGroupsSequence") or ())[frame : frame + 1]
    holders = [file]
    for group in [*(file.get("SharedFunctionalGroupsSequence") or ()), *own]:
        holders += [group[name][0] for name in GROUPS if group.get(name)]
    return {name: holder.get(name) for holder in holders for name in TAGS if name in holder}


def _volume(frames: list[Frame], request: Request) -> Content:
    """The frames by rising position or else, and for data always, by their numbers."""
    placed = not request.is_data and not np.isnan([frame.height for frame in frames]).any()
    frames = sorted(frames, key=lambda frame: (frame.height if placed else 0, frame.number))
    notices = dict.fromkeys(
        text for frame in frames for text in frame.notices if text != UNORIENTED or not request.is_data
    )
    content, sizes = (
        Content(np.stack([frame.values for frame in frames]), notices=list(notices), spatial=True),
        frames[0].sizes,
    )
    if placed and len(steps := np.diff([frame.height for frame in frames])):
        sizes[0] = float(np.median(steps))
        if steps.min() < 1e-4:
            content.doubt_volume("frames that share a position", request)
            sizes[0] = np.nan
        elif np.ptp(steps) > 0.1 * sizes[0]:
            content.warnings.append(
                f"its slices lie {steps.min():.3g} to {steps.max():.3g} mm apart, so some may be missing."
            )
    make_cubic(content, np.nan_to_num(sizes, nan=sizes[1]).tolist(), 1, request)
    return content
