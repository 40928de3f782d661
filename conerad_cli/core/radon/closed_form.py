"""The data of phantoms, straight from the definition: with no pixels and no harmonics."""

from functools import lru_cache

import numpy as np
from scipy.special import i0e

from ..arrays import Array
from ..images.grid import pixel_centres
from ..images.phantoms.catalogue import PHANTOMS
from ..images.phantoms.shapes import Ellipsoid, Gaussian
from ..parallel import in_blocks
from .geometry import Geometry
from .harmonics import harmonics_on
from .transform.blur import blur_matrix

# Rays along the arc in which a cone can meet an ellipsoid. The error falls as this to the power -1.5.
RAYS = 128
# Nodes along a ray through a Gaussian, and the standard deviations that they span on each side.
NODES = 40
REACH = 6
# Cones in one block of the direct integration, by dimension.
BLOCK = {2: 2**13, 3: 2**10}


def phantom_data(name: str, geometry: Geometry, grid: tuple[int, ...], angles: int) -> Array:
    """The data of a phantom, with no pixels and no harmonics."""
    shapes = PHANTOMS[name].shapes
    vertices = harmonics_on(grid).directions().reshape(-1, geometry.dim)
    sines, blur = blur_matrix(geometry, angles, max(angles, 64))
    data = np.empty((len(vertices), angles))

    def fill(block: slice) -> None:
        sharp = np.sum([cone_integrals(shape, vertices[block], sines, geometry) for shape in shapes], axis=0)
        data[block] = sharp if blur is None else sharp @ blur.T

    in_blocks(fill, len(vertices), BLOCK[geometry.dim] / len(sines), "Integrating")
    return np.maximum(data, 0, out=data).reshape(*grid, angles)


def cone_integrals(shape: Ellipsoid | Gaussian, vertices: Array, sines: Array, geometry: Geometry) -> Array:
    """One shape's data, as (vertex, angle)."""
    if isinstance(shape, Ellipsoid):
        return _through_ellipsoid(shape, vertices, sines, geometry)
    return _through_gaussian(shape, vertices, sines, geometry)


def _through_ellipsoid(shape: Ellipsoid, vertices: Array, sines: Array, geometry: Geometry) -> Array:
    """The data (vertex, angle): exact along each ray, and summed over the rays of a cone."""
    dim, cosines = geometry.dim, np.sqrt(1 - sines**2)
    centre, to_ball = np.array(shape.centre[:dim]), shape.to_ball(dim)
    along, across, sideways = _bearing(vertices, centre)
    # A ray at the azimuth chi from the centre's side meets the bounding sphere if cos chi is at least this.
    tangent = np.sqrt(np.maximum(along**2 + across**2 - max(shape.half_axes[:dim]) ** 2, 0))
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
    data[vertex, angle] *= shape.value * share
    return data


def _through_gaussian(shape: Gaussian, vertices: Array, sines: Array, geometry: Geometry) -> Array:
    """The data (vertex, angle): exact around each ring of a cone, and by Gauss-Legendre along it."""
    along, across, _ = _bearing(vertices, np.array(shape.centre[: geometry.dim]))
    along, across, sin = along[:, None, None], across[:, None, None], sines[:, None]
    cos = np.sqrt(1 - sin**2)
    nearest = along * cos + across * sin
    start, stop = (np.clip(nearest + side * REACH * shape.width, 0, 2 * cos) for side in (-1, 1))
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    r = np.maximum(start + (stop - start) * (nodes + 1) / 2, 1e-9)
    exponent = -((r * cos - along) ** 2 + (r * sin - across) ** 2) / (2 * shape.width**2)
    spread = r * sin * across / shape.width**2
    ring = 1 + np.exp(-2 * spread) if geometry.dim == 2 else 2 * np.pi * sin * i0e(spread)
    integrand = ring * np.exp(exponent - geometry.attenuation * r + geometry.power * np.log(r))
    return np.asarray(shape.height * (integrand * (stop - start) / 2) @ weights)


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
