"""A map of the attenuation over the object: where it lies, and whether its values are plausible."""

import zlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...place import DEFAULT_AXES, Place
from ...record import Record
from ..arrays import Array
from ..images.body import Body


@dataclass(frozen=True)
class ImageExtent:
    """What is known of the size and position of the image over which a map is laid."""

    radius_mm: float | None = None
    place: Place | None = None
    """Its centre and axes. Its voxel is not used."""
    padding: tuple[tuple[int, ...], int] | None = None
    """The shape that the image had, and the side to which it was padded."""

    @classmethod
    def of(cls, place: Place | None, shape: tuple[int, ...], side: int) -> "ImageExtent":
        """That of an image of this shape, after it is padded to `side`."""
        if place is None or place.unit != "mm":
            return cls(padding=(shape, side))
        return cls(place.voxel * side / 2, place.padded(shape, side), (shape, side))

    @classmethod
    def recorded(cls, record: Record) -> "ImageExtent":
        """That of the image from which data was made."""
        shape, side = record.settings.get("padded_from"), record.settings.get("padded_to")
        is_valid = isinstance(shape, list) and all(type(length) is int and length > 0 for length in [*shape, side])
        padding: Any = (tuple(shape or ()), side) if is_valid and shape else None
        # Only an image's record has a place. Any shape will do, since it sets only the voxel.
        return cls(record.radius_mm, replace(record, kind="image", stack=False).place_in_mm((2, 2)), padding)


