"""The support of an object: the radius within which it lies. Cones that pass outside it hold only noise."""

import math

import numpy as np

from ..arrays import Array
from .geometry import Geometry, polar_angles
from .noise import Noise


def support_radius(
    data: Array, noise: Noise, geometry: Geometry, margin: float = 0.02, margin_cells: float = 1.5, step: float = 1 / 32
) -> float:
    """The radius beyond which the data (..., vertex, angle) does not differ significantly from its noise, or 1.

    The margins allow for a rim that fades below the noise. The result is rounded up to a multiple of `step`, so that
    similar inputs share their matrices.
    """
    sines = geometry.closest_approach(data.shape[-1])
    order = np.argsort(sines, kind="stable")
    rings = data.reshape(-1, *data.shape[-2:])
    areas = np.sin(polar_angles(len(rings)))
    variances = noise.variances / rings.shape[1] + 1e-24
    # Two z-scores at each angle: of the mean, and of the power in the low orders, where a point source's trace lies.
    series = np.fft.rfft(rings, axis=1, norm="forward")[:, : max(rings.shape[1] // 8, 2)] * areas[:, None, None]
    series /= np.sqrt(variances * np.mean(areas**2))
    means = series[:, 0].real.sum(0) / math.sqrt(len(rings))
    powers = (np.square(np.abs(series[:, 1:])).mean((0, 1)) - 1) * math.sqrt(series[:, 1:, 0].size / (geometry.dim - 1))

    powers *= noise.is_uniform  # other noise is too uncertain for a test of power
    sines, last = np.r_[sines[order], 1], _last_significant(means[order], powers[order])
    # The object may reach as far as the next cone that misses it.
    radius = max(sines[last] * (1 + margin) + margin_cells / len(order[1:]), sines[last + 1])
    return min(math.ceil(radius / step) * step, 1.0) if last else 1.0


def is_signal_beyond(
    radius: float, data: Array, geometry: Geometry, min_sigma: float = 5, min_share: float = 1e-3
) -> bool:
    """Whether the cones that pass outside this radius clearly hold a signal. `support_radius` errs the other way.

    Their sum must be `min_sigma` standard errors from zero, and the share `min_share` of the sum of all magnitudes.
    """
    outside = np.arcsin(geometry.closest_approach(data.shape[-1])) > math.asin(radius) + math.radians(geometry.blur)
    values = data[..., outside]
    return bool(abs(values.sum()) > max(min_sigma * np.linalg.norm(values), min_share * np.abs(data).sum()))


def _last_significant(
    means: Array, powers: Array, mean_sigma: float = 3.3, power_sigma: float = 4.5, trials_factor: float = 0.05
) -> int:
    """The end of the last significant run of angles, by a scan over runs of 1, 2, 4, ... beyond the last one found.

    The thresholds are low, since a false positive costs only the gain from cropping, and a miss loses a faint object.
    They rise by the share `trials_factor` for each doubling of the number of runs that are tested.
    """
    last = 0
    for length in 2 ** np.arange(int(math.log2(len(means))) + 1):
        if (room := len(means) - 1 - last) < length:
            break
        run = np.ones(length) / math.sqrt(length)
        mean, power = (np.convolve(values[last + 1 :], run, "valid") for values in (means, powers))
        threshold = 1 + trials_factor * math.log2(room / length)
        significant = np.flatnonzero(np.maximum(np.abs(mean) / mean_sigma, power / power_sigma) > threshold)
        if significant.size:
            last += int(significant[-1] + length)
    return last
