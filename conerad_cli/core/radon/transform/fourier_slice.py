"""The classical Radon transform p and its inverse by the Fourier slice theorem, with B-spline gridding.

In the plane with no weight, g_l(s) = 2 T_l(s) p_l(s), where T_l is the Chebyshev polynomial. The coefficients p_l are
arrays (degree, 2, offset), as in `harmonics.circle`.
"""

from itertools import product

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft
from scipy.ndimage import map_coordinates
from scipy.sparse import csr_array

from ...arrays import Array, fast_length
from ...images.grid import coverage
from ...parallel import in_blocks
from ...splines import cubic_response, spline_matrix
from ..harmonics.circle import ring_to_series, series_to_ring
from ..linear_maps import LinearMap, along

# The factor of zero padding before gridding. Aliased copies of the rim are damped to (2 PADDING - 1)^-4.
PADDING = 3
# Values that one thread works on at a time.
BLOCK_VALUES = 2**16


def vline_factors(degrees: Array, sines: Array) -> Array:
    """2 T_l(s), shaped to multiply coefficients."""
    return 2 * np.cos(degrees[:, None, None] * np.arccos(sines))


class FourierSlices:
    """The radial slices of an image's spectrum, and the matrix from their profiles to the offsets `sines`.

    They end at `band` cycles per pixel, where the image's spline has under 3% of its amplitude left. The profiles are
    periodic in s, and a `period` above 2 keeps the two rims from ringing into each other.
    """

    def __init__(self, size: int, sines: Array, degrees: int, *, band: float = 0.7, period: float = 2.25) -> None:
        self.size, self.length, self.normals = size, fast_length(PADDING * size), fast_length(degrees)
        self.pixels = np.arange(size) - size // 2
        """The pixels' indices in the padded image."""
        taper = cubic_response(self.pixels / self.length)
        self.weights = coverage(size, 2) / np.outer(taper, taper)
        """The unit disc, divided by the gridding's apodisation."""
        steps = np.arange(int(band * period * size / 2) + 1)
        self.frequency, self.samples = steps * 2 / (period * size), fast_length(5 * len(steps))
        self._scale = (2 / size) ** 2 / period / cubic_response(steps / self.samples)
        offsets = np.r_[sines, -sines][:, None] * self.samples / period + self.samples // 2
        self.evaluate = spline_matrix((self.samples,), [offsets], 3)

    def samples_at(self, block: slice) -> tuple[list[Array], Array]:
        """For a block of directions, the fractional indices in the spectrum and the factor for the value at each."""
        theta = np.pi * np.arange(block.start, block.stop)[:, None] / self.normals
        u, v = self.frequency * np.cos(theta), self.frequency * np.sin(theta)
        factors = self._scale * _spline_response(u) * _spline_response(v)
        if self.size % 2 == 0:  # the origin lies between pixels
            factors = factors * np.exp(-1j * np.pi * (u + v).astype(np.float32))
        return [v * self.length, u * self.length], factors


def project(image: Array, sines: Array, degrees: int) -> Array:
    """p_l at the offsets `sines`, for the spline whose pixel means are `image` inside the unit disc."""
    slices = FourierSlices(len(image), sines, degrees)
    padded = np.zeros((slices.length,) * 2, np.float32)
    padded[np.ix_(slices.pixels, slices.pixels)] = image[::-1] * slices.weights
    spectrum = fft.fft2(padded)
    del padded
    lines = np.empty((2, slices.normals, len(sines)))

    def fill(block: slice) -> None:
        at, factors = slices.samples_at(block)
        spectra = map_coordinates(spectrum, at, order=3, mode="grid-wrap", prefilter=False) * factors
        profiles = fft.fftshift(fft.irfft(spectra, slices.samples, norm="forward"), axes=1)
        lines[:, block] = (slices.evaluate @ profiles.T).reshape(2, len(sines), -1).swapaxes(1, 2)

    in_blocks(fill, slices.normals, BLOCK_VALUES / 4 / len(slices.frequency), "Projecting")
    return ring_to_series(lines.reshape(2 * slices.normals, -1), degrees) / (2 * slices.normals)


