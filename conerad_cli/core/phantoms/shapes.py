"""Ellipsoids and Gaussians: their pixel means, and their integrals over cones straight from the definition."""

from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
from scipy.special import erf, i0e

from ..arrays import Array
from ..geometry import Geometry, pixel_centres

# Samples along each side of a pixel that an edge crosses, by dimension.
EDGE_SAMPLES = {2: 16, 3: 6}
# Rays along the arc in which a cone can meet an ellipsoid. The error falls as this to the power -1.5.
RAYS = 128
# Nodes along a ray through a Gaussian, and the standard deviations that they span on each side.
NODES, REACH = 40, 6
BLOCK = 2**18


@dataclass(frozen=True)
class Ellipsoid:
    """A constant value inside an ellipse or ellipsoid, turned anticlockwise about z by `turn` degrees."""

    value: float
    half_axes: tuple[float, ...]
    centre: tuple[float, ...]
    turn: float = 0

    def _to_ball(self, dim: int) -> Array:
        """The matrix that takes offsets from the centre, as rows, into the unit ball."""
        cos, sin = np.cos(np.radians(self.turn)), np.sin(np.radians(self.turn))
        return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])[:dim, :dim] / self.half_axes[:dim]

    def add_to(self, image: Array) -> None:
        """Add the pixel means to an image indexed [x, y] or [x, y, z]."""
        size, dim = len(image), image.ndim
        to_ball, half_axes = self._to_ball(dim), self.half_axes[:dim]
        offsets = [pixel_centres(size) - centre for centre in self.centre[:dim]]
        near = [np.flatnonzero(np.abs(along) <= max(half_axes) + 1 / size) for along in offsets]
        samples = np.stack(np.meshgrid(*[pixel_centres(EDGE_SAMPLES[dim]) / size] * dim), -1).reshape(-1, dim) @ to_ball
        margin = np.sqrt(dim) / size / min(half_axes)
        for rows in np.array_split(near[0], 1 + int(np.prod([len(index) for index in near])) // (BLOCK // 8)):
            box = np.ix_(rows, *near[1:])
            points = np.stack(np.broadcast_arrays(*(o[i] for o, i in zip(offsets, box, strict=True))), -1) @ to_ball
            radius = np.linalg.norm(points, axis=-1)
            means, edge = (radius < 1).astype(float), np.abs(radius - 1) < margin
            squares = radius[edge, None] ** 2 + 2 * points[edge] @ samples.T + (samples**2).sum(1)
            means[edge] = (squares <= 1).mean(1)
            image[box] += self.value * means

    def cone_integrals(self, vertices: Array, sines: Array, geometry: Geometry) -> Array:
        """The data (vertex, angle): exact along each ray, and summed over the rays of a cone."""
        dim, cosines = geometry.dim, np.sqrt(1 - sines**2)
        centre, to_ball = np.array(self.centre[:dim]), self._to_ball(dim)
        along, across, sideways = _bearing(vertices, centre)
        # A ray at the azimuth chi from the centre's side meets the bounding sphere if cos chi is at least this.
        tangent = np.sqrt(np.maximum(along**2 + across**2 - max(self.half_axes[:dim]) ** 2, 0))
        least = (tangent[:, None] - along[:, None] * cosines) / np.maximum(across[:, None] * sines, 1e-100)
        vertex, angle = np.nonzero((least < 1) & (sines < 1))
        if dim == 2:
            frame, turns, share = [sideways], [np.array([1.0, -1.0])], np.ones(len(angle))
        else:
            arc = np.arccos(np.maximum(least[vertex, angle], -1))
            chi = arc[:, None] * pixel_centres(RAYS)
            frame, turns = [sideways, np.cross(vertices, sideways)], [np.cos(chi), np.sin(chi)]
            share = 2 * arc / RAYS * sines[angle]

        start = ((vertices - centre) @ to_ball)[vertex].T[..., None]
        rays = (-vertices @ to_ball)[vertex].T[..., None] * cosines[angle, None]
        for axis, turn in zip(frame, turns, strict=True):
            rays = rays + (axis @ to_ball)[vertex].T[..., None] * sines[angle, None] * turn
        speed = (rays**2).sum(0)
        middle = -(start * rays).sum(0) / speed
        half = np.sqrt(np.maximum(middle**2 - ((start**2).sum(0) - 1) / speed, 0))
        data = np.zeros((len(vertices), len(sines)))
        data[vertex, angle] = (_ray_integral(middle + half, geometry) - _ray_integral(middle - half, geometry)).sum(1)
        data[vertex, angle] *= self.value * share
        return data


@dataclass(frozen=True)
class Gaussian:
    """A round blob with this peak and standard deviation."""

    height: float
    width: float
    centre: tuple[float, ...]

    def add_to(self, image: Array) -> None:
        """Add the pixel means to an image indexed [x, y] or [x, y, z]."""
        size = len(image)
        edges = np.linspace(-1, 1, size + 1)
        scale = self.width * np.sqrt(np.pi / 2) * size / 2
        means = [scale * np.diff(erf((edges - centre) / (self.width * 2**0.5))) for centre in self.centre[: image.ndim]]
        image += reduce(np.multiply.outer, means, self.height)

    def cone_integrals(self, vertices: Array, sines: Array, geometry: Geometry) -> Array:
        """The data (vertex, angle): exact around each ring of a cone, and by Gauss-Legendre along it."""
        along, across, _ = _bearing(vertices, np.array(self.centre[: geometry.dim]))
        along, across, sin = along[:, None, None], across[:, None, None], sines[:, None]
        cos = np.sqrt(1 - sin**2)
        nearest = along * cos + across * sin
        start, stop = (np.clip(nearest + side * REACH * self.width, 0, 2 * cos) for side in (-1, 1))
        nodes, weights = np.polynomial.legendre.leggauss(NODES)
        r = np.maximum(start + (stop - start) * (nodes + 1) / 2, 1e-9)
        exponent = -((r * cos - along) ** 2 + (r * sin - across) ** 2) / (2 * self.width**2)
        spread = r * sin * across / self.width**2
        ring = 1 + np.exp(-2 * spread) if geometry.dim == 2 else 2 * np.pi * sin * i0e(spread)
        integrand = ring * np.exp(exponent - geometry.attenuation * r + geometry.power * np.log(r))
        return np.asarray(self.height * (integrand * (stop - start) / 2) @ weights)


def _bearing(vertices: Array, centre: Array) -> tuple[Array, Array, Array]:
    """How far `centre` lies along and across each vertex's axis, and the unit vector across."""
    height = vertices @ centre
    sideways = centre - height[:, None] * vertices
    across = np.linalg.norm(sideways, axis=1)
    # On the axis any direction across will do. No vertex lies at a pole, so the east is one.
    east = np.zeros_like(vertices)
    east[:, 0], east[:, 1] = -vertices[:, 1], vertices[:, 0]
    sideways = np.where(across[:, None] > 1e-9, sideways, east)
    return 1 - height, across, sideways / np.linalg.norm(sideways, axis=1, keepdims=True)


def _ray_integral(r: Array, geometry: Geometry) -> Array:
    """An antiderivative of r^(m + n - 2) exp(-mu r)."""
    if not geometry.attenuation and geometry.power in (0, 1):
        return r * r / 2 if geometry.power else r
    table = _ray_table(geometry.power, geometry.attenuation)
    position = np.clip(r, 0, 2) * (len(table) - 2) / 2
    index = position.astype(int)
    return np.asarray(table[index] + (position - index) * (table[index + 1] - table[index]))


@lru_cache(maxsize=1)
def _ray_table(power: float, attenuation: float, steps: int = 2**15) -> Array:
    r = (np.arange(steps + 1) + 0.5) * 2 / steps
    parts = np.exp(power * np.log(r) - attenuation * r) * 2 / steps
    # Summed from the smaller end, so that a pole at the vertex does not swamp the differences.
    return np.r_[0, np.cumsum(parts)] if parts[0] <= parts[-1] else -np.r_[np.cumsum(parts[::-1])[::-1], 0]
