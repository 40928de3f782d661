"""The data of phantoms, by direct integration of the definition (2.1), with no pixels and no harmonics.

Data is (vertex, angle), at the half opening angles `psi` in radians. r is the distance from the vertex.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, i0e

from ..arrays import Array
from ..images.grid import pixel_centres
from ..images.phantoms import Ellipsoid, Gaussian, Shape
from ..parallel import in_blocks
from .geometry import Geometry
from .layout import Layout


class Generators(NamedTuple):
    """The half lines of those cones that may meet a shape."""

    vertex: Array
    angle: Array
    """With `vertex`, the index of each cone in the data."""
    frame: list[Array]
    """Each vertex's axis and the unit vectors across it, as (vertex, coordinate)."""
    components: list[Array]
    """Those of the rays in that frame, which broadcast to (ray, cone)."""
    shares: Array
    """The weights of the rays, which broadcast to (ray, cone)."""

    def directions(self, matrix: Array | None = None) -> Array:
        """The rays, times any `matrix`, as (coordinate, ray, cone). NumPy is far slower with the two arms last."""
        frame = self.frame if matrix is None else [vectors @ matrix for vectors in self.frame]
        terms = zip(frame, self.components, strict=True)
        return np.asarray(sum(vectors.T.take(self.vertex, 1)[:, None] * part for vectors, part in terms))

    def summed(self, integrals: Array, shape: tuple[int, int]) -> Array:
        """The data, from the integrals along the rays."""
        data = np.zeros(shape)
        data[self.vertex, self.angle] = (integrals * self.shares).sum(0)
        return data


def phantom_data(shapes: Sequence[Shape], layout: Layout, geometry: Geometry, psi: Array, blur: Array | None) -> Array:
    """The sum of the shapes' data at the angles `psi`, or blurred onto the camera's angles by the matrix `blur`."""
    data = np.empty((len(layout), len(psi if blur is None else blur)))

    def fill(block: slice) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            sharp = np.sum([cone_integrals(shape, layout[block], psi, geometry) for shape in shapes], axis=0)
            data[block] = sharp if blur is None else sharp @ blur.T

    cones_per_block = (2**13 if geometry.dim == 2 else 2**10) // (8 if geometry.attenuation_map else 1)
    in_blocks(fill, len(layout), cones_per_block / len(psi), "Integrating")
    return data


def cone_integrals(shape: Shape, layout: Layout, psi: Array, geometry: Geometry) -> Array:
    """One shape's data, without blur."""
    if isinstance(shape, Ellipsoid):
        return shape.value * _through_ellipsoid(shape, layout, psi, geometry)
    if geometry.attenuation_map:
        return shape.height * _through_attenuated_gaussian(shape, layout, psi, geometry)
    along, across, sideways = axial_coordinates(layout, np.array(shape.centre[: geometry.dim]))
    arms = _arms_by_side(layout, sideways, geometry)[..., None]
    # On the paper's ring a cone leaves the unit ball at 2 cos psi, and the phantom ends there.
    end = np.maximum(2 * _cos_and_sin(psi)[0], 0) if np.allclose(layout.vertices, -layout.axes) else np.inf
    return shape.height * gaussian_integrals(along[:, None], across[:, None], psi, shape.width, geometry, arms, end)


def _generators(layout: Layout, psi: Array, geometry: Geometry, centre: Array, radius: float, count: int) -> Generators:
    """The rays that may meet a sphere. In space, the mid-point rule takes `count` on the arc that does."""
    along, across, sideways = axial_coordinates(layout, centre)
    cosines, sines = _cos_and_sin(psi)
    # A ray at the azimuth chi from the centre's side meets the sphere if cos chi >= min_cos_chi.
    beyond = along**2 + across**2 - radius**2
    tangent = np.where(beyond > 0, np.sqrt(np.abs(beyond)), -2 * layout.max_distance)
    min_cos_chi = (tangent[:, None] - along[:, None] * cosines) / np.maximum(across[:, None] * sines, 1e-100)
    vertex, angle = np.nonzero(min_cos_chi < 1)
    if geometry.dim == 2:
        frame, components = [sideways], [np.array([[1.0], [-1.0]])]
        shares = _arms_by_side(layout, sideways, geometry)[:, vertex]
    else:
        arc = np.arccos(np.maximum(min_cos_chi[vertex, angle], -1))
        chi = pixel_centres(count)[:, None] * arc
        frame, components = [sideways, np.cross(-layout.axes, sideways)], [np.cos(chi), np.sin(chi)]
        shares = 2 * arc / count * sines[angle]
    factors = [cosines[angle], *(sines[angle] * component for component in components)]
    return Generators(vertex, angle, [layout.axes, *frame], factors, shares)


