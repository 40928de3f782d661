"""The vertices and axes of the cones: on the paper's ring or sphere, tilted, or anywhere."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...limits import describe
from ...options import check_fields
from ...options.radon import ForwardOptions
from ...record import DAMAGED, INSIDE_RADIUS, Record
from ..arrays import Array, numeric
from .geometry import Geometry
from .harmonics import harmonics_on

COLUMNS = {2: ("x", "y", "axis_x", "axis_y"), 3: ("x", "y", "z", "axis_x", "axis_y", "axis_z")}


@dataclass(frozen=True, eq=False)
class Layout:
    """The vertices and axes, each as (vertex, dim). The core takes positions in radii of the object."""

    vertices: Array
    axes: Array
    """Unit vectors, towards the side on which the cones open."""

    @classmethod
    def ring(cls, grid: tuple[int, ...], tilt: float = 0) -> "Layout":
        """The paper's circle or sphere, with each axis turned anticlockwise about z by `tilt` degrees."""
        vertices = harmonics_on(grid).directions().reshape(-1, len(grid) + 1)
        if not tilt:
            return cls(vertices, -vertices)
        east = np.zeros_like(vertices)
        east[:, 0], east[:, 1] = -vertices[:, 1], vertices[:, 0]
        east /= np.linalg.norm(east, axis=1, keepdims=True)
        return cls(vertices, -np.cos(np.radians(tilt)) * vertices - np.sin(np.radians(tilt)) * east)

    @classmethod
    def of(cls, table: Any) -> "Layout":
        """Check rows of `COLUMNS`."""
        rows = numeric(table).astype(float)
        if rows.ndim != 2 or rows.shape[1] not in (4, 6):
            wanted = " or ".join(",".join(names) for names in COLUMNS.values())
            raise InputError(f"it is {describe(rows.shape)}. Give a row for each vertex: {wanted}.")
        vertices, axes = np.hsplit(rows, 2)
        with np.errstate(all="ignore"):
            radii, lengths = np.linalg.norm(vertices, axis=1), np.linalg.norm(axes, axis=1)
        for wrong, fault in [
            (~np.isfinite(radii + lengths), "has a value that is no finite number. Correct it"),
            (lengths == 0, "has an axis of length zero. Give the direction in which its cones open"),
        ]:
            if wrong.any():
                raise InputError(f"its vertex in row {wrong.argmax() + 1} {fault}.")
        return cls(vertices, axes / lengths[:, None])

    def in_radii(self, radius_mm: float | None, max_radii: float = 1e3) -> "Layout":
        """The layout of a table whose positions are in mm, if a radius is given."""
        vertices = self.vertices / (radius_mm or 1)
        if (is_far := np.linalg.norm(vertices, axis=1) > max_radii).any():
            advice = "Give positions in mm, as --radius-mm is" if radius_mm else "If it is in mm, give --radius-mm"
            raise InputError(
                f"the vertex in row {is_far.argmax() + 1} of --layout lies over {max_radii:g} radii away. {advice}."
            )
        return Layout(vertices, self.axes)

    def __len__(self) -> int:
        return len(self.vertices)

    def __getitem__(self, which: slice | Array) -> "Layout":
        return Layout(self.vertices[which], self.axes[which])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> tuple[int, bytes]:
        return self.dim, (self.rows().round(9) + 0.0).tobytes()

    @property
    def dim(self) -> int:
        return int(self.vertices.shape[1])

    @property
    def max_distance(self) -> float:
        """The greatest distance from a vertex to a point of the object."""
        return float(np.linalg.norm(self.vertices, axis=1).max()) + 1

    @property
    def is_inside(self) -> Array:
        """Which vertices lie inside the object by more than the rounding of a table."""
        return np.asarray(np.linalg.norm(self.vertices, axis=1) < INSIDE_RADIUS)

    def rows(self) -> Array:
        return np.hstack([self.vertices, self.axes])


