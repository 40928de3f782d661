"""The classical Radon transform and its inverse by the Fourier slice theorem, in near-linear time.

In the plane with no weight, g_l(s) = 2 T_l(s) p_l(s), where p is the Radon transform.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import map_coordinates

from ..arrays import Array, fast_length
from ..harmonics.rings import ring_to_series, series_to_ring
from ..padding import coverage
from ..parallel import in_blocks
from ..splines import cubic_response, spline_matrix

# Zero padding before a spectrum is interpolated. Ghosts reach (1 / (2 PADDING - 1))^4 of what lies at the rim.
PADDING = 3
# Cycles per pixel beyond which an image's spline has under 3% of its amplitude left.
IMAGE_BAND = 0.7
# Lines are sampled over this period in s; what exceeds 2 keeps the two rims from ringing into each other.
PERIOD = 2.25
BLOCK = 2**16


def vline_factors(degrees: Array, sines: Array) -> Array:
    """2 T_l(s), shaped to multiply coefficients."""
    return 2 * np.cos(degrees[:, None, None] * np.arccos(sines))


def project(image: Array, sines: Array, degrees: int) -> Array:
    """p_l at the offsets `sines`, for the spline whose pixel means are `image` inside the unit disc."""
    size = len(image)
    length, middle = fast_length(PADDING * size), size // 2
    taper = cubic_response((np.arange(size) - middle) / length)
    padded = np.zeros((length, length), np.float32)
    place = np.arange(size) - middle
    padded[np.ix_(place, place)] = (image * coverage(size, 2))[::-1] / np.outer(taper, taper)
    spectrum = fft.fft2(padded)
    del padded

    steps = np.arange(int(IMAGE_BAND * PERIOD * size / 2) + 1)
    frequency, samples = steps * 2 / (PERIOD * size), fast_length(5 * len(steps))
    scale = (2 / size) ** 2 / PERIOD / cubic_response(steps / samples)
    offsets = np.r_[sines, -sines][:, None] * samples / PERIOD + samples // 2
    evaluate = spline_matrix((samples,), [offsets], 3)
    normals = fast_length(degrees)
    lines = np.empty((2, normals, len(sines)))

    def fill(block: slice) -> None:
        theta = np.pi * np.arange(block.start, block.stop)[:, None] / normals
        u, v = frequency * np.cos(theta), frequency * np.sin(theta)
        cut = map_coordinates(spectrum, [v * length, u * length], order=3, mode="grid-wrap", prefilter=False)
        cut = cut * (scale * _spline_response(u) * _spline_response(v))
        if size % 2 == 0:  # the origin lies between pixels
            cut *= np.exp(-1j * np.pi * (u + v).astype(np.float32))
        profiles = fft.fftshift(fft.irfft(cut, samples, norm="forward"), axes=1)
        lines[:, block] = (evaluate @ profiles.T).reshape(2, len(sines), -1).swapaxes(1, 2)

    in_blocks(fill, normals, BLOCK / 4 / len(steps), "Projecting")
    return ring_to_series(lines.reshape(2 * normals, -1), degrees) / (2 * normals)


def _spline_response(frequency: Array) -> Array:
    """The spectrum of the cubic spline that has given pixel means, over the spectrum of those means."""
    frequency = frequency.astype(np.float32)
    cos = np.cos(2 * np.pi * frequency)
    return np.square(np.square(np.sinc(frequency))) * 96 / (57 + cos * (38 + cos))


def backproject(projections: Array, size: int, band: float) -> Array:
    """Pixel means from p_l at s = 0, 1/N, ..., 1, using frequencies up to `band` radians per unit length."""
    # The image has period 2, so its frequencies are the multiples of pi. Twice the pixels' band is folded in.
    reach = min(band / np.pi, size)
    polar = _polar_spectrum(projections, int(reach * PADDING) + 3)
    index = np.arange(size)
    spectrum = np.zeros((size, size), np.complex64)
    phase = np.exp(1j * np.pi * index * (1 - size) / size)
    folds = [(index, np.sinc(index / size)), (index - size, np.sinc(index / size - 1) * (-1) ** (size - 1))]

    def fill(rows: slice) -> None:
        total = np.zeros((rows.stop - rows.start, size))
        for (v, down), (u, across) in [(first, second) for first in folds for second in folds]:
            radius = np.sqrt(v[rows, None] ** 2 + u**2)
            row, column = np.nonzero(radius <= reach)
            turn = np.arctan2(v[rows][row], u[column], dtype=np.float32) * (len(polar) / (2 * np.pi))
            at = [np.where(turn < 0, turn + len(polar), turn), radius[row, column] * PADDING + 1]
            values = map_coordinates(polar, at, order=3, mode="grid-wrap", prefilter=False)
            total[row, column] += values * down[rows][row] * across[column]
        spectrum[rows] = total * phase[rows, None] * phase

    in_blocks(fill, size, BLOCK / 4 / size, "Resampling")
    waves = fft.ifft2(spectrum, norm="forward", overwrite_x=True)[::-1]
    return np.where(coverage(size, 2) > 0, (waves.real + waves.imag) / 4, 0).astype(np.float64)


def _polar_spectrum(projections: Array, count: int) -> Array:
    """Spline coefficients (angle, radius) of the image's Hartley transform, at radii of -1, 0, 1, ... pi / PADDING.

    The Hartley transform, with cos + sin for a kernel, holds what the Fourier transform does and is real.
    """
    degrees, _, angles = projections.shape
    cells, turns = angles - 1, fast_length(max(4 * degrees, 64))
    length = 2 * PADDING * cells
    taper = np.r_[1, np.full(cells, 2)] / cells / cubic_response(np.arange(angles) / length)
    series = np.empty((degrees, 2, count + 1), np.float32)

    def transform(block: slice) -> None:
        degree = np.arange(block.start, block.stop)[:, None, None]
        waves = fft.rfft((projections[block] * taper).astype(np.float32), length)[..., :count]
        waves = np.concatenate([waves[..., 1:2].conj(), waves], axis=-1)
        # p_l is even in s for even l and odd for odd l, so one half of the kernel drops out.
        series[block] = np.where(degree % 2, -waves.imag, waves.real) / cubic_response(degree / turns)

    polar = np.empty((turns, count + 1), np.float32)

    def spread(radii: slice) -> None:
        polar[:, radii] = series_to_ring(series[..., radii], turns)

    in_blocks(transform, degrees, BLOCK / length)
    in_blocks(spread, count + 1, 2 * BLOCK / turns)
    return polar
