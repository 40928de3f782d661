"""The classical Radon transform and its inverse by the Fourier slice theorem, in near-linear time.

In the plane with no weight, g_l(s) = 2 T_l(s) p_l(s), where p is the Radon transform.
"""

from itertools import product

import numpy as np
from scipy import fft
from scipy.ndimage import map_coordinates
from scipy.sparse import csr_array

from ...arrays import Array, fast_length
from ...images.grid import coverage
from ...parallel import in_blocks
from ...splines import cubic_response, spline_matrix
from ..harmonics.rings import ring_to_series, series_to_ring
from ..steps import Step, along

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


class Slices:
    """Where the spectrum of an image is cut, and how the cuts become line integrals at the offsets `sines`."""

    def __init__(self, size: int, sines: Array, degrees: int) -> None:
        self.size, self.length, self.normals = size, fast_length(PADDING * size), fast_length(degrees)
        self.places = np.arange(size) - size // 2
        """Of the pixels in the padded image."""
        taper = cubic_response(self.places / self.length)
        self.weights = coverage(size, 2) / np.outer(taper, taper)
        """For the image with its rows rising."""
        steps = np.arange(int(IMAGE_BAND * PERIOD * size / 2) + 1)
        self.frequency, self.samples = steps * 2 / (PERIOD * size), fast_length(5 * len(steps))
        self._scale = (2 / size) ** 2 / PERIOD / cubic_response(steps / self.samples)
        offsets = np.r_[sines, -sines][:, None] * self.samples / PERIOD + self.samples // 2
        self.evaluate = spline_matrix((self.samples,), [offsets], 3)

    def cuts(self, block: slice) -> tuple[list[Array], Array]:
        """For some normals, the fractional indices in the spectrum and the factor for the value at each."""
        theta = np.pi * np.arange(block.start, block.stop)[:, None] / self.normals
        u, v = self.frequency * np.cos(theta), self.frequency * np.sin(theta)
        factors = self._scale * _spline_response(u) * _spline_response(v)
        if self.size % 2 == 0:  # the origin lies between pixels
            factors = factors * np.exp(-1j * np.pi * (u + v).astype(np.float32))
        return [v * self.length, u * self.length], factors


def project(image: Array, sines: Array, degrees: int) -> Array:
    """p_l at the offsets `sines`, for the spline whose pixel means are `image` inside the unit disc."""
    slices = Slices(len(image), sines, degrees)
    padded = np.zeros((slices.length,) * 2, np.float32)
    padded[np.ix_(slices.places, slices.places)] = image[::-1] * slices.weights
    spectrum = fft.fft2(padded)
    del padded
    lines = np.empty((2, slices.normals, len(sines)))

    def fill(block: slice) -> None:
        at, factors = slices.cuts(block)
        cut = map_coordinates(spectrum, at, order=3, mode="grid-wrap", prefilter=False) * factors
        profiles = fft.fftshift(fft.irfft(cut, slices.samples, norm="forward"), axes=1)
        lines[:, block] = (slices.evaluate @ profiles.T).reshape(2, len(sines), -1).swapaxes(1, 2)

    in_blocks(fill, slices.normals, BLOCK / 4 / len(slices.frequency), "Projecting")
    return ring_to_series(lines.reshape(2 * slices.normals, -1), degrees) / (2 * slices.normals)


def projection_steps(size: int, sines: Array, degrees: int) -> list[Step]:
    """`project` as steps that hold their matrices."""
    slices = Slices(size, sines, degrees)
    length, places, normals, waves = slices.length, slices.places, slices.normals, len(slices.frequency)
    at, factors = slices.cuts(slice(0, normals))
    # A real image's spectrum is held for u >= 0 only. The rest is its mirror image's conjugate.
    columns, cutting = (
        length // 2 + 1,
        spline_matrix((length, length), [part.reshape(-1, 1) for part in at], 3, wrap=True),
    )
    v, u = np.divmod(cutting.indices, length)
    mirrored = u >= columns
    indices = np.where(mirrored, -v % length * columns + length - u, v * columns + u) + mirrored * length * columns
    cutting = csr_array(
        (cutting.data, indices.astype(np.int32), cutting.indptr), shape=(cutting.shape[0], 2 * length * columns)
    )
    evaluate = csr_array(slices.evaluate[:, fft.ifftshift(np.arange(slices.samples))])
    # An inverse real FFT counts each frequency twice, but for the first and any last.
    doubled, twice = np.r_[1, np.full(waves - 1, 2)], np.where(2 * np.arange(columns) % length, 2, 1)

    def to_spectrum(image: Array) -> Array:
        rows, padded = np.zeros((size, length)), np.zeros((length, columns), complex)
        rows[:, places] = image[::-1] * slices.weights
        padded[places] = fft.rfft(rows)
        spectrum = fft.fft(padded, axis=0, overwrite_x=True).ravel()
        return np.concatenate([spectrum, spectrum.conj()]).view(float).reshape(-1, 2)

    def from_spectrum(parts: Array) -> Array:
        own, mirror = np.ascontiguousarray(parts).view(complex).reshape(2, length, columns)
        rows = fft.ifft(own + mirror.conj(), axis=0, norm="forward", overwrite_x=True)[places]
        return (fft.irfft(rows / twice, length, norm="forward")[:, places] * slices.weights)[::-1]

    def to_lines(parts: Array) -> Array:
        cuts = np.ascontiguousarray(parts).view(complex).reshape(normals, waves) * factors
        lines = evaluate @ fft.irfft(cuts.T, slices.samples, axis=0, norm="forward")
        return lines.reshape(2, len(sines), normals).swapaxes(1, 2).reshape(2 * normals, -1) / (2 * normals)

    def from_lines(lines: Array) -> Array:
        profiles = evaluate.T @ lines.reshape(2, normals, -1).swapaxes(1, 2).reshape(-1, normals) / (2 * normals)
        cuts = fft.rfft(profiles, axis=0)[:waves].T * (doubled * np.conj(factors))
        return np.ascontiguousarray(cuts).view(float).reshape(-1, 2)

    return [
        Step(to_spectrum, from_spectrum),
        along(cutting, 0),
        Step(to_lines, from_lines),
        Step(lambda lines: ring_to_series(lines, degrees), lambda series: series_to_ring(series, 2 * normals)),
    ]


