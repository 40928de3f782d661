"""Between pixels and Fourier series on rings: all of 2-D resampling, and each slice's share of 3-D.

A series is an array (order, 2, ...) that holds the coefficients of sqrt(2) cos(m phi) and sqrt(2) sin(m phi),
and of 1 for m = 0. Each of these functions has a mean square of 1.
"""

from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array, fast_length
from ...images.grid import pixel_centres
from ...parallel import in_blocks
from ...splines import BLOCK, linear_sums, spline_matrix
from ..geometry import cell_centres
from ..steps import Step, along, reshaping

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Samples per period of the highest order, before linear interpolation.
OVERSAMPLING = 8
# Pixels by which an image is continued outwards, so that its spline does not depend on a boundary rule.
MARGIN = 4


def series_to_ring(series: Array, count: int) -> Array:
    """The series' values at `count` equal steps of phi. Orders beyond count / 2 alias, as they do in a camera."""
    stride = -(-(2 * len(series) - 1) // count)
    spectrum = (series[:, 0] - 1j * series[:, 1]) * 0.5**0.5
    spectrum[0] = series[0, 0]
    return np.fft.irfft(spectrum, stride * count, axis=0, norm="forward")[::stride]


def ring_to_series(values: Array, orders: int) -> Array:
    """The transpose of `series_to_ring`."""
    aliased = orders > len(values) // 2 + 1
    spectrum = (
        np.fft.fft(values, axis=0)[np.arange(orders) % len(values)] if aliased else np.fft.rfft(values, axis=0)[:orders]
    )
    spectrum[1:] *= 2**0.5
    return np.stack([spectrum.real, -spectrum.imag], axis=1)


def turned(series: Array, rates: Array) -> Array:
    """The derivative of a series in phi, given the rate at which each order turns. Its transpose is its negative."""
    rates = rates.astype(series.dtype).reshape(-1, *[1] * (series.ndim - 2))
    return np.stack([rates * series[:, 1], -rates * series[:, 0]], axis=1)


def samples_per_pixel(cells: int, size: int) -> int:
    """How many samples along each side give a pixel's mean: three for every two cells that it spans."""
    return max(2, round(3 * cells / size))


def radial_knots(values: Array, axis: int, means: bool) -> Array:
    """Knots for linear interpolation in radius, sharpened by as much as it and any cell means blur.

    `values` is indexed first by degree or order, whose parity gives one more knot across the centre.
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
    """Pixel means (slice, row, column) from a series (order, 2, cell, slice), which is zero outside the unit disc."""
    orders, _, cells, slices = series.shape
    quarter = fast_length(max(OVERSAMPLING * orders / 4, 16))
    damping = np.sinc(np.arange(orders) / (4 * quarter)) ** 2
    ring = series_to_ring(radial_knots(series / damping[:, None, None, None], 2, means).astype(np.float32), 4 * quarter)
    # One quadrant's weights serve all four, as mirror images.
    steps = np.arange(quarter + 1)
    mirrors = np.stack([ring[turn] for turn in (steps, 2 * quarter - steps, -steps, 2 * quarter + steps)], axis=2)
    del ring
    mirrors = mirrors.reshape(-1, 4 * slices)

    samples, half = samples_per_pixel(cells, size), (size + 1) // 2
    along = pixel_centres(size * samples).astype(np.float32).reshape(size, samples)[-half:]
    quadrants = np.empty((half, half, 4, slices), np.float32)

    def fill(rows: slice) -> None:
        # The central row and column of an odd size straddle an axis: their samples fold here and pair up below.
        y, x = np.abs(along[rows, None, :, None]), np.abs(along[None, :, None, :])
        radius = np.sqrt(x**2 + y**2).reshape(-1, samples**2)
        turn = np.arctan2(y, x).reshape(radius.shape) * (2 * quarter / np.pi)
        at = [turn, knot_position(radius, cells)]
        if slices == 1:
            sums = linear_sums(mirrors.reshape(quarter + 1, cells + 1, 4), turn.T, at[1].T, (radius < 1).T)
        else:
            sums = spline_matrix((quarter + 1, cells + 1), at, 1, radius < 1) @ mirrors
        quadrants[rows] = sums.reshape(-1, half, 4, slices)

    in_blocks(fill, half, BLOCK / (half * samples**2))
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
    return spline_filter(np.pad(image, MARGIN, mode="edge"), order=4, mode="reflect")


def spline_position(coordinate: Array, length: int) -> Array:
    """The fractional index of a coordinate in [-1, 1] on an axis of a `mean_spline` that has this length."""
    return (length - 1) / 2 + coordinate * (length - 2 * MARGIN) / 2


def ring_samples(length: int, count: int, radii: Array) -> "csr_array":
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
        values = ring_samples(length, count, radii[rings]) @ flat
        series[:, :, rings] = ring_to_series(values.reshape(count, -1, slices), orders) / count

    in_blocks(fill, cells, BLOCK / count / max(1, slices / 16))
    return series


def series_steps(size: int, dim: int, orders: int, cells: int) -> list[Step]:
    """`mean_spline` and `spline_to_series`, from an image to (order, 2, cell, slice)."""
    from scipy.ndimage import spline_filter1d

    length, count = size + 2 * MARGIN, fast_length(2 * orders)
    to_spline = spline_filter1d(np.pad(np.eye(size), [(MARGIN, MARGIN), (0, 0)], "edge"), 4, 0, mode="reflect")
    to_spline[np.abs(to_spline) < 1e-30] = 0  # subnormal numbers would slow every product
    slices = length if dim == 3 else 1
    return [
        *(along(to_spline, axis) for axis in range(dim)),
        Step(lambda spline: spline.reshape(slices, -1).T, lambda flat: flat.T.reshape((length,) * dim)),
        along(ring_samples(length, count, cell_centres(cells)) / count, 0),
        reshaping((count * cells, slices), (count, cells, slices)),
        Step(lambda values: ring_to_series(values, orders), lambda series: series_to_ring(series, count)),
    ]