@dataclass(frozen=True)
class AttenuationImage:
    """The linear attenuation coefficient, as a picture or volume that is oriented as images are."""

    name: str
    values: Array = field(compare=False)
    place: Place | None = None
    """Where its file says that it lies."""
    extent: ImageExtent = ImageExtent()
    """That of the image."""
    warnings: tuple[str, ...] = ()
    """Those of its file's reader."""
    checksum: str = field(init=False)
    """What records and reports hold in place of the values."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "checksum", f"{zlib.crc32(self.values.astype('<f4').tobytes()):08x}")

    @cached_property
    def body(self) -> Body:
        """The map along the image's x, y and z, with its walls in radii and its values in their own unit."""
        dim = self.values.ndim
        values, voxel, centre = self._at_its_place() if self._is_placed else self._over_the_image()
        upright = np.ascontiguousarray(values.reshape(-1, *values.shape[-2:])[:, ::-1].T, np.float32)
        centre = np.r_[centre * [1, -1, 1][:dim], np.zeros(3 - dim)]
        return Body(upright, centre[:, None] + np.outer(upright.shape, [-0.5, 0.5]) * voxel)

    @property
    def _is_placed(self) -> bool:
        return bool(self.place and self.extent.radius_mm)

    def _over_the_image(self) -> tuple[Array, float, Array]:
        """The values, and their voxel and centre in radii. The centre is along the columns, rows and slices.

        A map with the image's proportions covers it, and any other is centred and padded to the image's own square.
        Padding by an odd number of pixels puts the extra one at the end, and so moves the centre back by half a pixel.
        """
        own = np.array(self.values.shape[::-1])
        shape, side = self.extent.padding or (self.values.shape, own.max())
        image = np.array(shape[::-1])
        voxel = 2 * image.max() / side / own.max()
        if np.abs(own * image.max() / own.max() - image).max() < max(image.max() / own.max(), 1) / 2:
            return self.values, voxel, -((side - image) % 2) / side
        return self.values, voxel, -((side - image.max()) % 2) / side - (own.max() - own) % 2 * voxel / 2

    def _at_its_place(self) -> tuple[Array, float, Array]:
        """As `_over_the_image`. A map that states only the size of its voxels is centred on the image."""
        assert self.place and self.extent.radius_mm
        dim, voxel = self.values.ndim, self.place.voxel / self.extent.radius_mm
        if self.place.centre is None:
            shape, side = self.extent.padding or ((0,) * dim, 2)
            return self.values, voxel, -((side - np.array(shape[::-1])) % 2) / side
        axes = self._image_axes[:dim]
        turn = (np.array(self.place.axes[:dim]) @ axes.T)[::-1, ::-1]  # from the image's indices to the map's
        centre = axes @ self._offset_mm / self.extent.radius_mm
        if np.allclose(turn, np.rint(turn), atol=1e-3):
            flipped = np.flip(self.values, tuple(np.flatnonzero(turn.sum(1) < 0)))
            return flipped.transpose(np.abs(turn).argmax(0)), voxel, centre
        from scipy.ndimage import affine_transform

        own = np.array(self.values.shape)
        sides = np.ceil(own @ np.abs(turn)).astype(int) + 2
        offset = (own - 1) / 2 - turn @ (sides - 1) / 2
        return affine_transform(self.values, turn, offset, tuple(sides), order=1, mode="grid-constant"), voxel, centre

    @property
    def _image_axes(self) -> Array:
        return np.array(self.extent.place.axes if self.extent.place else DEFAULT_AXES[None], float)

    @property
    def _image_centre(self) -> tuple[float, ...] | None:
        return self.extent.place.centre if self.extent.place else None

    @property
    def _offset_mm(self) -> Array:
        """From the image's centre, which is the origin unless it is stated, to the map's."""
        assert self.place and self.place.centre
        return np.subtract(self.place.centre, self._image_centre or 0)

    def laid_over(self, dim: int, extent: ImageExtent) -> tuple["AttenuationImage", list[str]]:
        """The map for this image, and warnings about its position."""
        if self.values.ndim != dim:
            wanted = "a picture of the image's plane" if dim == 2 else "a volume"
            raise InputError(f"the map {self.name} is {self.values.ndim}-D, but the object is {dim}-D. Give {wanted}.")
        laid = replace(self, extent=extent)
        return laid, [*self.warnings, *laid._position_warnings()]

    def _position_warnings(self, *, min_share: float = 0.9) -> list[str]:
        """Warnings if the map's stated size or position does not suit the object.

        If the image's centre is only assumed, a map that lies far from it must cover `min_share` of the object.
        """
        dim, radius = self.values.ndim, self.extent.radius_mm
        square, ball = ("square", "disc") if dim == 2 else ("cube", "ball")
        if self.place is None:
            return []
        bare = f"or save the map as .npy to lay it over the image's {square}"
        if self.place.centre is None:
            width = self.place.voxel * max(self.values.shape)
            if not radius or radius <= width <= 8 * radius:
                return []
            return [
                f"{self.name} states a width of {width:.4g} mm, and was centred at that size on an object of "
                f"{2 * radius:.4g} mm. Correct the size of its pixels, {bare}."
            ]
        if not radius:
            return [
                f"{self.name} says where it lies, but the object's size is not known, so the map was stretched over "
                f"the image's {square}. To lay it at its place, give --radius-mm."
            ]
        if dim == 2 and abs(self._image_axes[2] @ self.place.axes[2]) < 0.999:
            raise InputError(
                f"the attenuation map {self.name} is not parallel to the image's plane. Give that plane, {bare}."
            )
        walls, points = self.body.walls[:dim], _points_in_ball(dim)
        share = ((points > walls[:, 0]) & (points < walls[:, 1])).all(1).mean()
        offset = float(np.linalg.norm(self._image_axes[:dim] @ self._offset_mm))
        misses = np.linalg.norm(np.clip(0, *walls.T)) >= 1
        if misses or (self._image_centre is None and offset > radius / 2 and share < min_share):
            centre = "centre" if self._image_centre else "centre, which is taken as the origin"
            covers = "misses" if misses else f"covers only {share:.0%} of"
            return [
                f"{self.name} {covers} the object's {ball}: it lies {offset:.4g} mm from the {ball}'s {centre}. "
                f"Correct the map's origin, {bare}."
            ]
        gap = abs(self._image_axes[2] @ self._offset_mm)
        if dim == 2 and self._image_centre and gap > 2 * self.place.voxel:
            return [
                f"{self.name} lies in a plane {gap:.4g} mm from the image's, and was used as it is. Check its slice."
            ]
        return []

    def unit_warnings(
        self, unit: str | None, factor: float, *, max_depth: float = 10, min_ct: float = 100, max_tissue: float = 0.25
    ) -> list[str]:
        """Warnings about values that suit another unit. `factor` turns them into values per radius.

        The optical depth of the object's centre should be under `max_depth`. Typical values above `min_ct` suggest a
        CT's grey levels, and those below `max_tissue` suggest tissue's coefficients per cm or per mm.
        """
        if not (peak := self.values.max()):
            return []
        typical, dim = float(np.median(self.values[self.values > peak / 20])), self.values.ndim
        points = np.pad(_points_in_ball(dim), [(0, 0), (0, 3 - dim)])
        rim = points / np.linalg.norm(points, axis=1, keepdims=True)
        depth = factor * float(np.median(self.body.depths(0 * rim, rim)))
        if depth > max_depth and typical > min_ct:
            return [
                f"{self.name} has values near {typical:.3g}, which look like a CT's Hounsfield units or grey levels, "
                "and let nothing out of the object. Convert them to attenuation coefficients."
            ]
        if depth > max_depth:
            return [
                f"{self.name}, taken {'as ' + unit if unit else 'per radius'}, puts the object's centre at an optical "
                f"depth of {depth:.3g}, from which next to nothing gets out. Check --attenuation-unit and --radius-mm."
            ]
        if not unit and self.extent.radius_mm and typical < max_tissue:
            return [
                f"{self.name} has values near {typical:.3g}, which are taken per radius and so hardly attenuate. "
                "If they are per cm or per mm, give --attenuation-unit with --radius-mm."
            ]
        return []


def _points_in_ball(dim: int, side: int = 16) -> Array:
    points = (2 * np.indices((side,) * dim).reshape(dim, -1).T + 1) / side - 1
    return np.asarray(points[np.linalg.norm(points, axis=1) < 1])
