"""Whether data has too few vertices or angles for what it shows.

A ring of M vertices cannot tell degree l from l + M, so a method that works mode by mode puts the higher degrees in
the wrong place. They show as power in the highest modes that neighbouring angles share, as noise never does.
"""

import numpy as np

from ...arrays import Array, rms
from ..geometry import vertex_grid

# The share of the data in the highest quarter of the modes from which rays give the better image.
# benchmarks/rays.py scans it. Beyond so many vertices the bar rises with their count, as the cost of rays does.
LEAST = 0.006
MANY = 48
# Sampling is coarse below this share of the usual. Finer sampling loses only what the angles cannot resolve either.
COARSE = 0.8
COARSE_ANGLES = 0.5
# Points that slip between the angles are rough in every direction, as noise is. From this share, rays suit both.
ROUGH = 0.4
# Deviations by which the shared power must exceed chance.
SIGNIFICANT = 3


def too_few(data: Array, size: int) -> str | None:
    """Which of the two are too few for an image of this side, in words, if either is."""
    *grid, angles = data.shape
    vertices = int(np.prod(grid))
    least = LEAST * max(vertices / MANY, 1)
    is_coarse = grid[-1] < COARSE * vertex_grid(data.ndim, angles)[-1]
    data = data / (rms(data) or 1)
    around = np.fft.rfft(data, axis=-2, norm="ortho").swapaxes(-1, -2)
    if is_coarse and (_shared(around) > least or rms(np.abs(_highest(around))) > max(ROUGH, least)):
        return f"its {vertices} vertices are too few for its detail"
    if angles < COARSE_ANGLES * min(size, grid[-1]):
        mirrored = np.concatenate([data, data[..., -2:0:-1]], axis=-1)
        if _shared(np.fft.rfft(mirrored, norm="ortho")) > least:
            return f"its {angles} angles are too few for {size} pixels"
    return None


def _highest(modes: Array) -> Array:
    return modes[..., -max(modes.shape[-1] // 4, 2) :]


def _shared(modes: Array) -> float:
    """The amplitude in the highest modes, along the last axis, that neighbours along the axis before it share."""
    highest = _highest(modes)
    products = (highest[..., 1:, :] * highest[..., :-1, :].conj()).real
    changes = np.square(np.abs(np.diff(highest, axis=-2))) / 2  # the noise, and what changes from one to the next
    chance = np.sqrt(np.square(changes).mean() / 2 / products.size)
    return float(np.sqrt(products.mean())) if products.mean() > SIGNIFICANT * chance else 0.0