def _through_ellipsoid(shape: Ellipsoid, layout: Layout, psi: Array, geometry: Geometry, count: int = 128) -> Array:
    """Integrate along each ray between its intersections with the ellipsoid, and sum over the rays of a cone.

    In space, the error falls with the `count` of rays as count^-1.5.
    """
    dim = geometry.dim
    centre, to_ball = np.array(shape.centre[:dim]), shape.to_ball(dim)
    rays = _generators(layout, psi, geometry, centre, max(shape.half_axes[:dim]), count)
    start = ((layout.vertices - centre) @ to_ball).T.take(rays.vertex, 1)[:, None]
    directions = rays.directions(to_ball)
    squared_norm = (directions**2).sum(0)
    middle = -(start * directions).sum(0) / squared_norm
    half = np.sqrt(np.maximum(middle**2 - ((start**2).sum(0) - 1) / squared_norm, 0))
    near, far = np.maximum(middle - half, 0), np.maximum(middle + half, 0)
    if geometry.attenuation_map:
        integrals = _through_map(rays, near, far, layout, geometry, pieces=64 if dim == 2 else 12)
    else:
        integrals = np.subtract(*(_ray_integral(end, geometry, layout.max_distance) for end in (far, near)))
    return rays.summed(integrals, (len(layout), len(psi)))


def _through_attenuated_gaussian(
    shape: Gaussian, layout: Layout, psi: Array, geometry: Geometry, *, count: int = 32, sigmas: float = 4.5
) -> Array:
    """Integrate within `sigmas` of the centre, along `count` rays of each cone in space."""
    centre, radius = np.array(shape.centre[: geometry.dim]), sigmas * shape.width
    rays = _generators(layout, psi, geometry, centre, radius, count)
    offsets = (centre - layout.vertices).T.take(rays.vertex, 1)[:, None]
    middle = (offsets * rays.directions()).sum(0)
    squared_miss = (offsets**2).sum(0) - middle**2
    half = np.sqrt(np.maximum(radius**2 - squared_miss, 0))

    def density(met: Array, r: Array) -> Array:
        return np.exp(-(squared_miss[met][:, None] + (r - middle[met][:, None]) ** 2) / (2 * shape.width**2))

    near, far = np.maximum(middle - half, 0), np.maximum(middle + half, 0)
    integrals = _through_map(rays, near, far, layout, geometry, 128 if geometry.dim == 2 else 32, density)
    return rays.summed(integrals, (len(layout), len(psi)))


def _through_map(
    rays: Generators,
    near: Array,
    far: Array,
    layout: Layout,
    geometry: Geometry,
    pieces: int,
    density: Callable[[Array, Array], Array] | None = None,
) -> Array:
    """The integrals (ray, cone) from `near` to `far` through the attenuation map, in equal `pieces`.

    The optical depth is exact at the ends of each piece, and linear between them. `density` takes a mask of the rays
    and the distances (ray, piece) along those.
    """
    assert geometry.attenuation_map
    met, integrals, to_space = far > near, np.zeros(far.shape), [(0, 0), (0, 3 - geometry.dim)]
    r = near[met][:, None] + (far - near)[met][:, None] * np.linspace(0, 1, pieces + 1)
    starts = np.pad(layout.vertices[np.broadcast_to(rays.vertex, met.shape)[met]], to_space)
    depths = geometry.attenuation_map.body.depths_along(starts, np.pad(rays.directions()[:, met].T, to_space), r)
    depths *= -geometry.attenuation_factor
    parts = np.diff(_ray_integral(r, geometry, layout.max_distance + 1)) * np.exp(depths[:, :-1])
    parts *= exprel(np.diff(depths))
    integrals[met] = (parts * density(met, (r[:, 1:] + r[:, :-1]) / 2) if density else parts).sum(1)
    return integrals


