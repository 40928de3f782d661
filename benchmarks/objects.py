"""Objects that are not among conerad's phantoms, with their data from the definition."""

import numpy as np

from conerad_cli.core.images.grid import pixel_centres
from conerad_cli.core.images.phantoms import Ellipsoid, Gaussian
from conerad_cli.core.radon.closed_form import cone_integrals
from conerad_cli.core.radon.geometry import Geometry, vertex_grid
from conerad_cli.core.radon.harmonics import harmonics_on
from conerad_cli.core.radon.layout import Layout


class Polygon:
    """A constant value inside a convex polygon, whose corners x + iy run anticlockwise. For plain V-line data."""

    def __init__(self, value: float, corners: np.ndarray) -> None:
        self.value, self.sides = value, list(zip(corners, np.roll(corners, -1) - corners, strict=True))

    def add_to(self, image: np.ndarray, samples: int = 8) -> None:
        x = pixel_centres(len(image) * samples)
        inside = np.all([((x[:, None] + 1j * x - corner) / side).imag > 0 for corner, side in self.sides], axis=0)
        image += self.value * inside.reshape(len(image), samples, -1, samples).mean((1, 3))

    def cone_integrals(self, vertices: np.ndarray, sines: np.ndarray, geometry: Geometry) -> np.ndarray:
        start = (vertices @ [1, 1j])[:, None]
        rays = -start * np.exp(np.multiply.outer([1j, -1j], np.arcsin(sines)))[:, None]
        near, far = 0, 2
        for corner, side in self.sides:
            height, rate = ((start - corner) / side).imag, (rays / side).imag + 1e-30
            near = np.where(rate > 0, np.maximum(near, -height / rate), near)
            far = np.where(rate < 0, np.minimum(far, -height / rate), far)
        return self.value * np.maximum(far - near, 0).sum(0)


def _box(value: float, centre: complex, width: float, height: float, turn: float = 0) -> Polygon:
    corners = np.array([1, -1, -1, 1]) * width / 2 + 1j * np.array([1, 1, -1, -1]) * height / 2
    return Polygon(value, centre + corners * np.exp(1j * turn))


def _pebbles(count: int) -> list[Ellipsoid]:
    random = np.random.default_rng(7)
    spread = (0.42, 0.42, 0.3)
    return [
        Ellipsoid(
            random.uniform(0.3, 1),
            tuple(random.uniform(0.08, 0.3, 3)),
            tuple(random.uniform(-1, 1, 3) * spread),
            40 * k,
        )
        for k in range(count)
    ]


OBJECTS = {
    "bars": [_box(1, 0.05j + 0.2 * k, 0.08 + 0.015 * k, 0.9, 0.1) for k in range(-2, 3)],
    "tiles": [
        _box(0.5, 0, 1.1, 1, 0.4),
        _box(1, 0.2 + 0.15j, 0.3, 0.3),
        Polygon(-0.4, -0.2 - 0.15j + 0.25 * np.exp(2j * np.pi * np.arange(3) / 3)),
    ],
    "shell": [
        Ellipsoid(1, (0.6, 0.5, 0.55), (0.2, -0.1, 0.05), 25),
        Ellipsoid(-1, (0.42, 0.36, 0.38), (0.17, -0.1, 0.05), 25),
        Ellipsoid(2, (0.14, 0.14, 0.14), (-0.55, 0.45, -0.1)),
    ],
    "pebbles": _pebbles(9),
    "small pebbles": [
        Ellipsoid(shape.value, tuple(np.divide(shape.half_axes, 2)), tuple(np.divide(shape.centre, 2)), shape.turn)
        for shape in _pebbles(9)
    ],
    "hot spots": [
        Gaussian(1, 0.05, (0.25, -0.1, 0)),
        Gaussian(0.7, 0.045, (-0.1, 0.27, 0.08)),
        Gaussian(0.5, 0.06, (-0.2, -0.18, -0.05)),
    ],
}


def image_and_data(name: str, size: int, dim: int, vertices: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """An object's pixel means, and its noise-free data, by default at the usual sampling."""
    geometry, grid, image = Geometry(dim), vertex_grid(dim, size, vertices), np.zeros((size,) * dim)
    rings = harmonics_on(grid).directions().reshape(-1, grid[-1], dim)
    data = np.zeros((*grid, size))
    for shape in OBJECTS[name]:
        shape.add_to(image[..., ::-1, :].T)
        for ring, values in zip(rings, data.reshape(len(rings), -1, size), strict=True):
            if isinstance(shape, Polygon):
                values += shape.cone_integrals(ring, geometry.sines(size), geometry)
            else:
                values += cone_integrals(shape, Layout(ring, -ring), geometry.psi(size), geometry)
    return image, data
