"""The matrices K_l that take one harmonic of the image to the same harmonic of the data.

A cone with half opening angle psi, s = sin psi, passes the radius rho = sqrt(s^2 + t^2) at the distance
r = t + cos psi from its vertex, and at the angle alpha from the vertex as seen from the centre:

    g_l(psi) = |S^(n-2)| * integral over 0 < r < 2 cos psi of
               r^m exp(-mu r) (r s)^(n-2) C_l(cos alpha) f_l(rho) dr,    cos alpha = (1 - r cos psi) / rho.

With f_l listing the means of equal radial cells, g_l = |S^(n-2)| K_l f_l.

In the plane, that is the sum of two arms. One alone, which leaves the vertex at the angle beta = tilt +- psi from the
inward radius, has s = |sin beta| and exp(i l alpha) in place of C_l(cos alpha), with the sign of alpha that of -beta.
So with a tilt or unequal arms K_l is complex, and acts on the coefficients of exp(i l phi).
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ....errors import InputError
from ...arrays import FWHM_PER_SIGMA, Array
from ..geometry import Geometry, line_distances

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class QuadratureRule(NamedTuple):
    """How the integral over one radial cell is evaluated."""

    nodes: int
    """Gauss-Legendre nodes in t; 0 for the cell's length in t times the integrand at its middle radius."""
    sloped: bool = False
    """Whether f_l is linear in a cell, with a central difference as its slope. That adds a subdiagonal."""


MIDPOINT = QuadratureRule(0)
GAUSS = QuadratureRule(4)
SLOPED = QuadratureRule(2, sloped=True)


class RadialQuadrature(NamedTuple):
    """The nodes along a set of cones, and the sums over them for each pair of a cone and a radial cell."""

    cos_alpha: Array
    integrate: "csr_array"
    """From values at the nodes to each cell's integral."""
    moment: "csr_array | None"
    """To half of the integral's first moment about the cell's middle, for a sloped rule."""
    cells: int

    def matrix(self, values: Array, degree: int) -> Array:
        """The matrix (cone, cell) for a harmonic of this degree that has these values at the nodes."""
        matrix = self.integrate @ values
        if self.moment is not None:
            # The slope is (f[j+1] - f[j-1]) / 2, with f[-1] the cell across the centre and none in the last cell.
            half = self.moment @ values
            matrix[1:] += half[:-1]
            matrix[:: self.cells] -= (-1) ** degree * half[:: self.cells]
            half[:: self.cells] = 0
            matrix[:-1] -= half[1:]
        return np.asarray(matrix.reshape(-1, self.cells))


def kernels(
    geometry: Geometry,
    angles: int,
    degrees: Sequence[int],
    rule: QuadratureRule,
    shape: tuple[int, int] | None = None,
    cells: int | None = None,
) -> Iterator[Array]:
    """Yield the camera's K_l, with blur, for the ascending `degrees`: (angles, cells), or its first `shape`."""
    cells = cells or geometry.radial_cells(angles)
    rows, kept = shape or (angles, cells)
    if geometry.departure:
        psi, blur = angular_blur(geometry, angles, cells)
        matrices = _by_arms(geometry, psi[:rows] if blur is None else psi, cells, degrees, rule, kept)
    else:
        sines, blur = blur_matrix(geometry, angles, cells)
        matrices = unblurred_kernels(geometry, sines[:rows] if blur is None else sines, cells, degrees, rule, kept)
    for matrix in matrices:
        yield matrix if blur is None else blur[:rows] @ matrix


def unblurred_kernels(
    geometry: Geometry, sines: Array, cells: int, degrees: Sequence[int], rule: QuadratureRule, kept: int | None = None
) -> Iterator[Array]:
    """Yield the paper's K_l, without blur, for the ascending `degrees`, as (sine, `kept` cell)."""
    nodes, wanted = _quadrature(geometry, sines, cells, kept or cells, degrees[-1], rule), set(degrees)
    for degree, values in zip(range(degrees[-1] + 1), gegenbauer(geometry.dim, nodes.cos_alpha), strict=False):
        if degree in wanted:
            yield nodes.matrix(values, degree)


