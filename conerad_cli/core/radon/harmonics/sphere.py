"""Real spherical harmonics, by an FFT in azimuth and a matrix of Legendre functions in the polar angle."""

from functools import cached_property, partial

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array, eye_array, kron
from scipy.special import sph_legendre_p_all

from ...arrays import Array, fast_length
from ...images.grid import pixel_centres
from ...parallel import in_blocks
from ...splines import spline_matrix
from ..geometry import cell_centres
from ..linear_maps import LinearMap
from . import circle
from .interface import Harmonics

# SciPy's Legendre functions overflow a little above this degree.
MAX_DEGREES = 640


class SphericalHarmonics(Harmonics):
    """Rings of vertices at the polar angles `theta`. Slot 0 is order 0; slots 2m - 1 and 2m are cos and sin(m phi)."""

    def __init__(self, theta: Array, ring_weights: Array, vertices: int, degrees: int) -> None:
        self.theta, self.vertices = theta, vertices
        self.grid = (len(theta), vertices)
        self.degrees = min(degrees, MAX_DEGREES)
        self.slots = 2 * self.degrees - 1
        self._ring_weights = ring_weights / ring_weights.sum()
        self.weights = np.broadcast_to(self._ring_weights[:, None, None] / vertices, (*self.grid, 1))

    def multiplicity(self, degree: int) -> int:
        return 2 * degree + 1

    def directions(self) -> Array:
        theta, phi = self.theta[:, None], 2 * np.pi * np.arange(self.vertices) / self.vertices
        xyz = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
        return np.stack(np.broadcast_arrays(*xyz), axis=-1)

    def analyse(self, values: Array) -> Array:
        return _legendre_project(self._least_squares, self._series(values) / self.vertices)

    def analyse_adjoint(self, coefficients: Array) -> Array:
        return self._values(_legendre_sum(self._least_squares, coefficients)) / self.vertices

    def synthesise(self, coefficients: Array) -> Array:
        return self._values(_legendre_sum(self._legendre, coefficients))

    def synthesise_adjoint(self, values: Array) -> Array:
        return _legendre_project(self._legendre, self._series(values))

    def gradient(self, coefficients: Array) -> Array:
        east = circle.phi_derivative(_legendre_sum(self._over_sine, coefficients))
        return np.stack([self._values(_legendre_sum(self._theta_derivatives, coefficients)), self._values(east)])

    def gradient_adjoint(self, field: Array) -> Array:
        east = circle.phi_derivative(self._series(field[1]))
        polar = _legendre_project(self._theta_derivatives, self._series(field[0]))
        return polar - _legendre_project(self._over_sine, east)

    def laplacian_eigenvalues(self) -> Array:
        return np.arange(self.degrees) * (np.arange(self.degrees) + 1.0)

    def quadrature_grid(self, degrees: int) -> "SphericalHarmonics":
        heights, weights = np.polynomial.legendre.leggauss(degrees)
        return SphericalHarmonics(np.arccos(-heights), weights, fast_length(2 * degrees - 1), degrees)

    def to_images(self, sets: Array, size: int) -> list[Array]:
        return [self._to_volume(coefficients, size) for coefficients in sets]

    def _to_volume(self, coefficients: Array, size: int, *, block_values: int = 2**21) -> Array:
        """Each order is interpolated from (theta, radius) to (distance from the axis, z), and then each slice."""
        degrees, _, cells = coefficients.shape
        steps, samples = circle.OVERSAMPLING * degrees // 2, circle.samples_per_pixel(cells, size)
        damping = np.sinc(np.arange(degrees) / (2 * steps)) ** 2
        knots = circle.radial_knots(coefficients / damping[:, None, None], 2, means=True).astype(np.float32)
        table = _legendre_table(degrees, np.linspace(0, np.pi, steps + 1), dtype=np.float32)

        z, distance = pixel_centres(size * samples).reshape(size, samples), cell_centres(cells)[:, None, None]
        radius = np.hypot(z, distance).reshape(-1, samples).astype(np.float32)
        theta = np.arctan2(distance, z).reshape(-1, samples).astype(np.float32)
        at = [theta * (steps / np.pi), circle.knot_position(radius, cells)]
        meridian = spline_matrix((steps + 1, cells + 1), at, 1, (radius < 1) / samples)
        series = np.empty((degrees, 2, cells, size), np.float32)
        for order, parts in enumerate(_by_order(knots)):
            for part in range(2):
                series[order, part] = (meridian @ (table[order] @ parts[part]).ravel()).reshape(cells, size)

        volume = np.empty((size, size, size))

        def fill(slices: slice) -> None:
            volume[slices] = circle.series_to_pixels(series[..., slices], size, means=False)

        in_blocks(fill, size, max(16, block_values / (2 * steps * cells)))
        return volume

    def from_pixels(self, image: Array, cells: int) -> Array:
        """Each slice is expanded in azimuth, and then each order is interpolated to (theta, radius)."""
        spline = circle.mean_spline(image)
        length, grid = len(spline), self.quadrature_grid(self.degrees)
        series = circle.spline_to_series(np.moveaxis(spline, 0, -1).copy(), self.degrees, cells)
        del spline
        meridian = _meridian(grid.theta, length, cells)
        shells = np.empty((self.degrees, 2, self.degrees, cells))
        for order, parts in enumerate(series):
            shells[order] = (meridian @ _knots(parts, order).reshape(2, -1).T).T.reshape(2, -1, cells)
        del series
        shells *= grid._ring_weights[:, None]
        return _legendre_project(grid._legendre, shells)

    def from_pixels_maps(self, size: int, cells: int, dtype: DTypeLike) -> list[LinearMap]:
        length, grid, degrees = size + 2 * circle.MARGIN_PIXELS, self.quadrature_grid(self.degrees), self.degrees
        meridian = _meridian(grid.theta, length, cells)
        table = (grid._legendre * grid._ring_weights[:, None]).astype(dtype, copy=False)
        # One matrix for the even orders and one for the odd, from a flat series to a flat shell.
        knots = (kron(csr_array(_knots(np.eye(cells)[None], parity)[0]), eye_array(length)) for parity in range(2))
        matrices = [csr_array(meridian @ matrix, dtype=dtype) for matrix in knots]

        def by_parity(matrices: list[csr_array], values: Array, shape: tuple[int, int]) -> Array:
            result = np.empty((degrees, 2, *shape), dtype)
            for parity, matrix in enumerate(matrices):
                result[parity::2] = (matrix @ values[parity::2].reshape(-1, matrix.shape[1]).T).T.reshape(-1, 2, *shape)
            return result

        transposed = [matrix.T for matrix in matrices]
        return [
            *circle.series_maps(size, 3, degrees, cells, dtype),
            LinearMap(
                partial(by_parity, matrices, shape=(degrees, cells)),
                partial(by_parity, transposed, shape=(cells, length)),
            ),
            LinearMap(partial(_legendre_project, table), partial(_legendre_sum, table)),
        ]

    @cached_property
    def _legendre(self) -> Array:
        return _legendre_table(self.degrees, self.theta)

    @cached_property
    def _theta_derivatives(self) -> Array:
        return _legendre_table(self.degrees, self.theta, derivative=1)

    @cached_property
    def _over_sine(self) -> Array:
        return self._legendre / np.sin(self.theta)[:, None]

    @cached_property
    def _least_squares(self) -> Array:
        """The table whose transpose solves the weighted least-squares problem of each order."""
        table = np.zeros_like(self._legendre)
        for order, functions in enumerate(self._legendre):
            weighted = functions[:, order:].T * self._ring_weights
            table[order, :, order:] = np.linalg.solve(weighted @ functions[:, order:], weighted).T
        return table

    def _series(self, values: Array) -> Array:
        return circle.ring_to_series(values.swapaxes(0, 1), self.degrees)

    def _values(self, series: Array) -> Array:
        return circle.series_to_ring(series, self.vertices).swapaxes(0, 1)


