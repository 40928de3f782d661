"""The size of the noise at each place, for data whose own edges are about as rough as the noise.

Edges only ever add to the differences. So the noise is read from the calmest places, along whichever direction is
calmest, as a constant plus a multiple of the level: that covers added noise, counts, and both at once.
"""

import math

import numpy as np
from scipy.ndimage import convolve1d, uniform_filter

from ..arrays import Array
from ..noise import Noise, noise_sizes

# The orders of the differences along the vertices and along the angles.
ORDERS = (0, 5), (3, 3), (6, 1)
# The calmest places are this share of all, judged by the mean square in a window of this side.
CALMEST, WINDOW = 0.1, 3
# The constant comes from the darkest places, this share of all; the multiple from those above this share of the peak.
DARK, BRIGHT = 0.15, 0.1
# Where edges outweigh the noise, a bright place with up to this many times a dark one's variance owes the rest to them.
EDGES = 2.5
# Where the noise outweighs the edges, the plain measure stands unless this one is below this share of it.
CLEARLY = 0.9


def sizes_between_edges(data: Array, noise: Noise) -> Array | float:
    """Deviations, for `fresh_noise`."""
    if not noise.even:
        return noise_sizes(data, noise)
    rings = data.reshape(-1, *data.shape[-2:])
    levels = np.abs(_local_mean(rings))
    roughness = [_roughness(rings, *orders) for orders in ORDERS]
    variances = np.array(
        [_variances(level, np.array(rough), noise.dominant) for level, *rough in zip(levels, *roughness, strict=True)]
    )
    if noise.dominant:
        plain = noise_sizes(data, noise)
        if variances.mean() >= CLEARLY**2 * np.square(plain).mean():
            return plain
    return np.sqrt(variances).reshape(data.shape)


def _variances(level: Array, roughness: Array, dominant: bool) -> Array:
    """For one ring of vertices, given its `roughness` as (direction, vertex, angle)."""
    dark, bright = level <= np.quantile(level, DARK), level > BRIGHT * level.max()
    constant = np.quantile(roughness[:, dark], CALMEST, axis=1).mean()
    if not bright.any():
        return np.full_like(level, constant)
    rate = max(np.quantile((roughness[:, bright] - constant) / level[bright], CALMEST, axis=1).min(), 0)
    if not dominant and constant + rate * level[bright].mean() < EDGES * constant:
        rate = 0
    return np.asarray(constant + rate * level)


def _roughness(rings: Array, around: int, across: int) -> Array:
    """Local mean squares of differences, in units in which white noise has its variance as their `CALMEST` quantile."""

    def local(values: Array) -> Array:
        for axis, order, mode in (1, around, "wrap"), (2, across, "mirror"):
            taps = np.array([(-1) ** tap * math.comb(order, tap) for tap in range(order + 1)], float)
            values = convolve1d(values, taps, axis, mode=mode)
        return np.maximum(_local_mean(values**2), 0)

    white = np.random.default_rng(0).standard_normal((1, 200, 200))
    return np.asarray(local(rings) / np.quantile(local(white), CALMEST))


def _local_mean(rings: Array) -> Array:
    return np.asarray(uniform_filter(rings, (1, WINDOW, WINDOW), mode=("nearest", "wrap", "mirror")))