def _by_arms(
    geometry: Geometry, psi: Array, cells: int, degrees: Sequence[int], rule: QuadratureRule, kept: int
) -> Iterator[Array]:
    """Yield K_l, without blur, for any half angles. With a tilt or unequal arms, it is complex.

    Each arm has half the weight, since g_l = 2 K_l f_l in the plane.
    """
    if not geometry.is_chiral:
        matrices = unblurred_kernels(geometry, line_distances(psi), cells, degrees, rule, kept)
        yield from (geometry.arms[0] * matrix for matrix in matrices)
        return
    weights, beta = geometry.arm_directions(psi)
    nodes, wanted = _quadrature(geometry, line_distances(beta).ravel(), cells, kept, degrees[-1], rule), set(degrees)
    # The nodes of an arm on the anticlockwise side of the inward radius lie at negative polar angles.
    sides = -np.sign(np.sin(beta))
    phase = nodes.cos_alpha + 1j * np.sqrt(1 - nodes.cos_alpha**2)
    values = np.ones_like(phase)  # exp(i l |alpha|)
    for degree in range(degrees[-1] + 1):
        if degree in wanted:
            even, odd = (nodes.matrix(part, degree).reshape(*beta.shape, kept) for part in (values.real, values.imag))
            yield np.tensordot(weights / 2, even + 1j * sides[..., None] * odd, 1)
        values *= phase


def gegenbauer(dim: int, x: Array) -> Iterator[Array]:
    """Yield the Gegenbauer polynomials C_l(x) of index (n - 2) / 2, with C_l(1) = 1. Later steps overwrite them."""
    previous, current, product, twice = np.ones_like(x), x.copy(), np.empty_like(x), 2 * x
    yield previous
    degree = 1
    while True:
        yield current
        # C_(l+1) = ((2l + n - 2) x C_l - l C_(l-1)) / (l + n - 2), where both factors are 1 in the plane.
        np.multiply(twice, current, out=product)
        if dim > 2:
            product *= (degree + dim / 2 - 1) / (degree + dim - 2)
            previous *= degree / (degree + dim - 2)
        np.subtract(product, previous, out=previous)
        previous, current, degree = current, previous, degree + 1


def blur_matrix(geometry: Geometry, angles: int, cells: int) -> tuple[Array, Array | None]:
    """`angular_blur` on the paper's ring, where cones beyond pi/2 point away. It gives the sines of the angles."""
    psi, blur = angular_blur(geometry, angles, cells, np.pi / 2)
    return geometry.sines(angles) if blur is None else np.sin(psi), blur


def angular_blur(geometry: Geometry, angles: int, cells: int, widest: float = np.pi) -> tuple[Array, Array | None]:
    """The half angles psi at which to compute sharp data, and the matrix that blurs it onto the camera's angles.

    The sharp data is taken as piecewise linear in psi, even about 0 and about pi (the same cones), and zero beyond
    `widest`. Its grid is the camera's, continued over the Gaussian's tails, with gaps wider than 1 / `cells` filled in.
    """
    psi, width = geometry.psi(angles), np.radians(geometry.blur) / FWHM_PER_SIGMA
    if width < 1e-12:  # no blur, or one that the rounding of the grid would lose
        return psi, None
    from scipy.special import ndtr

    coarse = np.unique(np.r_[psi, psi.min() - 5 * width, psi.max() + 5 * width].clip(0, widest).round(14))
    knots = np.r_[0, np.cumsum(np.maximum(np.rint(np.diff(coarse) * cells), 1))]
    fine = np.interp(np.arange(knots[-1] + 1), knots, coarse)
    # Linear interpolation across a gap already blurs, with the variance gap^2 / 6.
    gaps = np.interp(psi, fine, np.gradient(fine))
    sigma = np.sqrt(np.maximum(width**2 - gaps**2 / 6, 1e-16))[:, None]

    matrix = np.zeros((angles, len(fine)))
    for centre in (psi, -psi, 2 * np.pi - psi):
        z = (fine - centre[:, None]) / sigma
        below = ndtr(z)
        # The Gaussian's distribution function, averaged over each gap; its differences weight the hat functions.
        mean_below = np.diff(z * below + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)) / np.diff(z)
        matrix += np.diff(np.hstack([below[:, :1], mean_below, below[:, -1:]]))
    matrix[matrix < 1e-12] = 0  # rounding noise, and subnormal numbers that slow every product
    return fine, matrix


