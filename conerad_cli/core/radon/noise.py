"""Adding noise to data, and measuring it without solving anything."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from ..arrays import Array, require_in_range, rms

# Higher differences let less of the signal through, and use the samples less efficiently.
DIFFERENCES = 3
# Added to the variance of every angle, as a share of the mean, so that empty angles do not outweigh the rest.
BACKGROUND = 0.3
# The variance is smoothed over this share of the angles. Less follows a small source's edge, and more is steadier.
WINDOW = 1 / 40
# Noise is uneven if its variance varies by this share on top of three times what chance explains.
UNEVEN = 0.15
# Edges in the data are rough too, but only here and there. A square counts as noise up to this many times what is
# usual at its angle or its level. The roughness is noise if that leaves the first share of it; or the second, where it
# is a larger share of the data than edges ever make, as for sparse counts.
CLIP = 6
PURE = 0.945
NOISY = 0.5
ROUGHEST = 0.1
# It is not below this share of the data, or if twice the differences leave less than this share of it.
FAINTEST = 0.005
WHITE = 0.8
# The median of a squared normal variable.
MEDIAN = 0.455
# Values from which a median is taken.
SAMPLE = 2**14
# Neighbouring differences are correlated, which leaves about one free value in this many along each axis.
CORRELATED = 2.3
# A Gaussian window averages as many values as a flat one of this many deviations: about 2 sqrt(pi).
FLAT_WINDOW = 3.5
# The squared taps of a third difference are (1, 9, 9, 1) / 20. These weights on sums of two neighbours give them.
INNER = (9 - 1) / 20
OUTER = 1 / 20


def with_gaussian_noise(data: Array, level: float, random: np.random.Generator) -> Array:
    """`data` plus white noise whose L2 norm is exactly `level` times the data's."""
    noise = random.standard_normal(data.shape)
    with np.errstate(over="ignore"):
        require_in_range(noisy := data + noise * (level * rms(data) / rms(noise)))
    return noisy


def poisson_counts(data: Array, total: float, random: np.random.Generator) -> tuple[Array, float]:
    """Counts with the expected sum `total`, and the expected counts per unit of `data`."""
    rates = np.maximum(data, 0)  # an edge in the image rings slightly below zero
    if not rates.any():
        raise InputError("it is zero wherever the camera sees it, so there is nothing to count. Drop --counts.")
    with np.errstate(over="ignore"):
        scale = total / float(rates.sum())
    require_in_range(scale or math.inf)
    return random.poisson(rates * scale), scale


@dataclass(frozen=True)
class Noise:
    """The noise in one data set, as the harmonics meet it: on a sphere, small cells count for less."""

    deviation: float
    """The root mean square over all values."""
    variances: Array
    """For each opening angle, that of even noise which would disturb the harmonics as much."""
    even: bool
    dominant: bool
    """Whether it is true noise, and not mostly the roughness of the data's own edges."""

    @property
    def weights(self) -> Array | None:
        """A factor for each opening angle that evens out the noise and keeps its mean variance."""
        if self.even:
            return None
        shares = self.variances / self.variances.mean()
        squares = 1 / (shares + BACKGROUND)
        return np.asarray(np.sqrt(squares / np.mean(squares * shares)))

    def weighted(self, weights: Array | None) -> Array:
        """The variances after these weights."""
        return self.variances * (1 if weights is None else weights**2)


def differences(data: Array, order: int = DIFFERENCES) -> Array:
    """High differences along vertices and angles, which keep the variance of white noise and little of the signal."""
    around, across = (min(order, side - 1) for side in data.shape[-2:])
    rough = np.diff(np.concatenate([data, data[..., :around, :]], axis=-2), around, axis=-2)
    rough = np.diff(rough, across) / math.sqrt(math.comb(2 * around, around) * math.comb(2 * across, across))
    padding = [(0, 0)] * (data.ndim - 1) + [(across // 2, across - across // 2)]
    return np.roll(np.pad(rough, padding, "edge"), around // 2, axis=-2)


class Roughness:
    """The squared `differences` of data in moderate units, as (ring, vertex, angle), and the noise that they show."""

    def __init__(self, data: Array) -> None:
        self.rings = data.reshape(-1, *data.shape[-2:])
        self.squares = np.square(differences(self.rings))

    @cached_property
    def usual(self) -> Array:
        """A variance at each place that edges and spikes leave alone.

        It is the median at that angle or, as for counts, a multiple of the level there, whichever is more.
        """
        levels = np.abs(self.rings, dtype=np.float32)
        for axis in (1, 2):  # over the values that a difference takes in
            pairs = levels + np.roll(levels, -1, axis)
            levels = INNER * pairs + OUTER * (np.roll(pairs, 1, axis) + np.roll(pairs, -1, axis))
        rates = np.zeros((len(levels), 1, 1), np.float32)
        for ring, (level, square) in enumerate(zip(levels, self.squares, strict=True)):
            level, square = (part[:, :: 1 + level.size // SAMPLE] for part in (level, square))
            if (bright := level > level.mean() / 2).any():
                rates[ring] = np.median(square[bright] / level[bright])
        return np.maximum(np.median(self.squares, axis=1, keepdims=True), rates * levels) / MEDIAN

    def noise(self, unit: float = 1) -> Noise:
        """The noise, in this unit. Sharp edges count as noise too, typically some tenths of a percent."""
        rings, vertices, angles = self.rings.shape
        areas = np.sin((np.arange(rings) + 0.5) * np.pi / rings) ** 2
        total, deviation = float(areas @ self.squares.mean((1, 2)) / areas.sum()), math.sqrt(self.squares.mean())
        width = max(WINDOW * angles, 1)
        variances = smoothed(areas @ np.minimum(self.squares, CLIP * self.usual).mean(1) / areas.sum(), width)
        mean = float(variances.mean())
        size = rms(self.rings)
        dominant = mean > (NOISY if deviation > ROUGHEST * size else PURE) * total and deviation > FAINTEST * size
        dominant = dominant and bool(np.square(differences(self.rings, 2 * DIFFERENCES)).mean() > WHITE * deviation**2)
        samples = vertices * areas.sum() ** 2 / np.square(areas).sum() / CORRELATED * (FLAT_WINDOW * width / CORRELATED)
        even = not dominant or bool(variances.std() < (UNEVEN + 2 * np.sqrt(2 / samples)) * mean)
        variances = np.full(angles, total) if even else variances * total / mean
        return Noise(deviation / unit, variances / unit**2, even, dominant)


def measure_noise(data: Array) -> Noise:
    return Roughness(data).noise()


def noise_sizes(data: Array, noise: Noise) -> Array | float:
    """The size of the noise at each place."""
    flat = noise.even and abs(noise.variances[0] / (noise.deviation**2 or 1) - 1) < UNEVEN
    return noise.deviation if flat else np.abs(differences(data))


def fresh_noise(data: Array, sizes: Array | float, random: np.random.Generator) -> Array:
    """Other noise of these sizes. It turns with the data."""
    turn = int(np.unravel_index(data.argmax(), data.shape)[-2])
    return sizes * np.roll(random.choice([-1.0, 1.0], data.shape), turn, axis=-2)


def smoothed(values: Array, width: float) -> Array:
    """Along the last axis, under a Gaussian window of this deviation, in samples."""
    reach = min(int(3 * width), values.shape[-1] - 1)
    window = np.exp(-((np.arange(-reach, reach + 1) / width) ** 2) / 2)
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], "reflect")
    return np.apply_along_axis(np.convolve, -1, padded, window / window.sum(), "valid")
