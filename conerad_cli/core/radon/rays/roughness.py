"""The noise in data whose vertices may be too few, or too scattered, to be compared with their neighbours."""

import math

import numpy as np
from scipy.optimize import nnls

from ...arrays import Array

ORDER = 4
"""Of the differences."""
# The values are put in this many classes by their level, each of at least so many.
CLASSES = 6
FEWEST = 60
# A square counts as noise up to this many variances. The rest is an edge's.
CLIP = 7.0
# The mean of a squared normal variable, below that clip.
BELOW_CLIP = 0.936


def noise_variances(data: Array, along_ring: bool) -> Array:
    """The variance at each place, as a constant plus a multiple of the level: that covers added noise and counts.

    It is read from differences along the angles or, if they are calmer, along a ring. NaN marks what was not measured.
    """
    levels = np.abs(_local_means(data))
    fits = [_fitted(data, axis) for axis in ((-1, -2) if along_ring else (-1,))]
    return min((constant + rate * levels for constant, rate in fits), key=lambda variances: float(variances.mean()))


def _local_means(data: Array) -> Array:
    from scipy.ndimage import gaussian_filter1d

    known = np.isfinite(data)
    sums, counts = (gaussian_filter1d(part, 2, mode="nearest") for part in (np.where(known, data, 0), known * 1.0))
    return np.asarray(sums / np.maximum(counts, 1e-9))


def _fitted(data: Array, axis: int) -> tuple[float, float]:
    order = min(ORDER, data.shape[axis] - 1)
    squares = np.square(np.diff(data, order, axis)).ravel() / math.comb(2 * order, order)
    levels = np.abs(np.take(_local_means(data), np.arange(data.shape[axis] - order) + order // 2, axis)).ravel()
    known = np.isfinite(squares)
    if not known.any():
        return float(np.nanmean(np.square(data))), 0
    squares, levels = squares[known], levels[known]
    classes = np.array_split(np.argsort(levels), max(min(CLASSES, len(levels) // FEWEST), 1))
    means = np.array([levels[members].mean() for members in classes])
    variances = np.array([_calm_mean(squares[members]) for members in classes])
    scales = 1 / (variances + variances.mean() + 1e-30)
    constant, rate = nnls(np.column_stack([scales, means * scales]), variances * scales)[0]
    return float(constant), float(rate)


def _calm_mean(squares: Array) -> float:
    variance = float(squares.mean())
    for _ in range(10):
        variance = float(squares[squares <= CLIP * variance].mean()) / BELOW_CLIP
    return variance