def require_representable(
    geometry: Geometry, cells: int, *, max_factor: float = 1e100, precision: str = "floating point"
) -> None:
    """Refuse a weight or attenuation that scales the integrand by over `max_factor`, since its square must fit too."""
    r = np.geomspace(0.05 / cells, 2, 64)
    peak = np.max(geometry.power * np.log(r) - geometry.mu * r)
    if not abs(peak) < np.log(max_factor):
        raise InputError(
            f"--weight {geometry.weight:g} with --attenuation {geometry.attenuation:g} takes the integrals "
            f"beyond the range of {precision}. Use values nearer 0."
        )


def _quadrature(
    geometry: Geometry, sines: Array, cells: int, kept: int, top_degree: int, rule: QuadratureRule
) -> RadialQuadrature:
    from scipy.sparse import csr_array

    entry, t, weight = _nodes(sines, cells, kept, top_degree, rule)
    s = sines[entry // kept, None]
    cos_psi = np.sqrt(1 - s**2)
    t, weight = np.hstack([-t, t]), np.hstack([weight, weight])  # a cone meets each cell going in and going out
    r = np.maximum(t + cos_psi, np.finfo(float).eps)
    radius, outermost = np.sqrt(s**2 + t**2), entry % kept == kept - 1
    cos_alpha = ((s**2 - t * cos_psi) / radius).ravel().clip(-1, 1)
    if geometry.power:
        weight *= r**geometry.power
    if rule != MIDPOINT and -1 < geometry.power < 0 and kept == cells:
        _integrate_vertex_exactly(weight[:, : rule.nodes], r[:, : rule.nodes], outermost, geometry.power)
    if geometry.mu:
        weight *= np.exp(-geometry.mu * r)
    weight *= s ** (geometry.dim - 2)
    index = np.int32 if t.size < 2**31 else np.int64
    starts = np.zeros(len(sines) * kept + 1, index)
    np.cumsum(np.bincount(entry, minlength=len(starts) - 1) * t.shape[1], out=starts[1:])
    layout, shape = (np.arange(t.size, dtype=index), starts), (len(starts) - 1, t.size)
    integrate = csr_array((weight.ravel(), *layout), shape=shape)
    if not rule.sloped:
        return RadialQuadrature(cos_alpha, integrate, None, kept)
    offset = np.where(outermost[:, None], 0, radius * cells - (entry % kept + 0.5)[:, None])
    moment = csr_array(((weight * offset / 2).ravel(), *layout), shape=shape)
    return RadialQuadrature(cos_alpha, integrate, moment, kept)


def _nodes(
    sines: Array, cells: int, kept: int, degree: int, rule: QuadratureRule, max_phase: float = 1.5
) -> tuple[Array, Array, Array]:
    """Quadrature in t > 0: each piece's flat index in the matrix, ascending, and its t and weights as (piece, node).

    A cell is one piece, or several equal ones if the phase of C_l changes in it by over `max_phase` radians.
    """
    edges = np.arange(kept + 1) / cells
    row, cell = np.nonzero(edges[1:] > sines[:, None])
    s, entry = sines[row], row * kept + cell
    inner, outer = np.maximum(edges[cell], s), edges[cell + 1]
    start, stop = np.sqrt(inner**2 - s**2), np.sqrt(outer**2 - s**2)
    if rule == MIDPOINT:
        return entry, np.sqrt(((inner + outer) / 2) ** 2 - s**2)[:, None], (stop - start)[:, None]
    sweep = np.arctan2(s, start) - np.arctan2(s, stop)
    pieces = 1 + (sweep * (degree + 1) / max_phase).astype(int)
    place = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    length = np.repeat((stop - start) / pieces, pieces)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(rule.nodes)
    t = np.repeat(start, pieces)[:, None] + length * (place[:, None] + (nodes + 1) / 2)
    return np.repeat(entry, pieces), t, length * weights / 2


def _integrate_vertex_exactly(weight: Array, r: Array, outermost: Array, power: float) -> None:
    """Rescale the weights next to the vertex, where Gauss nodes miss part of the pole of r^power."""
    middle, length = r[outermost].mean(1), (weight[outermost] / r[outermost] ** power).sum(1)
    near, far = np.maximum(middle - length / 2, 0), middle + length / 2
    exact = (far ** (power + 1) - near ** (power + 1)) / (power + 1)
    weight[outermost] *= (exact / weight[outermost].sum(1))[:, None]
