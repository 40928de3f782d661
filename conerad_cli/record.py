"""The small JSON record that .npy, .npz, PNG, TIFF and HDF5 files carry. docs/formats.md defines it."""

import json
import math
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from .errors import InputError, as_flags
from .place import DEFAULT_AXES, Place, as_axes
from .version import __version__

VERSION = 3
"""Raised only for a change that an earlier reader would misread. Readers ignore keys that they do not know.

Version 2 added `layout`. Version 3 added vertices inside the object, and the keys of `geometry` beyond
`FIRST_GEOMETRY_KEYS`. A record is written with the lowest version that holds it, so that earlier releases read it if
they can.
"""
FIRST_GEOMETRY_KEYS = ("dim", "weight", "attenuation", "blur", "angle_spacing")
# A vertex nearer to the centre than this, in radii, lies inside the object by more than the rounding of a table.
INSIDE_RADIUS = 0.99
KEY = "conerad"
DAMAGED = "its conerad record is damaged ({}). Make the file again, or save its array as .npy."


@dataclass(frozen=True)
class Record:
    """The metadata that is stored with an array."""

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
    """For a plane that is not an x-y plane, the axis normal to it: "x" or "y"."""
    checksum: str | None = None
    """The CRC-32 of the stored values."""
    axes: list[list[float]] | None = None
    """The directions of the columns, rows and slices, if they are not the usual ones."""
    sky: str | None = None
    """The frame of a map of directions."""
    layout: dict[str, Any] | None = None
    """For data whose cones are not the paper's: a `tilt`, or the rows of its `vertices`."""
    gaps: dict[str, Any] | None = None
    """For data that is NaN beyond an `arc` or a `max_angle`."""

    def place(self, shape: Sequence[int]) -> Place | None:
        """Where an image of this shape lies, if that is known."""
        if self.kind != "image":
            return None
        # Release 2 marked a map of directions only by the flag that made it.
        if self.sky or (self.settings.get("command") == "events image" and self.settings.get("far")):
            return Place.on_sky(shape[0], self.sky or "camera")
        if not self.radius_mm:
            return None
        centre = tuple(self.centre_mm) if self.centre_mm else None
        axes = as_axes(self.axes) if self.axes else DEFAULT_AXES[self.normal]
        return Place(2 * self.radius_mm / max(shape[self.stack :]), centre, axes)

    def place_in_mm(self, shape: Sequence[int]) -> Place | None:
        return place if (place := self.place(shape)) and place.unit == "mm" else None

    def at(self, place: Place | None, side: int) -> "Record":
        """The record of an image at `place` whose longest side has `side` voxels, or of that image's data."""
        if place is None or not place.unit:
            return self
        if place.sky:
            return replace(self, sky=place.sky) if self.kind == "image" else self
        usual = [normal for normal, axes in DEFAULT_AXES.items() if np.allclose(axes, place.axes, atol=1e-9)]
        return replace(
            self,
            radius_mm=place.voxel * side / 2,
            centre_mm=None if place.centre is None else list(place.centre),
            normal=usual[0] if usual else None,
            axes=None if usual else list(map(list, place.axes)),
        )

    @property
    def extent(self) -> dict[str, Any]:
        """The size, position and orientation, which an image inherits from its data."""
        return {"radius_mm": self.radius_mm, "centre_mm": self.centre_mm, "normal": self.normal, "axes": self.axes}

    @property
    def camera(self) -> dict[str, Any]:
        """The camera options of data that are not the defaults."""
        options = (self.geometry or {}).items() if self.kind == "data" else ()
        return {name: value for name, value in options if name != "dim" and value not in (0, "sine")}

    @property
    def flags(self) -> str:
        """The flags that `invert` needs if the values come without this record."""
        options = dict(self.camera)
        if "attenuation_map" in options:
            options["attenuation_map"] = "FILE"
        if self.layout:
            options |= {"tilt": self.layout["tilt"]} if "tilt" in self.layout else {"layout": "FILE"}
        if self.gaps:
            options["missing"] = "nan"
        return as_flags(options | ({"stack": True} if self.stack else {}))

    @property
    def changes_meaning(self) -> bool:
        """Whether it says something that a reader of the bare values would get wrong."""
        is_placed = self.radius_mm or self.sky or "padded_from" in self.settings
        return bool(self.camera or is_placed or self.layout or self.gaps or self.stack or "lambdas" in self.settings)

    @property
    def version(self) -> int:
        """The lowest version of the format that holds this record."""
        rows = (self.layout or {}).get("vertices", ())
        has_inner_vertex = any(math.hypot(*row[: len(row) // 2]) < INSIDE_RADIUS for row in rows)
        return 3 if has_inner_vertex or self.camera.keys() - FIRST_GEOMETRY_KEYS else 2 if self.layout else 1

    def to_json(self) -> str:
        stated = {name: value for name, value in asdict(self).items() if value is not None and value is not False}
        return json.dumps({KEY: __version__, "version": self.version, **stated}, allow_nan=False)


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
        "counts_per_unit": _is_vector(scales, len(scales)) and min(scales, default=0) > 0,
        "value_range": span is None or (_is_vector(span, 2) and span[0] <= span[1]),
        "whole": isinstance(record.whole, bool),
        "radius_mm": radius is None or (_is_vector([radius], 1) and radius > 0),
        "centre_mm": centre is None or _is_vector(centre, 3),
        "normal": record.normal in (None, "x", "y"),
        "axes": record.axes is None or _are_axes(record.axes),
        "sky": record.sky in (None, "camera", "galactic"),
        "layout": isinstance(record.layout, dict | None),
        "gaps": isinstance(record.gaps, dict | None),
        "checksum": isinstance(record.checksum, str | None),
    }
    for name, good in valid.items():
        if not good:
            raise InputError(DAMAGED.format(f"its {name} is not valid"))
    return record


def _are_axes(axes: Any) -> bool:
    is_matrix = isinstance(axes, list) and len(axes) == 3 and all(_is_vector(row, 3) for row in axes)
    return is_matrix and np.abs(axes).max() < 1.001 and abs(np.linalg.det(axes)) > 0.1


def _is_vector(values: Any, length: int) -> bool:
    """Whether this is a list of `length` finite numbers."""
    is_list = isinstance(values, list) and len(values) == length
    return is_list and all(type(value) in (int, float) and abs(value) <= sys.float_info.max for value in values)
