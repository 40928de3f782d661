"""The projector for any layout, arms, opening angles and attenuation, with its exact transpose.

It is pixel-driven, unless each vertex has so few opening angles that its cones meet only a small part of the image.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from ....machine import free_memory
from ...arrays import Array
from ...parallel import parallel_map, pool_size
from ..geometry import Geometry
from ..layout import Layout
from ..transform.kernels import angular_blur
from .footprints import NON_NEGATIVE as NON_NEGATIVE
from .footprints import SHARP as SHARP
from .footprints import Footprint
from .model import Model, PixelGrid
from .pixel_driven import PixelDriven
from .ray_driven import RayDriven


class Projector:
    """From the values of the pixels that touch the unit ball to data as (vertex, angle), and back."""

    def __init__(
        self,
        layout: Layout,
        geometry: Geometry,
        angles: int,
        size: int,
        store: bool = True,
        *,
        footprint: Footprint = SHARP,
        max_stored_bytes: int = 2**29,
        rows_per_pixel: int = 16,
        block_values: int = 2**21,
        pixels_per_traced_angle: float = 8,
    ) -> None:
        """With `store`, the weights are kept if they take less than `max_stored_bytes`.

        Weights that are slow to compute, by tracing rays or through a map, may take four times as much. The model is
        ray-driven if the image's side is at least `pixels_per_traced_angle` times the number of opening angles. The
        pixel-driven model tabulates `rows_per_pixel` distances in each pixel's width. One thread takes as many
        vertices at a time as need about `block_values` numbers.
        """
        grid = PixelGrid(layout, geometry, size)
        self.shape, self.size, self._count = (len(layout), angles), size, grid.count
        self.inside = grid.inside
        """The pixels that have a value."""
        psi, self._blur = angular_blur(geometry, angles, max(size, angles - 1))
        is_traced = len(psi) * pixels_per_traced_angle <= size
        self._model: Model = (
            RayDriven(layout, geometry, psi, grid, footprint)
            if is_traced
            else PixelDriven(layout, geometry, psi, grid, footprint, rows_per_pixel)
        )

        length = max(min(block_values // self._model.values_per_vertex, -(-len(layout) // pool_size())), 1)
        self._blocks = [slice(start, start + length) for start in range(0, len(layout), length)]
        limit = max_stored_bytes * (4 if is_traced or geometry.attenuation_map else 1)
        fits = self._model.stored_bytes < min(limit, free_memory() / 4)
        self._stored = parallel_map(self._model.prepare, self._blocks) if store and fits else None

    def _prepared(self, index: int) -> Any:
        return self._model.prepare(self._blocks[index]) if self._stored is None else self._stored[index]

    def _sharpened(self, values: Array) -> Array:
        return values if self._model.sharpening is None else np.asarray(self._model.sharpening @ values)

    def project(self, image: Array) -> Array:
        """The data as (vertex, angle), in the precision of the image."""
        values = self._sharpened(image[self.inside])
        blocks = parallel_map(
            lambda index: self._model.project(self._prepared(index), values), range(len(self._blocks))
        )
        sharp = np.concatenate(blocks)
        return sharp if self._blur is None else sharp @ self._blur.T.astype(sharp.dtype)

    def backproject(self, data: Array) -> Array:
        """The transpose of `project`."""
        sharp = data if self._blur is None else data @ self._blur.astype(data.dtype)

        def work(indices: Array) -> Array:
            values = np.zeros(self._count, data.dtype)
            for index in indices:
                self._model.add_backprojection(self._prepared(index), sharp[self._blocks[index]], values)
            return values

        image = np.zeros(self.inside.shape, data.dtype)
        shares = np.array_split(np.arange(len(self._blocks)), min(pool_size(), len(self._blocks)))
        image[self.inside] = self._sharpened(np.sum(parallel_map(work, shares), axis=0))
        return image

    def tosparse(self, rows: Array, dtype: DTypeLike) -> csr_array:
        """The matrix of `project` from flat images, with the rows that are true in `rows`, (vertex, angle)."""
        return self._model.tosparse(rows, self._blur, dtype)
