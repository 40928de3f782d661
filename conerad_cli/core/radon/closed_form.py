"""The data of phantoms, by direct integration of the definition (2.1), with no pixels and no harmonics.

Data is (vertex, angle), at the opening angles psi whose `sines` are given. r is the distance from the vertex.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import i0e

from ..arrays import Array
from ..images.grid import pixel_centres
from ..images.phantoms import Ellipsoid, Gaussian, Shape
from ..parallel import in_blocks
from .geometry import Geometry
from .layout import Layout


def phantom_data(
    shapes: Sequence[Shape], layout: Layout, geometry: Geometry, sines: Array, blur: Array | None
) -> Array:
    """The sum of the shapes' data at these `sines`, or blurred onto the camera's angles by the matrix `blur`."""
    data = np.empty((len(layout), len(sines if blur is None else blur)))

    def fill(block: slice) -> None:
        sharp = np.sum([cone_integrals(shape, layout[block], sines, geometry) for shape in shapes], axis=0)
        data[block] = sharp if blur is None else sharp @ blur.T

    cones_per_block = 2**13 if geometry.dim == 2 else 2**10
    in_blocks(fill, len(layout), cones_per_block / len(sines), "Integrating")
    return data


def cone_integrals(shape: Shape, layout: Layout, sines: Array, geometry: Geometry) -> Array:
    """One shape's data, without blur."""
    if isinstance(shape, Ellipsoid):
        return _through_ellipsoid(shape, layout, sines, geometry)
    return _through_gaussian(shape, layout, sines, geometry)


def _through_ellipsoid(shape: Ellipsoid, layout: Layout, sines: Array, geometry: Geometry, count: int = 128) -> Array:
    """Integrate along each ray between its intersections with the ellipsoid, and sum over the rays of a cone.

    In space, the mid-point rule takes `count` rays on the arc that can meet it. The error falls as count^-1.5.
    """
    dim, cosines = geometry.dim, np.sqrt(1 - sines**2)
    centre, to_ball = np.array(shape.centre[:dim]), shape.to_ball(dim)
    vertices, (along, across, sideways) = layout.vertices, _axial_coordinates(layout, centre)
    # A ray at the azimuth chi from the centre's side meets the bounding sphere if cos chi >= min_cos_chi.
    beyond = along**2 + across**2 - max(shape.half_axes[:dim]) ** 2
    tangent = np.where(beyond > 0, np.sqrt(np.abs(beyond)), -2 * layout.max_distance)
    min_cos_chi = (tangent[:, None] - along[:, None] * cosines) / np.maximum(across[:, None] * sines, 1e-100)
    vertex, angle = np.nonzero(min_cos_chi < 1)
    if dim == 2:
        frame, components, share = [sideways], [np.array([[1.0], [-1.0]])], np.ones(len(angle))
    else:
        arc = np.arccos(np.maximum(min_cos_chi[vertex, angle], -1))
        chi = pixel_centres(count)[:, None] * arc
        frame, components = [sideways, np.cross(-layout.axes, sideways)], [np.cos(chi), np.sin(chi)]
        share = 2 * arc / count * sines[angle]

    # The axes are (coordinate, ray, cone). NumPy is several times slower with the two rays of a V-line last.
    start = ((vertices - centre) @ to_ball).T.take(vertex, 1)[:, None]
    rays = (layout.axes @ to_ball).T.take(vertex, 1)[:, None] * cosines[angle]
    for axis, component in zip(frame, components, strict=True):
        rays = rays + (axis @ to_ball).T.take(vertex, 1)[:, None] * sines[angle] * component
    squared_norm = (rays**2).sum(0)
    middle = -(start * rays).sum(0) / squared_norm
    half = np.sqrt(np.maximum(middle**2 - ((start**2).sum(0) - 1) / squared_norm, 0))
    data = np.zeros((len(vertices), len(sines)))
    far, near = (_ray_integral(np.maximum(middle + side * half, 0), geometry, layout.max_distance) for side in (1, -1))
    data[vertex, angle] = (far - near).sum(0) * (shape.value * share)
    return data


def _through_gaussian(
    shape: Gaussian, layout: Layout, sines: Array, geometry: Geometry, *, count: int = 40, sigmas: float = 6
) -> Array:
    """Integrate exactly around each circle of a cone, and by `count` Gauss-Legendre nodes within +-`sigmas` along it.

    For a centre at the distance d from the axis, a circle gives the Bessel function I_0(r sin(psi) d / width^2).
    """
    along, across, _ = _axial_coordinates(layout, np.array(shape.centre[: geometry.dim]))
    along, across, sin = along[:, None, None], across[:, None, None], sines[:, None]
    cos = np.sqrt(1 - sin**2)
    nearest = along * cos + across * sin
    # On the paper's ring a cone leaves the unit ball at 2 cos psi, and the phantom ends there.
    is_central = np.allclose(layout.vertices, -layout.axes)
    start, stop = (
        np.clip(nearest + side * sigmas * shape.width, 0, 2 * cos if is_central else None) for side in (-1, 1)
    )
    nodes, weights = np.polynomial.legendre.leggauss(count)
    r = np.maximum(start + (stop - start) * (nodes + 1) / 2, 1e-9)
    exponent = -((r * cos - along) ** 2 + (r * sin - across) ** 2) / (2 * shape.width**2)
    coupling = r * sin * across / shape.width**2
    ring = 1 + np.exp(-2 * coupling) if geometry.dim == 2 else 2 * np.pi * sin * i0e(coupling)
    integrand = ring * np.exp(exponent - geometry.mu * r + geometry.power * np.log(r))
    return np.asarray(shape.height * (integrand * (stop - start) / 2) @ weights)


def _axial_coordinates(layout: Layout, centre: Array) -> tuple[Array, Array, Array]:
    """How far `centre` lies along and across each vertex's axis, and the unit vector across."""
    offsets = centre - layout.vertices
    along = (offsets * layout.axes).sum(1)
    sideways = offsets - along[:, None] * layout.axes
    across = np.linalg.norm(sideways, axis=1)
    # On the axis, any direction across will do.
    other = np.eye(layout.dim)[np.abs(layout.axes).argmin(1)]
    other = other - (other * layout.axes).sum(1, keepdims=True) * layout.axes
    sideways = np.where(across[:, None] > 1e-9, sideways, other)
    return along, across, sideways / np.linalg.norm(sideways, axis=1, keepdims=True)


def _ray_integral(r: Array, geometry: Geometry, max_r: float) -> Array:
    """An antiderivative of r^(m + n - 2) exp(-mu r), exact in the unweighted cases and otherwise from a table."""
    if not geometry.mu and geometry.power in (0, 1):
        return r * r / 2 if geometry.power else r
    max_r = 2.0 ** np.ceil(np.log2(max_r) - 1e-9)
    table = _ray_table(geometry.power, geometry.mu, max_r)
    position = np.clip(r, 0, max_r) * (len(table) - 2) / max_r
    index = position.astype(int)
    return np.asarray(table[index] + (position - index) * (table[index + 1] - table[index]))


@lru_cache(maxsize=1)
def _ray_table(power: float, attenuation: float, max_r: float, steps: int = 2**15) -> Array:
    r = (np.arange(steps + 1) + 0.5) * max_r / steps
    parts = np.exp(power * np.log(r) - attenuation * r) * max_r / steps
    # Summed from the smaller end, so that a pole at the vertex does not swamp the differences.
    return np.r_[0, np.cumsum(parts)] if parts[0] <= parts[-1] else -np.r_[np.cumsum(parts[::-1])[::-1], 0]
