"""An image, volume, sky map or data set with named, ascending axes, for figures and measurements."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...place import Place
from ..arrays import Array, as_numbers
from ..intake import Input

# The most pixels a side with which a background image, such as a CT, is read and drawn.
BACKGROUND_PIXELS = 384


class Axis(NamedTuple):
    name: str
    unit: str
    low: float
    """The outer edge of the first cell."""
    step: float
    cells: int

    @property
    def high(self) -> float:
        return self.low + self.step * self.cells

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def at(self, index: Any) -> Any:
        """The coordinate of an index, which may lie between cells."""
        return self.low + (index + 0.5) * self.step

    def index_of(self, coordinate: Any) -> Any:
        return (coordinate - self.low) / self.step - 0.5

    def nearest(self, coordinate: float) -> int:
        return int(np.clip(np.rint(self.index_of(coordinate)), 0, self.cells - 1))


@dataclass(frozen=True, eq=False)
class Picture:
    array: Array
    """As it is stored."""
    stated: Place | None = None
    """Its position in space, if that is known."""
    stack: bool = False
    spacing: str | None = None
    """For data, how its opening angles are spaced."""
    label: str = "value"
    settings: dict[str, Any] = field(default_factory=dict)
    layout: Array | None = None
    """For data, the rows of any layout, in the user's unit. Its vertices then have a number in place of an angle."""
    opening_angles: Sequence[float] | None = None
    """For data, the degrees of each column if they are listed. The columns are drawn in ascending order."""

    @classmethod
    def of(cls, given: Input, is_data: bool = False) -> "Picture":
        record = given.record
        settings = {} if record is None else {**record.settings, **(record.geometry or {})}
        is_data = is_data or (record is not None and record.kind == "data")
        spacing = str(settings.get("angle_spacing", "sine")) if is_data else None
        rows = (record.layout or {}).get("vertices") if record else None
        layout = None if rows is None else as_numbers(rows)
        label = "relative activity" if settings.get("command") == "events image" else "value"
        label = "Bq in a voxel" if settings.get("unit") == "Bq" else label
        listed = as_numbers(settings.get("opening_angles") if is_data else None)
        angles = listed.tolist() if listed.shape == given.array.shape[-1:] and np.isfinite(listed).all() else None
        place = None if is_data else given.place
        return cls(given.array, place, given.stack, spacing, label, settings, layout, angles)

    @property
    def frames(self) -> Array:
        """The slices of a stack, the rings of data on a sphere, or else the one image, along the first axis."""
        return self.array if self.stack or (self.spacing and self.array.ndim == 3) else self.array[None]

    @cached_property
    def place(self) -> Place:
        return self.stated or Place.unitless(self.frames.shape[1:])

    @property
    def is_spatial(self) -> bool:
        return not self.spacing and not self.place.sky

    @property
    def is_to_scale(self) -> bool:
        """Whether its axes are lengths, so that they are drawn at one scale and upwards."""
        return self.is_spatial or self._vertex_map is not None

    @cached_property
    def _vertex_map(self) -> tuple[list[Axis], Array] | None:
        """Data of one opening angle from a layout in the plane is drawn where its vertices lie."""
        if self.layout is None or self.layout.shape != (self.frames.shape[1], 4) or self.frames.shape[2] > 1:
            return None
        return _nearest_vertices(self.layout[:, :2], "mm" if self.settings.get("radius_mm") else "")

    @cached_property
    def axes(self) -> list[Axis]:
        shape = self.frames.shape[1:]
        if self._vertex_map:
            return self._vertex_map[0]
        if self.spacing:
            vertex_unit, turn = ("degrees", 360 / shape[0]) if self.layout is None else ("", 1)
            return [self._angle_axis(shape[1]), Axis("vertex", vertex_unit, -turn / 2, turn, shape[0])]
        voxel, walls = self.place.voxel, self.place.walls(shape)
        if self.place.sky:
            return [
                Axis("polar", "degrees", 0, voxel, shape[0]),
                Axis("azimuth", "degrees", -voxel / 2, voxel, shape[1]),
            ]
        counts = self.place.upright(self.frames[0]).shape
        return [
            Axis("xyz"[axis], self.place.unit, float(walls[axis, 0]), voxel, counts[axis])
            for axis in self.place.spanned(len(shape))
        ]

    def _angle_axis(self, count: int) -> Axis:
        """psi or sin(psi), whichever takes equal steps; or else the index of the angle."""
        if not self.opening_angles:
            name, unit, end = ("sin(psi)", "", 1) if self.spacing == "sine" else ("psi", "degrees", 90)
            step = end / max(count - 1, 1)
            return Axis(name, unit, -step / 2, step, count)
        degrees = np.sort(self.opening_angles)
        for name, unit, values in [("psi", "degrees", degrees), ("sin(psi)", "", np.sin(np.radians(degrees)))]:
            step = float(values[-1] - values[0]) / (count - 1) if count > 1 else 1.0
            is_even = np.abs(values[0] + step * np.arange(count) - values).max() < 0.1 * step
            if is_even and (name == "psi" or degrees[-1] <= 90):
                return Axis(name, unit, float(values[0]) - step / 2, step, count)
        return Axis(f"index of psi ({degrees[0]:.3g} to {degrees[-1]:.3g} degrees)", "", -0.5, 1, count)

    def values(self, frame: int | None = None) -> Array:
        """One frame along `axes`; by default the middle one."""
        array = self.frames[len(self.frames) // 2 if frame is None else frame]
        if self._vertex_map:
            return np.append(array, np.nan)[self._vertex_map[1]]
        if self.opening_angles:
            return array.T[np.argsort(self.opening_angles, kind="stable")]
        if not self.is_spatial:
            return array.T if self.spacing else array
        return self.place.upright(array).reshape([axis.cells for axis in self.axes])

    def coordinates(self, point: Sequence[float]) -> list[float]:
        """The coordinates along `axes` of a point (x, y, z) or, on the sky, of a direction."""
        if self.place.sky:
            x, y, z = point
            return [float(np.degrees(np.arctan2(np.hypot(x, y), z))), float(np.degrees(np.arctan2(y, x)) % 360)]
        return [point[axis] for axis in self.place.spanned(len(self.axes))]

    def parse_point(self, given: Any, flag: str) -> list[float]:
        """A point along `axes`, from a flag's text or from numbers. It must lie within the image."""
        point = as_numbers(given)
        if point.shape != (len(self.axes),) or not np.isfinite(point).all():
            names = ",".join(axis.name for axis in self.axes)
            raise InputError(f"{flag} must be {len(self.axes)} numbers for this image, as {names}, not {given!r}.")
        if self.place.sky:
            point[1] = (point[1] - self.axes[1].low) % 360 + self.axes[1].low
        if any(
            not axis.low - 1e-6 * axis.step <= value <= axis.high + 1e-6 * axis.step
            for axis, value in zip(self.axes, point, strict=True)
        ):
            raise InputError(
                f"{flag} {','.join(f'{value:g}' for value in point)} lies outside the image, "
                f"which has {self.extent()}. Give a point within that."
            )
        return point.tolist()

    def extent(self) -> str:
        spans = ", ".join(f"{axis.name} from {axis.low:.5g} to {axis.high:.5g}" for axis in self.axes)
        return f"{spans} {self.axes[-1].unit}".strip()

    def brightest(self, *, plateau: float = 0.1) -> list[float]:
        """The voxel nearest to the centroid of the region within `plateau` of the range from the maximum."""
        from scipy.ndimage import label

        values = np.nan_to_num(self.values())
        regions = label(values >= values.max() - plateau * np.ptp(values))[0]
        cells = np.argwhere(regions == regions.flat[values.argmax()])
        middle = cells[np.square(cells - cells.mean(0)).sum(1).argmin()]
        return [float(axis.at(index)) for axis, index in zip(self.axes, middle, strict=True)]

    def require_content(self) -> None:
        if not self.array.any():
            raise InputError("it is empty: all its values are zero. Check the step that made it.")

    def require_overlap(self, under: "Picture") -> None:
        """Refuse a background image on which this one cannot be overlaid."""
        if not (self.is_spatial and under.is_spatial) or self.stack or under.stack:
            raise InputError("--over is for images and volumes, and not for data, stacks or sky maps. Drop it.")
        if self.place.unit != under.place.unit or (self.place.centre is None) != (under.place.centre is None):
            raise InputError(
                "only one of the two images says where it lies. Save both in a format with coordinates, such as NIfTI."
            )
        own, other = (part.place.walls(part.frames.shape[1:]) for part in (self, under))
        if len(under.axes) == 2 and under.place.spanned(2) != self.place.spanned(len(self.axes)):
            raise InputError("--over gives a plane, and the image does not lie in that plane. Give a volume.")
        if ((own[:, 0] >= other[:, 1]) | (own[:, 1] <= other[:, 0])).any():
            raise InputError(
                f"the image, with {self.extent()}, "
                f"does not meet that of --over, with {under.extent()}. Check their origins."
            )

    def interpolate(self, other: "Picture", coordinates: Sequence[Array]) -> Array:
        """Another image's values on a grid along this one's axes, by linear interpolation. They are NaN outside it."""
        from scipy.ndimage import map_coordinates

        world: dict[int, Any] = dict(enumerate(self.place.centre or (0, 0, 0)))
        world |= dict(zip(self.place.spanned(len(self.axes)), np.meshgrid(*coordinates, indexing="ij"), strict=True))
        spanned = other.place.spanned(len(other.axes))
        indices = np.broadcast_arrays(
            *(axis.index_of(world[along]) for axis, along in zip(other.axes, spanned, strict=True))
        )
        inside = np.all(
            [(index >= -0.5) & (index <= axis.cells - 0.5) for axis, index in zip(other.axes, indices, strict=True)],
            axis=0,
        )
        return np.where(inside, map_coordinates(other.values(), indices, order=1, mode="nearest"), np.nan)


def _nearest_vertices(points: Array, unit: str, max_side: int = 600) -> tuple[list[Axis], Array] | None:
    """A grid over points (vertex, 2), and the row of the nearest to each cell, or len(points) where none is near.

    A lattice gets 3 x 3 cells for each vertex. It is None if the points span no area, or if most share their place.
    """
    from scipy.spatial import KDTree

    if not np.isfinite(points).all():
        return None
    tree, low, sides = KDTree(points), points.min(0), np.ptp(points, axis=0)
    if not 1e-9 < (spacing := float(np.median(tree.query(points, 2)[0][:, 1]))) < 2 * sides.min():
        return None
    step = max(spacing / 3, sides.max() / max_side)
    axes = [
        Axis(f"vertex {name}", unit, float(start - 1.5 * step), float(step), round(side / step) + 3)
        for name, start, side in zip("xy", low, sides, strict=True)
    ]
    cells = np.stack(np.meshgrid(*(axis.at(np.arange(axis.cells)) for axis in axes), indexing="ij"), -1)
    return axes, tree.query(cells, distance_upper_bound=3 * step)[1]


def parse_range(given: Any, array: Array) -> tuple[float, float]:
    """The values at the ends of the colour scale, from the text of --range or a pair. An open end is the array's."""
    usual = float(np.nanmin(array)), float(np.nanmax(array))
    if 0 < usual[0] < usual[1] / 1000:  # MLEM images never quite reach zero
        usual = 0, usual[1]
    if given is None:
        return usual if usual[0] < usual[1] else (min(usual[0], 0), max(usual[1], 0) or 1)
    try:
        ends = given.split(":") if isinstance(given, str) else given
        low, high = (open_end if end in ("", None) else float(end) for end, open_end in zip(ends, usual, strict=True))
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise InputError(
            f"--range must be LOW:HIGH with LOW below HIGH, such as {usual[0]:.3g}:{usual[1]:.3g}, not {given!r}."
        )
    return low, high
