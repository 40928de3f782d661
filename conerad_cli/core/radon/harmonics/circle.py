"""Harmonics on the circle, and resampling between pixels and polar coordinates, which the sphere uses for each slice.

A series is an array (order, 2, ...) that holds the Fourier coefficients of sqrt(2) cos(m phi) and sqrt(2) sin(m phi),
and of 1 for m = 0. Each of these functions has a mean square of 1.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from ...arrays import Array, fast_length
from ...images.grid import pixel_centres
from ...parallel import in_blocks
from ...splines import linear_sums, spline_matrix
from ..geometry import cell_centres
from ..linear_maps import LinearMap, along, reshaping
from .interface import Harmonics

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Samples per period of the highest order, before linear interpolation.
OVERSAMPLING = 8
# How far an image is continued outwards, so that its spline does not depend on a boundary rule.
MARGIN_PIXELS = 4
# Points that are interpolated at once: enough to amortise Python, and few enough to stay in cache.
BLOCK_POINTS = 2**15


class CircularHarmonics(Harmonics):
    """Vertices at phi = 2 pi k / M. The two slots of a degree hold its cosine and its sine."""

    slots = 2

    def __init__(self, vertices: int, degrees: int | None = None) -> None:
        self.vertices = vertices
        self.grid = (vertices,)
        self.degrees = degrees or vertices // 2 + 1
        self.weights = np.full((vertices, 1), 1 / vertices)

    def multiplicity(self, degree: int) -> int:
        return 1 if degree == 0 or 2 * degree == self.vertices else 2

    def directions(self) -> Array:
        phi = 2 * np.pi * np.arange(self.vertices) / self.vertices
        return np.stack([np.cos(phi), np.sin(phi)], axis=-1)

    def analyse(self, values: Array) -> Array:
        coefficients = self.synthesise_adjoint(values) / self.vertices
        # On the grid, the Nyquist cosine has a mean square of 2.
        coefficients[(self.vertices + 1) // 2 :] /= 2
        return coefficients

    def analyse_adjoint(self, coefficients: Array) -> Array:
        halved = np.where(2 * np.arange(self.degrees) == self.vertices, 2, 1)[:, None, None]
        return self.synthesise(coefficients / (halved * self.vertices))

    def synthesise(self, coefficients: Array) -> Array:
        return series_to_ring(coefficients, self.vertices)

    def synthesise_adjoint(self, values: Array) -> Array:
        return ring_to_series(values, self.degrees)

    def gradient(self, coefficients: Array) -> Array:
        return self.synthesise(phi_derivative(coefficients))[None]

    def gradient_adjoint(self, field: Array) -> Array:
        return -phi_derivative(self.synthesise_adjoint(field[0]))

    def laplacian_eigenvalues(self) -> Array:
        return np.arange(self.degrees) ** 2.0

    def quadrature_grid(self, degrees: int) -> "CircularHarmonics":
        return CircularHarmonics(fast_length(2 * degrees - 1), degrees)

    def to_images(self, sets: Array, size: int) -> list[Array]:
        return list(series_to_pixels(np.moveaxis(sets, 0, -1), size, means=True))

    def from_pixels(self, image: Array, cells: int) -> Array:
        return spline_to_series(mean_spline(image)[..., None], self.degrees, cells)[..., 0]

    def from_pixels_maps(self, size: int, cells: int, dtype: DTypeLike) -> list[LinearMap]:
        shape = self.degrees, 2, cells
        return [*series_maps(size, 2, self.degrees, cells, dtype), reshaping((*shape, 1), shape)]


def series_to_ring(series: Array, count: int) -> Array:
    """The values (count, ...) at equal steps of phi. Orders beyond count / 2 alias, as they do in a camera."""
    stride = -(-(2 * len(series) - 1) // count)
    spectrum = (series[:, 0] - 1j * series[:, 1]) * 0.5**0.5
    spectrum[0] = series[0, 0]
    return np.fft.irfft(spectrum, stride * count, axis=0, norm="forward")[::stride]


def ring_to_series(values: Array, orders: int) -> Array:
    """The adjoint of `series_to_ring`."""
    if orders > len(values) // 2 + 1:  # the higher orders alias
        spectrum = np.fft.fft(values, axis=0)[np.arange(orders) % len(values)]
    else:
        spectrum = np.fft.rfft(values, axis=0)[:orders]
    spectrum[1:] *= 2**0.5
    return np.stack([spectrum.real, -spectrum.imag], axis=1)


def phi_derivative(series: Array) -> Array:
    """The series of the derivative in phi. The adjoint of this map is its negative."""
    orders = np.arange(len(series)).astype(series.dtype).reshape(-1, *[1] * (series.ndim - 2))
    return np.stack([orders * series[:, 1], -orders * series[:, 0]], axis=1)


def samples_per_pixel(cells: int, size: int) -> int:
    """How many samples along each side give a pixel's mean: three for every two cells that it spans."""
    return max(2, round(3 * cells / size))


def radial_knots(values: Array, axis: int, means: bool) -> Array:
    """Knots for linear interpolation along the radial `axis`, prefiltered to cancel its blur.

    Knot j is f_j - c (f_(j-1) - 2 f_j + f_(j+1)), with c = 1/12, or 1/8 if the values are the `means` of cells. The
    first axis lists degrees or orders l, and one knot is added across the centre by f(-r) = (-1)^l f(r).
    """
    values = np.moveaxis(values, axis, -1)
    parity = (1 - 2 * (np.arange(len(values)) % 2)).astype(values.dtype).reshape(-1, *[1] * (values.ndim - 1))
    curvature = np.diff(np.concatenate([parity * values[..., :1], values, values[..., -1:]], axis=-1), 2)
    knots = values - curvature * (1 / 8 if means else 1 / 12)
    return np.moveaxis(np.concatenate([parity * knots[..., :1], knots], axis=-1), -1, axis)


