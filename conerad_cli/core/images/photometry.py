"""Spots, aperture sums and profiles in an image's own coordinates, in space or on the sky."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates

from ..arrays import Array
from .background import Aperture
from .blobs import blob_shape, find_blobs
from .peaks import PeakShape, find_peaks, peak_shape
from .picture import Picture
from .shoulders import shoulder_level


class Detection(NamedTuple):
    """A spot's shape, and its aperture if it stands on a background. Its peak includes that background."""

    shape: PeakShape
    aperture: Aperture | None = None
    background: float = 0.0
    net_sum: float = 0.0
    """The sum above the background, within the aperture."""


class Photometry:
    """The measurements on an image in space. Points and offsets are along the picture's axes, in their unit."""

    def __init__(self, picture: Picture) -> None:
        self.axes, self.values, self.step = picture.axes, picture.values(), picture.place.voxel
        self.amounts = self.values
        """What each cell adds to a sum."""
        self._grid = np.meshgrid(
            *(axis.at(np.arange(axis.cells, dtype=np.float32)) for axis in self.axes), indexing="ij", sparse=True
        )

    def offsets(self, centre: Array) -> list[Array]:
        """Each cell's offset from a point, along each axis."""
        return [coordinates - float(at) for coordinates, at in zip(self._grid, centre, strict=True)]

    def cell_distances(self, centre: Array) -> Array:
        return np.sqrt(sum(np.square(offset) for offset in self.offsets(centre)))

    def distance(self, one: Array, other: Array) -> float:
        return float(np.linalg.norm(one - other))

    def is_near_edge(self, centre: Array, margin: Array | float) -> bool:
        low, high = np.array([(axis.low, axis.high) for axis in self.axes]).T
        return bool((np.minimum(centre - low, high - centre) < margin).any())

    def find_shapes(self, min_share: float) -> list[PeakShape]:
        """The peaks above this share of the highest, the highest first."""
        peaks = find_peaks(self.values, min_share)
        return [
            self._in_coordinates(peak_shape(self.values, peak, np.delete(peaks, n, 0))) for n, peak in enumerate(peaks)
        ]

    def find_on_background(
        self, min_share: float, points: list[Array], peaks: list[PeakShape], cold: bool = False
    ) -> list[Detection]:
        """The spots that rise above a background by this share of the range, or the `cold` ones that sink below it.

        The search is most thorough near the `points` and at the `peaks`. Cold spots are sought only there.
        """
        sign = -1.0 if cold else 1.0
        values, cells, found = sign * self.values, [np.array(self._indices(point)) for point in points], []
        least = min_share * float(np.ptp(values))
        apertures = find_blobs(values, least, cells, [peak.cell for peak in peaks], everywhere=not cold)
        for aperture in sorted(apertures, key=lambda aperture: aperture.half_width):
            cutout = aperture.cut_out(values)
            if shape := blob_shape(aperture, cutout):
                values[cutout.box] -= cutout.values  # so that a wider spot under it is measured without it
                background = sign * float(aperture.background[0])
                shape = self._in_coordinates(shape._replace(peak=background + sign * shape.peak))
                found.append(Detection(shape, aperture, background, sign * float(cutout.values.sum())))
        return found

    def is_near(self, spot: Detection, point: Array, *, radius_fwhm: float = 1.5, margin_cells: float = 4) -> bool:
        """Whether a point lies in the spot's aperture, or within `margin_cells` of its half maximum.

        For a spot that was measured from zero, a ball of `radius_fwhm` stands in for the aperture.
        """
        width, distance = np.nan_to_num(spot.shape.widths, nan=np.inf).max(), self.distance(spot.shape.centre, point)
        is_inside = self.in_aperture(spot, point) if spot.aperture else distance <= radius_fwhm * width
        return bool(is_inside or distance <= width / 2 + margin_cells * self.step)

    def in_aperture(self, spot: Detection, point: Array) -> bool:
        return spot.aperture is not None and spot.aperture.contains(np.array(self._indices(point)))

    def surroundings(self, shape: PeakShape, inner_fwhm: float, outer_fwhm: float) -> Array:
        """The values between two radii about a spot, or a zero if no cell lies there."""
        radii = self.cell_distances(shape.centre) / max(float(shape.widths.mean()), 2 * self.step)
        around = self.values[(radii > inner_fwhm) & (radii < outer_fwhm)]
        return around if around.size else np.zeros(1)

    def shoulder(self, shape: PeakShape, neighbours: list[PeakShape]) -> float:
        """The level of anything wider under a spot that is not one of its `neighbours`, or 0."""

        def in_cells(spot: PeakShape) -> PeakShape:
            widths = np.nan_to_num(spot.widths / self.step, nan=max(self.values.shape)).clip(2)
            return spot._replace(centre=np.array(self._indices(spot.centre)), widths=widths)

        return shoulder_level(self.values, in_cells(shape), list(map(in_cells, neighbours)))

    def is_body(self, shape: PeakShape, *, min_share: float = 0.4) -> bool:
        """Whether it is the whole object, not a spot: its widths average `min_share` of the image, or one is NaN."""
        return not np.mean(shape.widths / [axis.high - axis.low for axis in self.axes]) < min_share

    def _in_coordinates(self, shape: PeakShape) -> PeakShape:
        """The shape with its centre and widths converted from cells."""
        centre = np.array([axis.at(at) for axis, at in zip(self.axes, shape.centre, strict=True)])
        return shape._replace(centre=centre, widths=shape.widths * self.step)

    def profile(self, start: Array, end: Array, shares: Array) -> tuple[Array, Array]:
        """The points at these shares of the way from start to end, and the linearly interpolated values there."""
        points = start + shares[:, None] * (end - start)
        return points, map_coordinates(self.values, self._indices(points.T), order=1, mode="nearest")

    def _indices(self, points: Array) -> list[Array]:
        return [axis.index_of(along) for axis, along in zip(self.axes, points, strict=True)]

    def deblended_sums(self, shapes: list[PeakShape], *, radius_fwhm: float = 1.5) -> list[float]:
        """Each spot's sum within `radius_fwhm`, which by default holds 99.4% of a 3-D Gaussian.

        A cell within reach of several spots is divided among them in proportion to Gaussians of their shapes.
        """

        def gaussian(shape: PeakShape) -> Array:
            widths = np.nan_to_num(shape.widths, nan=np.inf).clip(self.step).astype(np.float32)
            offsets = self.offsets(shape.centre)
            squares = sum(np.square(offset / width) for offset, width in zip(offsets, widths, strict=True))
            relative = np.float32(16) ** -np.minimum(squares, radius_fwhm**2) * (shape.peak / shapes[0].peak)
            return np.where(squares < radius_fwhm**2, relative, 0)

        total = np.maximum(sum(map(gaussian, shapes)), 1e-30)
        return [float((self.amounts * gaussian(shape) / total).sum()) for shape in shapes]

    def aperture_sum(self, centre: Array, radius: float) -> float:
        """The sum within a ball. A linear ramp across its surface weights the cells that are partly inside."""
        # The ramp holds a little more than the ball, since there is more room outside the surface than inside.
        radius -= min((self.values.ndim - 1) * self.step**2 / (24 * radius), radius / 2)
        return float((self.amounts * np.clip((radius - self.cell_distances(centre)) / self.step + 0.5, 0, 1)).sum())