def projection_maps(size: int, sines: Array, degrees: int, dtype: DTypeLike) -> list[LinearMap]:
    """`project` as a chain of linear maps with stored matrices of this precision."""
    slices = FourierSlices(size, sines, degrees)
    length, pixels, normals, waves = slices.length, slices.pixels, slices.normals, len(slices.frequency)
    at, factors = slices.samples_at(slice(0, normals))
    complex_type = np.result_type(dtype, np.complex64)
    factors, weights = factors.astype(complex_type if np.iscomplexobj(factors) else dtype), slices.weights.astype(dtype)
    sampling = spline_matrix((length, length), [part.reshape(-1, 1) for part in at], 3, wrap=True)
    # A real image's spectrum is computed for u >= 0 only, and its conjugate is appended for the rest.
    columns = length // 2 + 1
    v, u = np.divmod(sampling.indices, length)
    mirrored = u >= columns
    indices = np.where(mirrored, -v % length * columns + length - u, v * columns + u) + mirrored * length * columns
    shape = sampling.shape[0], 2 * length * columns
    sampling = csr_array((sampling.data, indices.astype(np.int32), sampling.indptr), shape=shape, dtype=dtype)
    evaluate = csr_array(slices.evaluate[:, fft.ifftshift(np.arange(slices.samples))], dtype=dtype)
    # An inverse real FFT counts each frequency twice, but for the first and any last.
    doubled = np.r_[1, np.full(waves - 1, 2)].astype(dtype)
    twice = np.where(2 * np.arange(columns) % length, 2, 1).astype(dtype)

    def to_spectrum(image: Array) -> Array:
        rows, padded = np.zeros((size, length), dtype), np.zeros((length, columns), complex_type)
        rows[:, pixels] = image[::-1] * weights
        padded[pixels] = fft.rfft(rows)
        spectrum = fft.fft(padded, axis=0, overwrite_x=True).ravel()
        return np.concatenate([spectrum, spectrum.conj()]).view(dtype).reshape(-1, 2)

    def from_spectrum(parts: Array) -> Array:
        own, mirror = np.ascontiguousarray(parts).view(complex_type).reshape(2, length, columns)
        rows = fft.ifft(own + mirror.conj(), axis=0, norm="forward", overwrite_x=True)[pixels]
        return (fft.irfft(rows / twice, length, norm="forward")[:, pixels] * weights)[::-1]

    def to_lines(parts: Array) -> Array:
        spectra = np.ascontiguousarray(parts).view(complex_type).reshape(normals, waves) * factors
        lines = evaluate @ fft.irfft(spectra.T, slices.samples, axis=0, norm="forward")
        return lines.reshape(2, len(sines), normals).swapaxes(1, 2).reshape(2 * normals, -1) / (2 * normals)

    def from_lines(lines: Array) -> Array:
        profiles = evaluate.T @ lines.reshape(2, normals, -1).swapaxes(1, 2).reshape(-1, normals) / (2 * normals)
        spectra = fft.rfft(profiles, axis=0)[:waves].T * (doubled * np.conj(factors))
        return np.ascontiguousarray(spectra).view(dtype).reshape(-1, 2)

    return [
        LinearMap(to_spectrum, from_spectrum),
        along(sampling, 0),
        LinearMap(to_lines, from_lines),
        LinearMap(lambda lines: ring_to_series(lines, degrees), lambda series: series_to_ring(series, 2 * normals)),
    ]


def _spline_response(frequency: Array) -> Array:
    """The spectrum of the cubic spline that has given pixel means, over the spectrum of those means."""
    frequency = frequency.astype(np.float32)
    cos = np.cos(2 * np.pi * frequency)
    # A cubic B-spline's pixel means are the quartic one's values at whole steps: (1, 76, 230, 76, 1) / 384.
    return np.square(np.square(np.sinc(frequency))) * 384 / (230 + 2 * 76 * cos + 2 * (2 * cos**2 - 1))