def knot_position(radius: Array, cells: int) -> Array:
    """The fractional index of a radius among `radial_knots`."""
    return radius * cells + 0.5


def series_to_pixels(series: Array, size: int, means: bool) -> Array:
    """Pixel means (slice, row, column) from a series (order, 2, cell, slice), which is zero outside the unit disc.

    The series is summed on a fine polar grid, which is interpolated bilinearly at several points in each pixel.
    """
    orders, _, cells, slices = series.shape
    quarter = fast_length(max(OVERSAMPLING * orders / 4, 16))
    damping = np.sinc(np.arange(orders) / (4 * quarter)) ** 2
    ring = series_to_ring(radial_knots(series / damping[:, None, None, None], 2, means).astype(np.float32), 4 * quarter)
    # The four quadrants are mirror images, and share one set of interpolation weights.
    steps = np.arange(quarter + 1)
    mirrors = np.stack([ring[phi] for phi in (steps, 2 * quarter - steps, -steps, 2 * quarter + steps)], axis=2)
    del ring
    mirrors = mirrors.reshape(-1, 4 * slices)

    samples, half = samples_per_pixel(cells, size), (size + 1) // 2
    offsets = pixel_centres(size * samples).astype(np.float32).reshape(size, samples)[-half:]
    quadrants = np.empty((half, half, 4, slices), np.float32)

    def fill(rows: slice) -> None:
        # The central row and column of an odd size straddle an axis: their samples fold here and pair up below.
        y, x = np.abs(offsets[rows, None, :, None]), np.abs(offsets[None, :, None, :])
        radius = np.sqrt(x**2 + y**2).reshape(-1, samples**2)
        phi = np.arctan2(y, x).reshape(radius.shape) * (2 * quarter / np.pi)
        at = [phi, knot_position(radius, cells)]
        if slices == 1:
            sums = linear_sums(mirrors.reshape(quarter + 1, cells + 1, 4), phi.T, at[1].T, (radius < 1).T)
        else:
            sums = spline_matrix((quarter + 1, cells + 1), at, 1, radius < 1) @ mirrors
        quadrants[rows] = sums.reshape(-1, half, 4, slices)

    in_blocks(fill, half, BLOCK_POINTS / (half * samples**2))
    if size % 2:
        quadrants[0] /= 2
        quadrants[:, 0] /= 2
    image = np.zeros((size, size, slices))
    for index, view in enumerate((image[::-1], image[::-1, ::-1], image, image[:, ::-1])):
        view[-half:, -half:] += quadrants[:, :, index]
    return np.moveaxis(image, -1, 0) / samples**2


def mean_spline(image: Array) -> Array:
    """Coefficients of the cubic spline whose pixel means are `image`, with a margin on every side."""
    from scipy.ndimage import spline_filter

    # A cubic B-spline averaged over a pixel is the quartic one.
    return spline_filter(np.pad(image, MARGIN_PIXELS, mode="edge"), order=4, mode="reflect")


def spline_position(coordinate: Array, length: int) -> Array:
    """The fractional index of a coordinate in [-1, 1] on an axis of a `mean_spline` that has this length."""
    return (length - 1) / 2 + coordinate * (length - 2 * MARGIN_PIXELS) / 2


def _polar_sampling(length: int, count: int, radii: Array) -> "csr_array":
    """The matrix from a flat `mean_spline` to its values at `count` steps of phi on each radius, as (phi, radius)."""
    phi = 2 * np.pi * np.arange(count)[:, None] / count
    at = [spline_position(part * radii, length).reshape(-1, 1) for part in (-np.sin(phi), np.cos(phi))]
    return spline_matrix((length, length), at, 3)


def spline_to_series(spline: Array, orders: int, cells: int) -> Array:
    """The series (order, 2, cell, slice) on the cells' middle radii, from a `mean_spline` (row, column, slice)."""
    length, _, slices = spline.shape
    count = fast_length(2 * orders)
    radii, flat = cell_centres(cells), spline.reshape(-1, slices)
    series = np.empty((orders, 2, cells, slices))

    def fill(rings: slice) -> None:
        values = _polar_sampling(length, count, radii[rings]) @ flat
        series[:, :, rings] = ring_to_series(values.reshape(count, -1, slices), orders) / count

    in_blocks(fill, cells, BLOCK_POINTS / count / max(1, slices / 16))
    return series


def series_maps(size: int, dim: int, orders: int, cells: int, dtype: DTypeLike) -> list[LinearMap]:
    """`mean_spline` and `spline_to_series` as linear maps, from an image to (order, 2, cell, slice)."""
    from scipy.ndimage import spline_filter1d

    length, count = size + 2 * MARGIN_PIXELS, fast_length(2 * orders)
    padding = np.pad(np.eye(size), [(MARGIN_PIXELS, MARGIN_PIXELS), (0, 0)], "edge")
    to_spline = spline_filter1d(padding, order=4, axis=0, mode="reflect").astype(dtype)
    # Subnormal numbers would slow every product.
    to_spline[np.abs(to_spline) < np.finfo(to_spline.dtype).resolution ** 2] = 0
    slices = length if dim == 3 else 1
    return [
        *(along(to_spline, axis) for axis in range(dim)),
        LinearMap(lambda spline: spline.reshape(slices, -1).T, lambda flat: flat.T.reshape((length,) * dim)),
        along((_polar_sampling(length, count, cell_centres(cells)) / count).astype(dtype, copy=False), 0),
        reshaping((count * cells, slices), (count, cells, slices)),
        LinearMap(lambda values: ring_to_series(values, orders), lambda series: series_to_ring(series, count)),
    ]
