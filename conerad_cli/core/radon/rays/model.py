"""What the projector's two models share: their interface, the grid of pixels with its attenuation, and their checks."""

import math
from typing import Any, Protocol

import numpy as np
from numpy import float32 as f32
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from ....errors import InputError
from ....limits import require_memory
from ...arrays import Array
from ...images.grid import coverage
from ..geometry import Geometry
from ..layout import Layout


class Model(Protocol):
    """From the values of the pixels that touch the unit ball to unblurred data, for a block of vertices at a time."""

    values_per_vertex: int
    """The size of the working arrays."""
    stored_bytes: int
    """What `prepare` returns for all vertices takes about this much."""

    @property
    def sharpening(self) -> csr_array | None:
        """A symmetric filter that is applied to the values before `project`, if the model has one."""

    def prepare(self, block: slice) -> Any:
        """The part of the work that does not depend on the values."""

    def project(self, prepared: Any, values: Array) -> Array:
        """The block's data as (vertex, angle)."""

    def add_backprojection(self, prepared: Any, data: Array, values: Array) -> None:
        """The transpose of `project`."""

    def tosparse(self, rows: Array, blur: Array | None, dtype: DTypeLike) -> csr_array:
        """The whole matrix from flat images, with the rows that are true in `rows`, (vertex, angle)."""


class PixelGrid:
    """The image's pixels, continued as far as the attenuation map lies between them and the vertices.

    Its arrays are (x, y, z), each ascending, and have a border of one pixel. A plane has one pixel along z.
    """

    def __init__(self, layout: Layout, geometry: Geometry, size: int) -> None:
        self.size, self.dim = size, layout.dim
        self.inside = coverage(size, self.dim) > 0
        """The pixels that have a value, as an image."""
        self.count = int(self.inside.sum())
        self.corner = np.array([1, 1, self.dim - 2])
        """The index of the image's lowest pixel."""
        self.attenuation: Array | None = None
        """The map's mean in each pixel, per side of a pixel."""
        if geometry.attenuation_map:
            self._resample_map(layout, geometry)

    def numbers(self) -> Array:
        """For the image's pixels alone, as (x, y, z): the index of each among the values, or else -1."""
        numbers = np.full(self.inside.shape, -1, np.int32)
        numbers[self.inside] = np.arange(self.count)
        return np.ascontiguousarray(numbers.reshape(-1, self.size, self.size)[:, ::-1].T)

    def indices_of(self, points: Array) -> Array:
        """The fractional indices (point, xyz) of points (point, dim) in radii."""
        return np.asarray(np.pad((points + 1) * self.size / 2 - 0.5, [(0, 0), (0, 3 - self.dim)]) + self.corner)

    def _resample_map(self, layout: Layout, geometry: Geometry) -> None:
        assert geometry.attenuation_map
        body, pixel, dim = geometry.attenuation_map.body, 2 / self.size, self.dim
        lows = np.maximum(body.walls[:dim, 0], layout.vertices.min(0) - pixel)
        highs = np.minimum(body.walls[:dim, 1], layout.vertices.max(0) + pixel)
        before, after = (np.ceil(((ends - 1) / pixel - 1e-6).clip(0)).astype(int) + 1 for ends in (-lows, highs))
        self.corner[:dim], sides = before, before + self.size + after
        advice = "Crop the map, or lower the image's size"
        require_memory(20 * math.prod(sides.tolist()), "--attenuation-map at the size of the image's pixels", advice)
        values = body.values
        for axis, side in enumerate(sides):
            edges = (-1 + pixel * (np.arange(side + 1) - before[axis]) - body.walls[axis, 0]) / body.voxel
            overlaps = np.diff((edges[:, None] - np.arange(values.shape[axis])).clip(0, 1), axis=0) * body.voxel / pixel
            overlaps[[0, -1]] = 0
            values = np.moveaxis(np.tensordot(overlaps.astype(f32), values, (1, axis)), 0, axis)
        self.attenuation = np.ascontiguousarray(values * f32(pixel * geometry.attenuation_factor), f32)


def require_single_precision(weights: Array, geometry: Geometry) -> None:
    if not np.finfo(f32).tiny < weights.max() < np.finfo(f32).max:
        raise InputError(
            f"--weight {geometry.weight:g} with --attenuation {geometry.attenuation:g} takes the weights of the rays "
            "beyond the range of single precision. Use values nearer 0."
        )


def require_sparse_memory(entries: int, copies: float, dtype: DTypeLike) -> None:
    needed = entries * copies * (np.dtype(dtype).itemsize + (4 if entries < 2**31 else 8))
    advice = "Use the operator's own products, or fewer pixels, vertices or angles"
    require_memory(needed, f"a sparse matrix of about {entries:,} entries", advice)