def backproject(projections: Array, size: int, band: float) -> Array:
    """Direct Fourier reconstruction: pixel means from p_l at s = 0, 1/N, ..., 1, up to `band` radians per radius."""
    # The image has period 2, so its frequencies are the multiples of pi. Twice the pixels' band is folded in.
    cutoff = min(band / np.pi, size)
    mirrors, side = _polar_spectrum(projections, int(cutoff * PADDING) + 3), int(cutoff) + 1
    quarter, steps = len(mirrors) - 3, np.arange(side, dtype=np.float32)
    quadrants = np.zeros((side, side, 4), np.float32)

    def fill(rows: slice) -> None:
        radius = np.hypot(steps[rows, None], steps)
        row, column = np.nonzero(radius <= cutoff)
        phi = np.arctan2(steps[rows][row], steps[column]) * np.float32(2 * quarter / np.pi)
        at = [phi[:, None] + 1, radius[row, column, None] * PADDING + 1]
        quadrants[rows][row, column] = spline_matrix(mirrors.shape[:2], at, 3) @ mirrors.reshape(-1, 4)

    in_blocks(fill, side, BLOCK_VALUES / 8 / side, "Resampling")
    # Each frequency aliases to the pixels' frequency modulo the size, times the response of a pixel's mean.
    positive, negative = np.arange(min(side, size)), np.arange(side - 1, 0, -1)
    responses = [np.sinc(half / size).astype(np.float32) for half in (positive, negative)]
    folds = [
        (slice(len(positive)), slice(len(positive)), responses[0]),
        (slice(side - 1, 0, -1), slice(size - len(negative), size), responses[1] * (-1) ** (size - 1)),
    ]
    total = np.zeros((size, size), np.float32)
    for mirror, ((v, rows, down), (u, columns, across)) in enumerate(product(folds, folds)):
        total[rows, columns] += quadrants[v, u, mirror] * down[:, None] * across
    phase = np.exp(1j * np.pi * np.arange(size) * (1 - size) / size).astype(np.complex64)
    spectrum = total * phase[:, None] * phase
    waves = fft.ifft2(spectrum, norm="forward", overwrite_x=True)[::-1]
    return np.where(coverage(size, 2) > 0, (waves.real + waves.imag) / 4, 0).astype(np.float64)


def _polar_spectrum(projections: Array, count: int) -> Array:
    """Spline coefficients (angle, radius, mirror) of the image's Hartley transform, a real form of its spectrum.

    The radii are -1, 0, 1, ... times pi / PADDING. The angles span one quadrant and a step on each side, and the last
    axis lists its four mirror images, which share one set of interpolation weights.
    """
    degrees, _, angles = projections.shape
    cells, directions = angles - 1, 4 * fast_length(max(degrees, 16))
    length = 2 * PADDING * cells
    taper = np.r_[1, np.full(cells, 2)] / cells / cubic_response(np.arange(angles) / length)
    series = np.empty((degrees, 2, count + 1), np.float32)

    def transform(block: slice) -> None:
        degree = np.arange(block.start, block.stop)[:, None, None]
        waves = fft.rfft((projections[block] * taper).astype(np.float32), length)[..., :count]
        waves = np.concatenate([waves[..., 1:2].conj(), waves], axis=-1)
        # p_l is even in s for even l and odd for odd l, so one half of the kernel drops out.
        series[block] = np.where(degree % 2, -waves.imag, waves.real) / cubic_response(degree / directions)

    steps = np.arange(-1, directions // 4 + 2)
    mirrored = np.column_stack([steps, directions // 2 - steps, -steps, directions // 2 + steps])
    polar = np.empty((len(steps), count + 1, 4), np.float32)

    def synthesise(radii: slice) -> None:
        polar[:, radii] = series_to_ring(series[..., radii], directions)[mirrored].swapaxes(1, 2)

    in_blocks(transform, degrees, BLOCK_VALUES / length)
    in_blocks(synthesise, count + 1, 2 * BLOCK_VALUES / directions)
    return polar
