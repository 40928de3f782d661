"""How far from the centre an object reaches. Cones with a greater sin psi miss it, and hold only noise."""

import math

import numpy as np

from ..arrays import Array
from .geometry import Geometry
from .noise import Noise

# Deviations above the noise from which some angles hold something: in their mean, and in their power.
# A false sign costs only the gain from cropping, and a missed one loses a faint object.
MEAN = 3.3
POWER = 4.5
# The reach is rounded up to a multiple of this, so that like inputs share their matrices.
STEP = 1 / 32
# Radial cells and a share of the radius that are added, for what fades out below the noise.
MARGIN_CELLS = 1.5
MARGIN = 0.02
# The bars rise by this share for each doubling of the number of runs that are tried.
STRICTER = 0.05


def reach(data: Array, noise: Noise, geometry: Geometry) -> float:
    """A radius beyond which the data shows nothing, or 1."""
    sines = geometry.sines(data.shape[-1])
    rings = data.reshape(-1, *data.shape[-2:])
    areas = np.sin((np.arange(len(rings)) + 0.5) * np.pi / len(rings))
    variances = noise.variances / rings.shape[1] + 1e-24
    # In each angle: the mean, and a point source's trace, which lies in the low orders around each ring.
    series = np.fft.rfft(rings, axis=1, norm="forward")[:, : max(rings.shape[1] // 8, 2)] * areas[:, None, None]
    series /= np.sqrt(variances * np.mean(areas**2))
    means = series[:, 0].real.sum(0) / math.sqrt(len(rings))
    powers = (np.square(np.abs(series[:, 1:])).mean((0, 1)) - 1) * math.sqrt(series[:, 1:, 0].size / (geometry.dim - 1))

    last = _last_seen(means, powers * noise.even)  # uneven noise is not known well enough to tell its power
    radius = sines[last] * (1 + MARGIN) + MARGIN_CELLS / (len(sines) - 1)
    return min(math.ceil(radius / STEP) * STEP, 1.0) if last else 1.0


def _last_seen(means: Array, powers: Array) -> int:
    """The end of the last run of angles that stands out: first of single ones, then of ever longer runs beyond them."""
    last = 0
    for length in 2 ** np.arange(int(math.log2(len(means))) + 1):
        if (room := len(means) - 1 - last) < length:
            break
        run = np.ones(length) / math.sqrt(length)
        mean, power = (np.convolve(values[last + 1 :], run, "valid") for values in (means, powers))
        # Short runs are many, and so are tried more strictly.
        scores = np.maximum(np.abs(mean) / MEAN, power / POWER) / (1 + STRICTER * math.log2(room / length))
        if (scores > 1).any():
            last += int(np.flatnonzero(scores > 1)[-1] + length)
    return last
