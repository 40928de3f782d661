"""Each spot's centre, widths and sum, in the image's own coordinates."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates

from ...arrays import Array
from ..picture import Picture
from .peaks import Shape, find_peaks, shape_at

# A spot's sum reaches this many FWHM from its centre, which holds 99.4% of a Gaussian in space. The edge cuts it off
# if it comes within the second number, where a Gaussian loses 2%.
REACH = 1.5
WHOLE = 0.87
# A spot on the sky is measured in a flat patch that reaches this many degrees from it.
PATCH = 75


@dataclass(frozen=True, kw_only=True)
class Spot:
    """One spot of an image.

    Attributes
    ----------
    centre, fwhm : list of float
        Along the image's axes. A width is None if the spot stays above half its peak to both edges.
    peak : float
    sum, share : float
        Of the values within the spot or within a ball, with no background taken off; and that over the image's sum.
    cut : bool
        Whether the image's edge cuts it off, so that its figures are too small or shifted.
    ball : list of float or None
        The centre of the ball that was summed.
    """

    centre: list[float]
    fwhm: list[float | None]
    peak: float
    sum: float
    share: float | None
    cut: bool
    ball: list[float] | None = None

    def report(self) -> dict[str, Any]:
        return asdict(self)


class Space:
    """An image in space. Offsets are along its axes."""

    def __init__(self, picture: Picture) -> None:
        self.axes, self.values = picture.axes, picture.values()
        self.amounts = self.values
        """What each cell adds to a sum."""
        self._grid = np.meshgrid(
            *(axis.at(np.arange(axis.cells, dtype=np.float32)) for axis in self.axes), indexing="ij", sparse=True
        )

    def offsets(self, centre: Array) -> list[Array]:
        return [coordinates - float(at) for coordinates, at in zip(self._grid, centre, strict=True)]

    def distance(self, one: Array, other: Array) -> float:
        return float(np.linalg.norm(one - other))

    def is_cut(self, centre: Array, reach: Array | float) -> bool:
        walls = np.array([(axis.low, axis.high) for axis in self.axes])
        return bool((np.minimum(centre - walls[:, 0], walls[:, 1] - centre) < reach).any())

    def shapes(self, faintest: float) -> list[Shape]:
        peaks = find_peaks(self.values, faintest)
        found = (shape_at(self.values, peak, np.delete(peaks, index, 0)) for index, peak in enumerate(peaks))
        return [
            shape._replace(
                centre=np.array([axis.at(at) for axis, at in zip(self.axes, shape.centre, strict=True)]),
                widths=shape.widths * self.axes[0].step,
            )
            for shape in found
        ]

    def along(self, start: Array, end: Array, shares: Array) -> tuple[Array, Array]:
        """Points on the way from start to end, and the values there."""
        points = start + shares[:, None] * (end - start)
        indices = [axis.index_of(along) for axis, along in zip(self.axes, points.T, strict=True)]
        return points, map_coordinates(self.values, indices, order=1, mode="nearest")


class Sphere(Space):
    """A map of directions. Offsets are true angles, away from +z and towards a larger azimuth."""

    def __init__(self, picture: Picture) -> None:
        super().__init__(picture)
        self._directions = _frame(np.stack(np.broadcast_arrays(*self._grid)).astype(float))[0]
        weighted = self.values * np.sin(np.radians(self._grid[0]))
        self.amounts = weighted * (self.values.sum() / (weighted.sum() or 1))

    def offsets(self, centre: Array) -> list[Array]:
        ahead, down, aside = np.tensordot(_frame(centre), self._directions, 1)
        scale = np.degrees(np.arccos(ahead.clip(-1, 1))) / np.maximum(np.hypot(down, aside), 1e-12)
        return [down * scale + 180 * (ahead < 1e-12 - 1), aside * scale]

    def distance(self, one: Array, other: Array) -> float:
        return float(np.degrees(2 * np.arcsin(min(np.linalg.norm(_frame(one)[0] - _frame(other)[0]) / 2, 1))))

    def is_cut(self, centre: Array, reach: Array | float) -> bool:
        return False

    def shapes(self, faintest: float) -> list[Shape]:
        step, found = self.axes[0].step / 2, list[Shape]()
        # Twice around, so that a spot on the seam is whole once. Its other sightings are dropped as the same spot.
        for row, column in find_peaks(np.tile(self.values, 2), faintest):
            peak = np.array([self.axes[0].at(row), self.axes[1].at(column % self.axes[1].cells)])
            if any(
                self.distance(peak, other.centre) < max(np.nan_to_num(other.widths, nan=360).max() / 2, 2 * step)
                for other in found
            ):
                continue
            half = int(PATCH / step)
            patch = self._sampled(self._moved(peak, (np.indices((2 * half + 1,) * 2) - half) * step), 3)
            others = [
                other
                for other in find_peaks(patch, faintest)
                if np.hypot(*np.subtract(other, half)) > 4 and patch[other] != patch[half, half]
            ]
            shape = shape_at(patch, (half, half), np.array(others, int).reshape(-1, 2))
            centre = self._moved(peak, (shape.centre - half) * step)
            if all(self.distance(centre, other.centre) > 2 * step for other in found):
                found.append(shape._replace(centre=centre, widths=shape.widths * step))
        return found

    def along(self, start: Array, end: Array, shares: Array) -> tuple[Array, Array]:
        _, down, aside = _frame(start) @ _frame(end)[0]
        way = np.array([down, aside]) / np.hypot(down, aside) if np.hypot(down, aside) else np.array([1.0, 0])
        points = self._moved(start, np.outer(way, shares * self.distance(start, end)))
        return points.T, self._sampled(points, 1)

    def _moved(self, centre: Array, offsets: Array) -> Array:
        angles = np.radians(np.hypot(*offsets))
        x, y, z = np.tensordot(_frame(centre).T, [np.cos(angles), *(np.radians(offsets) * np.sinc(angles / np.pi))], 1)
        return np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)])

    def _sampled(self, points: Array, order: int) -> Array:
        # Over a pole, the map goes on from the opposite azimuth.
        around = np.vstack([self.values, np.roll(self.values[::-1], self.values.shape[1] // 2, 1)])
        indices = [axis.index_of(along) for axis, along in zip(self.axes, points, strict=True)]
        return np.asarray(map_coordinates(around, indices, order=order, mode="grid-wrap"))


def _frame(angles: Array) -> Array:
    """A direction, and the unit vectors away from +z and towards a larger azimuth there."""
    (sine, across), (cosine, along) = np.sin(np.radians(angles)), np.cos(np.radians(angles))
    return np.array(
        [[sine * along, sine * across, cosine], [cosine * along, cosine * across, -sine], [-across, along, 0 * sine]]
    )


def sums_within(space: Space, shapes: list[Shape]) -> list[float]:
    """Each spot's sum. A cell within reach of several is shared as Gaussians of their shapes would share it."""

    def profile(shape: Shape) -> Array:
        widths = np.nan_to_num(shape.widths, nan=np.inf).clip(space.axes[0].step)
        squares = sum(
            np.square(offset / np.float32(width))
            for offset, width in zip(space.offsets(shape.centre), widths, strict=True)
        )
        return np.where(
            squares < REACH**2, np.float32(16) ** -np.minimum(squares, REACH**2) * (shape.peak / shapes[0].peak), 0
        )

    total = np.maximum(sum(map(profile, shapes)), 1e-30)
    return [float((space.amounts * profile(shape) / total).sum()) for shape in shapes]


def ball_sum(space: Space, centre: Array, radius: float) -> float:
    """A cell on the surface counts by about the share of it that lies inside."""
    distances, step = np.sqrt(sum(np.square(offset) for offset in space.offsets(centre))), space.axes[0].step
    # A ramp across the surface holds a little more than the ball, since there is more room outside than inside.
    radius -= min((space.values.ndim - 1) * step**2 / (24 * radius), radius / 2)
    return float((space.amounts * np.clip((radius - distances) / step + 0.5, 0, 1)).sum())