def _spline_response(frequency: Array) -> Array:
    """The spectrum of the cubic spline that has given pixel means, over the spectrum of those means."""
    frequency = frequency.astype(np.float32)
    cos = np.cos(2 * np.pi * frequency)
    # A cubic B-spline's pixel means are the quartic one's values at whole steps: (1, 76, 230, 76, 1) / 384.
    return np.square(np.square(np.sinc(frequency))) * 384 / (230 + 2 * 76 * cos + 2 * (2 * cos**2 - 1))


def backproject(projections: Array, size: int, band: float) -> Array:
    """Pixel means from p_l at s = 0, 1/N, ..., 1, using frequencies up to `band` radians per unit length."""
    # The image has period 2, so its frequencies are the multiples of pi. Twice the pixels' band is folded in.
    reach = min(band / np.pi, size)
    mirrors, side = _polar_spectrum(projections, int(reach * PADDING) + 3), int(reach) + 1
    quarter, steps = len(mirrors) - 3, np.arange(side, dtype=np.float32)
    quadrants = np.zeros((side, side, 4), np.float32)

    def fill(rows: slice) -> None:
        radius = np.hypot(steps[rows, None], steps)
        row, column = np.nonzero(radius <= reach)
        turn = np.arctan2(steps[rows][row], steps[column]) * np.float32(2 * quarter / np.pi)
        at = [turn[:, None] + 1, radius[row, column, None] * PADDING + 1]
        quadrants[rows][row, column] = spline_matrix(mirrors.shape[:2], at, 3) @ mirrors.reshape(-1, 4)

    in_blocks(fill, side, BLOCK / 8 / side, "Resampling")
    # Each frequency adds to the pixels' frequency modulo the size, as much as a pixel's mean lets through.
    ahead, behind = np.arange(min(side, size)), np.arange(1, side)
    folds = [
        (slice(len(ahead)), slice(len(ahead)), np.sinc(ahead / size).astype(np.float32)),
        (
            slice(side - 1, 0, -1),
            slice(size - len(behind), size),
            np.sinc(behind[::-1] / size).astype(np.float32) * (-1) ** (size - 1),
        ),
    ]
    total = np.zeros((size, size), np.float32)
    for mirror, ((v, rows, down), (u, columns, across)) in enumerate(product(folds, folds)):
        total[rows, columns] += quadrants[v, u, mirror] * down[:, None] * across
    phase = np.exp(1j * np.pi * np.arange(size) * (1 - size) / size).astype(np.complex64)
    spectrum = total * phase[:, None] * phase
    waves = fft.ifft2(spectrum, norm="forward", overwrite_x=True)[::-1]
    return np.where(coverage(size, 2) > 0, (waves.real + waves.imag) / 4, 0).astype(np.float64)


def _polar_spectrum(projections: Array, count: int) -> Array:
    """Spline coefficients (angle, radius, mirror) of the Hartley transform, at radii of -1, 0, 1, ... pi / PADDING.

    The angles span one quadrant and a step on each side. One quadrant's weights then serve its mirror images too.

    The Hartley transform, with cos + sin for a kernel, holds what the Fourier transform does and is real.
    """
    degrees, _, angles = projections.shape
    cells, turns = angles - 1, 4 * fast_length(max(degrees, 16))
    length = 2 * PADDING * cells
    taper = np.r_[1, np.full(cells, 2)] / cells / cubic_response(np.arange(angles) / length)
    series = np.empty((degrees, 2, count + 1), np.float32)

    def transform(block: slice) -> None:
        degree = np.arange(block.start, block.stop)[:, None, None]
        waves = fft.rfft((projections[block] * taper).astype(np.float32), length)[..., :count]
        waves = np.concatenate([waves[..., 1:2].conj(), waves], axis=-1)
        # p_l is even in s for even l and odd for odd l, so one half of the kernel drops out.
        series[block] = np.where(degree % 2, -waves.imag, waves.real) / cubic_response(degree / turns)

    steps = np.arange(-1, turns // 4 + 2)
    mirrored = np.column_stack([steps, turns // 2 - steps, -steps, turns // 2 + steps])
    polar = np.empty((len(steps), count + 1, 4), np.float32)

    def spread(radii: slice) -> None:
        polar[:, radii] = series_to_ring(series[..., radii], turns)[mirrored].swapaxes(1, 2)

    in_blocks(transform, degrees, BLOCK / length)
    in_blocks(spread, count + 1, 2 * BLOCK / turns)
    return polar