def gaussian_integrals(
    along: Array,
    across: Array,
    psi: Array,
    width: float,
    geometry: Geometry,
    arms: Array | tuple[float, float],
    end: Array | float = np.inf,
    *,
    count: int = 40,
    sigmas: float = 6,
) -> Array:
    """The integrals up to r = `end` of a Gaussian of height 1, whose centre lies so far along and across the axis.

    They are exact around each circle of a cone, which gives the Bessel function I_0(r sin(psi) across / width^2), and
    take `count` Gauss-Legendre nodes within +-`sigmas` along it. In the plane, the first arm is on the centre's side.
    All arrays broadcast together.
    """
    along, across, sin, cos, end, same, other = (
        np.asarray(part)[..., None] for part in (along, across, np.sin(psi), np.cos(psi), end, arms[0], arms[1])
    )
    nearest = along * cos + across * sin
    start, stop = (np.clip(nearest + side * sigmas * width, 0, end) for side in (-1, 1))
    nodes, weights = np.polynomial.legendre.leggauss(count)
    nodes, weights = (nodes + 1) / 2, weights / 2
    if geometry.power < 0:  # crowd the nodes towards the pole at the vertex
        nodes, weights = nodes**2, 2 * nodes * weights
    r = np.maximum(start + (stop - start) * nodes, 1e-9)
    exponent = -((r * cos - along) ** 2 + (r * sin - across) ** 2) / (2 * width**2)
    coupling = r * sin * across / width**2
    ring = same + other * np.exp(-2 * coupling) if geometry.dim == 2 else 2 * np.pi * sin * i0e(coupling)
    integrand = ring * np.exp(exponent - geometry.mu * r + geometry.power * np.log(r))
    return np.asarray((integrand * (stop - start)) @ weights)


def _cos_and_sin(psi: Array) -> tuple[Array, Array]:
    """With a cosine of exactly 0 at 90 degrees. Poisson counts from a seed depend on which values are exactly zero."""
    sines = np.sin(psi)
    return np.copysign(np.sqrt(1 - sines**2), np.pi / 2 - psi), sines


def _arms_by_side(layout: Layout, sideways: Array, geometry: Geometry) -> Array:
    """The weights (arm, vertex) of the arm on the side of the vector `sideways`, and of the other one."""
    is_anticlockwise = layout.axes[:, 0] * sideways[:, 1] >= layout.axes[:, 1] * sideways[:, 0]
    arms = np.array(geometry.arms)[:, None]
    return np.where(is_anticlockwise, arms, arms[::-1])


def axial_coordinates(layout: Layout, centre: Array) -> tuple[Array, Array, Array]:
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
    table = ray_table(geometry.power, geometry.mu, max_r)
    position = np.clip(r, 0, max_r) * (len(table) - 2) / max_r
    index = position.astype(int)
    return np.asarray(table[index] + (position - index) * (table[index + 1] - table[index]))


@lru_cache(maxsize=2)
def ray_table(power: float, attenuation: float, max_r: float, steps: int = 2**15) -> Array:
    """An antiderivative of r^power exp(-attenuation r), in `steps` equal steps from 0 to `max_r`, and one beyond."""
    r = (np.arange(steps + 1) + 0.5) * max_r / steps
    parts = np.exp(power * np.log(r) - attenuation * r) * max_r / steps
    if -1 < power < 0:  # the mid-point rule misses part of the pole at the vertex
        parts = np.diff((np.arange(steps + 2) * max_r / steps) ** (power + 1)) / (power + 1) * np.exp(-attenuation * r)
    # Summed from the smaller end, so that a pole at the vertex does not swamp the differences.
    return np.r_[0, np.cumsum(parts)] if parts[0] <= parts[-1] else -np.r_[np.cumsum(parts[::-1])[::-1], 0]