def _meridian(theta: Array, length: int, cells: int) -> csr_array:
    """The matrix from `_knots` by (distance from the axis, z) to values by (theta, radius)."""
    radius = cell_centres(cells)
    at = [
        circle.knot_position(radius * np.sin(theta[:, None]), cells).reshape(-1, 1),
        circle.spline_position(radius * np.cos(theta[:, None]), length).reshape(-1, 1),
    ]
    return spline_matrix((cells + 1, length), at, 3)


def _knots(parts: Array, order: int) -> Array:
    """Cubic spline coefficients along the second axis, by a second difference, with one more across the axis."""
    parts = np.concatenate([(-1) ** order * parts[:, 1::-1], parts, parts[:, -1:]], axis=1)
    return parts[:, 1:-1] - np.diff(parts, 2, axis=1) / 6


def _legendre_table(degrees: int, theta: Array, derivative: int = 0, dtype: type = np.float64) -> Array:
    """Associated Legendre functions of mean square 1, or their derivatives in theta, as (order, theta, degree)."""
    table: Array = np.empty((degrees, len(theta), degrees), dtype)
    for index, angle in enumerate(theta):
        values = sph_legendre_p_all(degrees - 1, degrees - 1, angle, diff_n=derivative)[derivative, :, :degrees]
        # Values that are subnormal in single precision would slow every product.
        table[:, index] = np.where(np.abs(values) < 1e-20, 0, values * np.sqrt(4 * np.pi)).T
    return table


def _by_order(coefficients: Array) -> Array:
    """Coefficients as (order, 2, degree, radial)."""
    padded = np.concatenate([coefficients[:, :1], np.zeros_like(coefficients[:, :1]), coefficients[:, 1:]], axis=1)
    return padded.reshape(len(padded), -1, 2, padded.shape[-1]).transpose(1, 2, 0, 3)


def _legendre_sum(table: Array, coefficients: Array) -> Array:
    """Sum over the degrees: the series (order, 2, theta, radial) on each ring."""
    return table.astype(coefficients.dtype, copy=False)[:, None] @ _by_order(coefficients)


def _legendre_project(table: Array, series: Array) -> Array:
    """The adjoint of `_legendre_sum`."""
    by_order = table.astype(series.dtype, copy=False).swapaxes(1, 2)[:, None] @ series
    return np.delete(by_order.reshape(-1, *by_order.shape[2:]), 1, axis=0).swapaxes(0, 1)
