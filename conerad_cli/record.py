"""The small JSON record that PNG, TIFF, .npz and HDF5 files carry. docs/formats.md defines it."""

import json
import sys
from dataclasses import asdict, dataclass, field, fields
from typing import Any, NamedTuple

from .errors import InputError
from .version import __version__

VERSION = 1
"""Raised only for a change that an earlier reader would misread. Readers ignore keys that they do not know."""
KEY = "conerad"
DAMAGED = "its conerad record is damaged ({}). Make the file again, or save its array as .npy."


class Place(NamedTuple):
    """Where an image lies, in mm."""

    voxel: float
    centre: list[float] | None = None
    normal: str | None = None

    def framed(self, shape: tuple[int, ...], side: int) -> dict[str, Any]:
        """The fields of a record, for an image of this shape once it is padded to `side`. An odd pixel goes last."""
        axes = {None: [(0, 1), (1, -1), (2, 1)], "x": [(1, -1), (2, -1)], "y": [(0, 1), (2, -1)]}[self.normal]
        centre = self.centre and list(self.centre)
        for length, (axis, sign) in zip(shape[::-1], axes, strict=False):
            if centre:
                centre[axis] += sign * self.voxel * ((side - length) % 2) / 2
        return {"radius_mm": self.voxel * side / 2, "centre_mm": centre, "normal": self.normal}


@dataclass(frozen=True)
class Record:
    """What a file remembers."""

    kind: str
    """Either "image" or "data"."""
    settings: dict[str, Any] = field(default_factory=dict)
    geometry: dict[str, Any] | None = None
    stack: bool = False
    counts_per_unit: float | list[float] | None = None
    value_range: list[float] | None = None
    """The values of a PNG's black and white."""
    whole: bool = False
    """Whether a PNG's values are whole numbers."""
    radius_mm: float | None = None
    """The unit of length: the camera's radius, which is half of an image's longest side."""
    centre_mm: list[float] | None = None
    normal: str | None = None
    """The axis, "x" or "y", across which an upright image lies."""
    checksum: str | None = None
    """Of the stored values."""

    def voxel(self, shape: tuple[int, ...]) -> float | None:
        """The side of a voxel in mm, if this is an image of known size."""
        return 2 * self.radius_mm / max(shape[self.stack :]) if self.radius_mm and self.kind == "image" else None

    def place(self, shape: tuple[int, ...]) -> Place | None:
        return Place(voxel, self.centre_mm, self.normal) if (voxel := self.voxel(shape)) else None

    @property
    def extent(self) -> dict[str, Any]:
        """The fields that pass from data to its image."""
        return {"radius_mm": self.radius_mm, "centre_mm": self.centre_mm, "normal": self.normal}

    def to_json(self) -> str:
        stated = {name: value for name, value in asdict(self).items() if value is not None and value is not False}
        return json.dumps({KEY: __version__, "version": VERSION, **stated}, allow_nan=False)


def parse(text: str | bytes) -> Record:
    """The record in `text`, with every field checked for its type."""
    try:
        stated = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(DAMAGED.format("it is not JSON")) from None
    if not isinstance(stated, dict) or type(stated.get("version")) is not int or stated["version"] < 1:
        raise InputError(DAMAGED.format("it has no version"))
    if stated["version"] > VERSION:
        raise InputError(
            f"its record has version {stated['version']}, from a newer conerad; this one reads up to version "
            f"{VERSION}. Upgrade conerad."
        )
    stated.setdefault("kind", None)
    record = Record(**{part.name: stated[part.name] for part in fields(Record) if part.name in stated})
    scale, span, radius, centre = record.counts_per_unit, record.value_range, record.radius_mm, record.centre_mm
    scales = scale if isinstance(scale, list) else [1 if scale is None else scale]
    valid = {
        "kind": record.kind in ("image", "data"),
        "settings": isinstance(record.settings, dict),
        "geometry": isinstance(record.geometry, dict) or (record.geometry is None and record.kind == "image"),
        "stack": isinstance(record.stack, bool),
        "counts_per_unit": _finite(scales) and min(scales, default=0) > 0,
        "value_range": span is None
        or (isinstance(span, list) and len(span) == 2 and _finite(span) and span[0] <= span[1]),
        "whole": isinstance(record.whole, bool),
        "radius_mm": radius is None or (_finite([radius]) and radius > 0),
        "centre_mm": centre is None or (isinstance(centre, list) and len(centre) == 3 and _finite(centre)),
        "normal": record.normal in (None, "x", "y"),
        "checksum": isinstance(record.checksum, str | None),
    }
    for name, good in valid.items():
        if not good:
            raise InputError(DAMAGED.format(f"its {name} is not valid"))
    return record


def _finite(values: list[Any]) -> bool:
    return all(type(value) in (int, float) and abs(value) <= sys.float_info.max for value in values)
