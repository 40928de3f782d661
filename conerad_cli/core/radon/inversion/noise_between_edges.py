"""The size of the noise at each place, for data whose own edges are about as rough as the noise.

Edges only ever add to the differences. So the noise is read from the calmest places, along whichever direction is
calmest, as a constant plus a multiple of the level: that covers added noise, counts, and both at once.
"""

from functools import cache

import numpy as np

from ...arrays import Array
from ..noise import Noise, noise_sizes

# The orders of the differences along the vertices and along the angles.
ORDERS = (0, 5), (3, 3), (6, 1)
# The calmest places are this share of all, judged by the mean square in a window of this side.
CALMEST = 0.1
WINDOW = 3
# The constant comes from the darkest places, this share of all; the multiple from those above this share of the peak.
DARK = 0.15
BRIGHT = 0.1
# Where edges outweigh the noise, a bright place with up to this many times a dark one's variance owes the rest to them.
EDGES = 2.5
# Where the noise outweighs the edges, the plain measure stands unless this one is below this share of it.
CLEARLY = 0.9
# Values in a ring from which only some windows are looked at.
FEWEST = 2**14
# The fewest vertices in which the size of the noise is measured.
SHORTEST = 64


def sizes_between_edges(data: Array, noise: Noise) -> Array | float:
    """Deviations, for `fresh_noise`."""
    if not noise.even:
        return noise_sizes(data, noise)
    rings = data.reshape(-1, *data.shape[-2:]).astype(np.float32)
    levels = np.abs(_local_mean(rings))
    roughness = [_roughness(rings, *orders) for orders in ORDERS]
    variances = np.array(
        [_variances(level, np.array(rough), noise.dominant) for level, *rough in zip(levels, *roughness, strict=True)]
    )
    if noise.dominant:
        plain = noise_sizes(data, noise)
        if variances.mean() >= CLEARLY**2 * np.square(plain).mean():
            return plain
    return np.sqrt(variances, dtype=float).reshape(data.shape)


def calm_deviation(data: Array, noise: Noise) -> float:
    """The root mean square of the noise, without the edges and the aliasing that the plain measure counts too."""
    arc = data[..., : max(FEWEST * data.shape[-2] // data.size, SHORTEST), :]  # every stretch of the ring says the same
    return float(np.sqrt(np.square(sizes_between_edges(arc, noise)).mean()))


def _variances(whole: Array, roughness: Array, dominant: bool) -> Array:
    """For one ring of vertices, given its level, and its `roughness` as (direction, vertex, angle)."""
    # Neighbouring windows overlap, so a large ring says as much with only some of them.
    step = min(whole.size // FEWEST + 1, WINDOW)
    level, roughness = whole[::step, ::step], roughness[:, ::step, ::step]
    dark, bright = level <= np.quantile(level, DARK), level > BRIGHT * level.max()
    constant = np.quantile(roughness[:, dark], CALMEST, axis=1).mean()
    if not bright.any():
        return np.full_like(whole, constant)
    rate = max(np.quantile((roughness[:, bright] - constant) / level[bright], CALMEST, axis=1).min(), 0)
    if not dominant and constant + rate * level[bright].mean() < EDGES * constant:
        rate = 0
    return np.asarray(constant + rate * whole)


def _roughness(rings: Array, around: int, across: int) -> Array:
    """Local mean squares of differences, in units in which white noise has its variance as their `CALMEST` quantile."""
    return _local_squares(rings, around, across) / _white_quantile(around, across)


@cache
def _white_quantile(around: int, across: int) -> float:
    white = np.random.default_rng(0).standard_normal((1, 200, 200), np.float32)
    return float(np.quantile(_local_squares(white, around, across), CALMEST))


def _padded(rings: Array, around: int, across: int) -> Array:
    """With so many more vertices, from around the ring, and so many more angles, mirrored."""
    rings = rings.take(np.arange(-(around // 2), rings.shape[1] + around - around // 2), 1, mode="wrap")
    return np.pad(rings, [(0, 0), (0, 0), (across // 2, across - across // 2)], "reflect")


def _local_squares(rings: Array, around: int, across: int) -> Array:
    return _local_mean(np.square(np.diff(np.diff(_padded(rings, around, across), around, 1), across, 2)))


def _local_mean(rings: Array) -> Array:
    padded, (_, vertices, angles) = _padded(rings, WINDOW - 1, WINDOW - 1), rings.shape
    sums = np.sum([padded[:, start : start + vertices] for start in range(WINDOW)], 0)
    return np.asarray(sum(sums[..., start : start + angles] for start in range(WINDOW)) / WINDOW**2)
