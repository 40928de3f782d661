"""The request to an array reader, its result, and the steps that several readers share."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..limits import MAX_SIDE
from ..place import Array as Array
from ..place import Place
from ..record import Record
from ..tables import LUMA, Labels


class Request(NamedTuple):
    """What a reader is asked for."""

    key: str | None = None
    """The array's name, in a format that holds several."""
    kind: str | None = None
    """An "image", "data", "damaged" data that may have gaps, or None for any."""
    stack_axis: int | None = None
    """The axis that lists separate problems, if one does."""
    path: Path | None = None
    """The file's path, for a header that names a data file."""
    most_side: int | None = None
    """The largest number of voxels along a side, if they must be resampled."""
    keeps_values: bool = False
    """Whether resampling takes the nearest voxel, so that every value is one of the file's."""
    vertices: int | None = None
    """The number of rows of the data's layout, which may exceed the limit on a side."""

    def max_rows(self, of_any_layout: int = 2**20) -> int:
        """The limit on the rows of text. Unless it is an image or its vertices are known, it may be a layout's data."""
        return max(MAX_SIDE[2], self.vertices or 0, of_any_layout if self.kind in (None, "damaged") else 0)

    @property
    def is_data(self) -> bool:
        """Data has no axes in space, so no orientation or spacing applies to it."""
        return self.kind in ("data", "damaged")


@dataclass
class Content:
    """The array in a file, and what a user should know about how it was read."""

    array: Array
    record: Record | None = None
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    spatial: bool = False
    """Whether the format says that every axis is one of space, so that none can be colour."""
    labels: list[Labels] = field(default_factory=list)
    place: Place | None = None

    def place_of(self, shape: tuple[int, ...], stack_axis: int | None) -> Place | None:
        """The array's place after its axes of length 1 are dropped and any stack axis is moved to the front."""
        if self.record:
            return self.record.place(shape)
        return self.place and self.place.squeezed(self.array.shape[:3], stack_axis if self.array.ndim == 3 else None)

    def rescale(self, slope: float, offset: float, names: str) -> None:
        """Apply the linear calibration that the file states under these `names`."""
        if (slope, offset) != (1, 0):
            self.array = self.array * slope + offset
            self.notices.append(f"applied its {names}.")

    def warn_not_volume(self, planes: str, request: Request) -> None:
        """Warn that the first axis lists these `planes` and is not spatial, unless it was asked for as a stack."""
        if request.stack_axis is None:
            self.warnings.append(
                f"it holds {planes}, which are not the slices of a volume but are taken as such. "
                "Add --stack to take them one by one, or save the one you need."
            )


def to_grey(samples: Array, opaque: float | None = None) -> Content:
    """Convert grey or RGB samples (..., channel) to luma. With `opaque`, the last channel is alpha up to it."""
    colour, notices = samples if opaque is None else samples[..., :-1], []
    values = colour[..., 0]
    if colour.shape[-1] > 1 and (colour[..., 1:3] != colour[..., :1]).any():
        values = np.einsum("...c,c->...", colour[..., :3], LUMA)
        notices.append("took the luma of its colours.")
    if opaque is not None and (samples[..., -1] != opaque).any():
        values = values * (samples[..., -1] / opaque)
        notices.append("laid its transparent parts over black.")
    return Content(values, notices=notices)


def first_of(names: Sequence[object]) -> str:
    """For a message: the first name, followed by "and others" if there are more."""
    return f"{names[0]} and others" if len(names) > 1 else str(names[0])


def checksum(stored: Array, chunk_values: int = 2**20) -> str:
    """CRC-32 of the shape and of the values as little-endian doubles, so it is independent of dtype and layout."""
    total, flat = zlib.crc32(np.array(stored.shape, "<i8").tobytes()), stored.reshape(-1)
    for start in range(0, flat.size, chunk_values):
        total = zlib.crc32((flat[start : start + chunk_values].astype("<f8") + 0.0).tobytes(), total)
    return f"{total:08x}"


def with_checksum(record: Record, stored: Array) -> Record:
    """The record for a file that stores these values."""
    return replace(record, checksum=checksum(stored), value_range=None, whole=False)


def attach_record(content: Content, record: Record) -> None:
    """Attach the record if its checksum matches the stored values, and warn otherwise."""
    if record.checksum is None or content.array.dtype.kind not in "biuf" or record.checksum == checksum(content.array):
        content.record = record
        return
    advice = f" If they still hold, give these flags: {record.flags}" if record.flags else ""
    content.warnings.append(f"its values were changed after conerad wrote it, so its record is not applied.{advice}")
