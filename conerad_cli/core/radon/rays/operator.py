"""The transform of any layout as a linear operator."""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ...arrays import Array
from ..geometry import Geometry
from ..layout import Layout
from .projector import Projector


class RayTransform(LinearOperator):
    """From flat images to flat data. `.T` is its exact adjoint."""

    def __init__(self, size: int, geometry: Geometry, data_shape: tuple[int, ...], layout: Layout) -> None:
        self.image_shape, self.data_shape = (size,) * geometry.dim, data_shape
        super().__init__(np.float64, (math.prod(data_shape), size**geometry.dim))
        self._projector = Projector(layout, geometry, data_shape[-1], size)

    def _matvec(self, image: Array) -> Array:
        if np.iscomplexobj(image):
            return self._matvec(image.real) + 1j * self._matvec(image.imag)
        return self._projector.project(np.asarray(image, float).reshape(self.image_shape)).ravel()

    def _rmatvec(self, data: Array) -> Array:
        if np.iscomplexobj(data):
            return self._rmatvec(data.real) + 1j * self._rmatvec(data.imag)
        return self._projector.backproject(np.asarray(data, float).reshape(self._projector.shape)).ravel()