class SkyPhotometry(Photometry):
    """The same on a map of directions. A point is a polar angle and an azimuth in degrees.

    Offsets are those of the azimuthal equidistant projection about a point: away from +z, and along the azimuth.
    """

    def __init__(self, picture: Picture) -> None:
        super().__init__(picture)
        self._directions = _local_basis(np.stack(np.broadcast_arrays(*self._grid)).astype(float))[0]
        weighted = self.values * np.sin(np.radians(self._grid[0]))
        self.amounts = weighted * (self.values.sum() / (weighted.sum() or 1))

    def offsets(self, centre: Array) -> list[Array]:
        ahead, down, aside = np.tensordot(_local_basis(centre), self._directions, 1)
        scale = np.degrees(np.arccos(ahead.clip(-1, 1))) / np.maximum(np.hypot(down, aside), 1e-12)
        return [down * scale + 180 * (ahead < 1e-12 - 1), aside * scale]

    def distance(self, one: Array, other: Array) -> float:
        chord = np.linalg.norm(_local_basis(one)[0] - _local_basis(other)[0])
        return float(np.degrees(2 * np.arcsin(min(chord / 2, 1))))

    def is_near_edge(self, centre: Array, margin: Array | float) -> bool:
        return False

    def find_on_background(
        self, min_share: float, points: list[Array], peaks: list[PeakShape], cold: bool = False
    ) -> list[Detection]:
        """Maps of directions are always measured from zero."""
        return []

    def shoulder(self, shape: PeakShape, neighbours: list[PeakShape]) -> float:
        """Shoulders are not sought, since straight rays in the array are not straight on the sky."""
        return 0

    def find_shapes(self, min_share: float, *, patch_degrees: float = 75) -> list[PeakShape]:
        """Each peak is measured in a projected patch that reaches `patch_degrees` from it, at twice the resolution."""
        step, found = self.step / 2, list[PeakShape]()
        half = int(patch_degrees / step)
        # The map is repeated in azimuth, so that a spot on the seam appears whole once. Duplicates are dropped.
        for row, column in find_peaks(np.tile(self.values, 2), min_share):
            peak = np.array([self.axes[0].at(row), self.axes[1].at(column % self.axes[1].cells)])
            radii = [max(np.nan_to_num(other.widths, nan=360).max() / 2, self.step) for other in found]
            if any(self.distance(peak, other.centre) < radius for other, radius in zip(found, radii, strict=True)):
                continue
            patch = self._interpolate(_displace(peak, (np.indices((2 * half + 1,) * 2) - half) * step), 3)
            others = [
                other
                for other in find_peaks(patch, min_share)
                if np.hypot(*np.subtract(other, half)) > 4 and patch[other] != patch[half, half]
            ]
            shape = peak_shape(patch, (half, half), np.array(others, int).reshape(-1, 2))
            centre = _displace(peak, (shape.centre - half) * step)
            if all(self.distance(centre, other.centre) > self.step for other in found):
                found.append(shape._replace(centre=centre, widths=shape.widths * step))
        return found

    def profile(self, start: Array, end: Array, shares: Array) -> tuple[Array, Array]:
        _, down, aside = _local_basis(start) @ _local_basis(end)[0]
        heading = np.array([down, aside]) / np.hypot(down, aside) if np.hypot(down, aside) else np.array([1.0, 0])
        points = _displace(start, np.outer(heading, shares * self.distance(start, end)))
        return points.T, self._interpolate(points, 1)

    def _interpolate(self, points: Array, order: int) -> Array:
        # Beyond a pole, the map continues from the opposite azimuth.
        periodic = np.vstack([self.values, np.roll(self.values[::-1], self.values.shape[1] // 2, 1)])
        return np.asarray(map_coordinates(periodic, self._indices(points), order=order, mode="grid-wrap"))


def _displace(centre: Array, offsets: Array) -> Array:
    """The points on the sky at these offsets (2, ...) from `centre`."""
    angles = np.radians(np.hypot(*offsets))
    local = [np.cos(angles), *(np.radians(offsets) * np.sinc(angles / np.pi))]
    x, y, z = np.tensordot(_local_basis(centre).T, local, 1)
    return np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)])


def _local_basis(angles: Array) -> Array:
    """The radial, polar and azimuthal unit vectors at a point on the sky."""
    (sine, across), (cosine, along) = np.sin(np.radians(angles)), np.cos(np.radians(angles))
    return np.array(
        [[sine * along, sine * across, cosine], [cosine * along, cosine * across, -sine], [-across, along, 0 * sine]]
    )
