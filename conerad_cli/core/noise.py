"""Adding noise to data, and measuring it without solving anything."""

import math

import numpy as np

from ..errors import InputError
from .arrays import Array, rms

# Higher differences let less of the signal through, and use the samples less efficiently.
DIFFERENCES = 3
# How far the measured variance of counts may stray from their mean, as a factor.
DISPERSION = 2
# Added to the variance of every angle, as a share of the mean, so that empty angles do not outweigh the rest.
BACKGROUND = 0.3


def with_gaussian_noise(data: Array, level: float, random: np.random.Generator) -> Array:
    """`data` plus white noise whose L2 norm is exactly `level` times the data's."""
    noise = random.standard_normal(data.shape)
    return data + noise * (level * rms(data) / rms(noise))


def poisson_counts(data: Array, total: float, random: np.random.Generator) -> tuple[Array, float]:
    """Counts with the expected sum `total`, and the expected counts per unit of `data`."""
    rates = np.maximum(data, 0)  # an edge in the image rings slightly below zero
    if not rates.any():
        raise InputError("it is zero wherever the camera sees it, so there is nothing to count. Drop --counts.")
    scale = total / float(rates.sum())
    return random.poisson(rates * scale), scale


def noise_deviation(data: Array) -> float:
    """The standard deviation of white noise in `data`, from high differences along vertices and angles.

    Sharp edges in the data count as noise too, typically some tenths of a percent.
    """
    gain = 1
    for axis in (-2, -1):
        order = min(DIFFERENCES, data.shape[axis] - 1)
        data, gain = np.diff(data, order, axis), gain * math.comb(2 * order, order)
    return rms(data) / math.sqrt(gain)


def count_size(data: Array) -> float | None:
    """What one count is worth, if `data` is Poisson counts in any units; otherwise None.

    Counts are whole multiples of one step, and their variance is that step times their mean.
    """
    if data.min() < 0:
        return None
    levels = np.unique(data.ravel()[:: 1 + 2 * (data.size // 2**17)])
    gaps = np.diff(levels)
    step = np.quantile(gaps, 0.1) if len(gaps) else 0
    if not step or np.abs(gaps / step - np.rint(gaps / step)).mean() > 0.1:
        return None
    return float(step) if 1 / DISPERSION < noise_deviation(data) ** 2 / (step * data.mean()) < DISPERSION else None


def angle_weights(data: Array) -> Array | None:
    """For counts, a factor for each opening angle that evens out the noise and keeps its mean variance."""
    if count_size(data) is None:
        return None
    variance = data.reshape(-1, data.shape[-1]).mean(0) / data.mean()
    squares = 1 / (variance + BACKGROUND)
    return np.asarray(np.sqrt(squares / np.mean(squares * variance)))