@dataclass(frozen=True, kw_only=True)
class Arrangement:
    """Where the vertices lie, and which values are measured. By default, all those of the paper's ring or sphere."""

    layout: Layout | None = None
    """In the user's unit of length."""
    arc: Any = None
    """The measured vertices, (start, stop) in degrees. The text START:STOP is converted."""
    max_angle: float | None = None

    def __post_init__(self) -> None:
        check_fields(self, ForwardOptions)
        if self.arc is not None:
            object.__setattr__(self, "arc", _parsed_arc(self.arc))

    @classmethod
    def recorded(cls, record: Record | None) -> "Arrangement":
        """The arrangement that a record of data states."""
        if record is None or record.kind != "data":
            return cls()
        try:
            stated = (record.layout or {}) | (record.gaps or {})
            rows, _ = stated.pop("vertices", None), stated.pop("tilt", None)
            return cls(layout=None if rows is None else Layout.of(rows), **stated)
        except (TypeError, InputError):
            raise InputError(DAMAGED.format("its layout is not valid")) from None

    def into(self, record: Record) -> Record:
        """The record, with this arrangement written into it. The format keeps a tilt under `layout`."""
        geometry = dict(record.geometry or {})
        layout: dict[str, Any] | None = {"tilt": geometry.pop("tilt")} if "tilt" in geometry else None
        if self.layout is not None:
            layout = {"vertices": self.layout.rows().tolist()}
        gaps = {name: value for name in ("arc", "max_angle") if (value := getattr(self, name)) is not None}
        return replace(record, geometry=geometry, layout=layout, gaps=gaps or None)

    def departure(self, geometry: Geometry) -> str | None:
        """A phrase that says how the cones differ from the paper's, if they do."""
        return geometry.departure if self.layout is None else "it has a layout"

    def warnings(self, geometry: Geometry, *, min_radii: float = 0.1) -> list[str]:
        """The geometry's warnings, and those about a layout's unit and about integrals that diverge at its vertices.

        The unit is doubted if all vertices lie within `min_radii` of the centre.
        """
        if self.layout is None:
            return geometry.warnings()
        layout = self.layout.in_radii(geometry.radius_mm)
        warnings = geometry.warnings(layout.max_distance - 1)
        if geometry.radius_mm and 0 < (farthest := layout.max_distance - 1) < min_radii:
            warnings.append(
                f"--layout is taken in mm, so all its vertices lie within {farthest * geometry.radius_mm:.3g} mm of "
                f"the object's centre. If it is in radii, multiply its positions by {geometry.radius_mm:g}."
            )
        if geometry.power <= -1 and layout.is_inside.any():
            warnings.append(
                f"with --weight {geometry.weight:g}, the integrals diverge at any vertex where the object is not zero, "
                f"so the values there mean nothing. Give a weight above {1 - geometry.dim}."
            )
        return warnings

    def cones(self, grid: tuple[int, ...], geometry: Geometry) -> Layout:
        """The layout, in radii, for data with these vertex axes, in the order of its rows."""
        if self.layout is None:
            return Layout.ring(grid, geometry.tilt)
        if grid != (len(self.layout),):
            raise InputError(
                f"it has {describe(grid)} vertices, but --layout has {len(self.layout)} rows. "
                "Give a row for each vertex, with the data as (vertex, angle), or else with --transpose."
            )
        return self.layout.in_radii(geometry.radius_mm)

    def measured(self, shape: tuple[int, ...], geometry: Geometry) -> Array:
        """A mask of the values that lie within the arc and the widest angle. There must be some."""
        within = np.ones(shape, bool)
        if self.arc is not None:
            x, y = self.cones(shape[:-1], geometry).vertices.T[:2]
            along = (np.degrees(np.arctan2(y, x)) - self.arc[0] + 1e-6) % 360
            within[(along > self.arc[1] - self.arc[0] + 2e-6).reshape(shape[:-1])] = False
            if not within.any():
                raise InputError("no vertex lies within --arc. Widen it, or give more --vertices.")
        if self.max_angle is not None:
            within[..., np.degrees(geometry.psi(shape[-1])) > self.max_angle + 1e-6] = False
            if not within.any():
                raise InputError(f"all --opening-angles lie beyond --max-angle {self.max_angle:g}. Drop --max-angle.")
        return within


def _parsed_arc(arc: Any) -> tuple[float, float]:
    try:
        start, stop = map(float, arc.split(":") if isinstance(arc, str) else arc)
    except (TypeError, ValueError):
        start = stop = np.nan
    if not -720 <= start < stop <= start + 360:
        raise InputError(
            f"--arc must be START:STOP in degrees, rising by at most 360, such as 0:270 or -45:45, not {arc!r}."
        )
    return start, stop
