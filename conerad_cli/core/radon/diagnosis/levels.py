"""A background, and gains that differ. Data here is (ring, vertex, angle), with one ring in the plane."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Array
from ..noise import CLIP, Roughness

# Gains are certain if they vary this many times as much as noise and structure explain, over this many lines.
AGREEMENT = 2.5
FEWEST = 30
# The least deviation of gains that is worth a warning, and the fewest lit angles whose gains can be told.
LEAST_GAINS = 0.012
FEWEST_ANGLES = 14
# The deviation of a normal variable over the median, and over the lower quartile, of its absolute value.
NORMAL = 1.4826
QUARTILE = 3.138
# They are likely from this many times. Over few lines, both bars rise by these numbers over the count of lines.
LIKELY = 1.4
CHANCE_IF_CERTAIN = 60
CHANCE_IF_LIKELY = 30
# The orders of the differences that leave the gains of vertices and of angles, and little of an object.
VERTEX_ORDER = 6
ANGLE_ORDER = 4
# Gains are measured only if this share of the vertices see something, and at angles above this share of the peak.
SEEING = 0.98
LIT = 0.15
# A background is uniform if it varies by no more than this many times the noise, plus this share of its level.
SCATTER = 1.5
RIPPLE = 0.05


class Background(NamedTuple):
    level: float
    error: float
    """The deviation of that level."""
    angles: int
    """How many of the last angles show nothing else."""
    uniform: bool
    """Whether every vertex has it, to within the noise."""
    scatter: float
    """The deviation of that noise."""


class Gains(NamedTuple):
    deviation: float
    certain: bool
    lines: int = 0
    """How many were measured."""
    likely: bool = False
    """Whether there is a fair sign of them, however small they are."""


def background(rings: Array, valid: Array) -> Background:
    """The level at the angles outside the object's shadow, of which the last is one."""
    columns, valid = rings.reshape(-1, rings.shape[2]), valid.reshape(-1, rings.shape[2])
    columns = np.where(valid, columns, 0)[:, valid.any(0)][:, ::-1]
    valid = valid[:, valid.any(0)][:, ::-1]
    counts, last = valid.sum(0), columns[valid[:, 0], 0]
    means, scatter = columns.sum(0) / counts, np.sqrt(np.mean(np.square(np.diff(last))) / 2) if len(last) > 1 else 0
    # The shadow starts where the means, singly or four at a time, leave the level of those beyond them.
    beyond, errors = np.cumsum(means) / np.arange(1, len(means) + 1), scatter / np.sqrt(counts) + 1e-9
    misses = (means[1:] - beyond[:-1]) / errors[1:] / np.sqrt(1 + 1 / np.arange(1, len(means)))
    runs = np.convolve(np.append(misses, 0), np.ones(4))[: len(misses)]
    leaving = np.flatnonzero((np.abs(misses) > 4) | (np.abs(runs) > 8))
    flat = int(leaving[0]) + 1 if len(leaving) else len(means)
    used = max(flat * 3 // 4, 1)
    uniform = last.std() <= SCATTER * scatter + RIPPLE * abs(means[0])
    return Background(float(beyond[used - 1]), float(errors[0] / np.sqrt(used)), flat, bool(uniform), float(scatter))


def vertex_gains(rings: Array) -> Gains:
    """From the sums over the inner and the outer angles, which an object's structure moves separately."""
    weights = np.cumsum(np.abs(rings.mean((0, 1))))
    middle = int(np.searchsorted(weights, weights[-1] / 2)) + 1
    sums = np.array([rings[..., :middle].sum(2), rings[..., middle:].sum(2)])
    if rings.shape[1] < 8 or np.mean(sums > 0) < SEEING:
        return Gains(0, False)
    logs = np.log(np.maximum(sums, 1e-3 * sums.mean()))
    steps = np.diff(np.concatenate([logs, logs[..., :VERTEX_ORDER]], axis=2), VERTEX_ORDER)
    return _shared(steps.reshape(2, -1) / np.linalg.norm(_taps(VERTEX_ORDER)))


def angle_gains(roughness: Roughness) -> Gains:
    """From the jitter of the angles' means. An object's edges make it at a few angles, and gains at all."""
    rings = roughness.rings
    means, kernel = rings.mean((0, 1)), _taps(ANGLE_ORDER) / np.linalg.norm(_taps(ANGLE_ORDER))
    if (
        len(means) < FEWEST_ANGLES
        or (lit := sliding_window_view(means, len(kernel)).min(1) > LIT * abs(means.max())).sum() < 8
    ):
        return Gains(0, False)
    means = np.maximum(means, 1e-9 * means.max())
    variances = np.minimum(roughness.squares, CLIP * roughness.usual).mean((0, 1)) / rings[..., 0].size
    jitter = np.abs(np.convolve(np.log(means), kernel, "valid"))[lit]
    noise = np.sqrt(np.convolve(variances / means**2, kernel**2, "valid"))[lit] + 1e-9
    size = min(NORMAL * np.median(jitter), QUARTILE * np.quantile(jitter, 0.25))
    deviation = float(np.sqrt(max(size**2 - np.median(noise) ** 2, 0)))
    # Over few angles, structure could make it all.
    clear = len(jitter) >= FEWEST_ANGLES and deviation > LEAST_GAINS * (1 + FEWEST / len(jitter))
    return Gains(deviation, bool(clear and NORMAL * np.median(jitter / noise) > AGREEMENT + 1), len(jitter))


def _taps(order: int) -> Array:
    """Those of a difference. Divided by their norm, it keeps the variance of white noise."""
    return np.array([(-1) ** tap * math.comb(order, tap) for tap in range(order + 1)], float)


def _shared(measures: Array) -> Gains:
    both, apart = (NORMAL * np.median(np.abs(measures[0] + sign * measures[1])) for sign in (1, -1))
    deviation = min(np.sqrt(max(both**2 - apart**2, 0)) / 2, NORMAL * np.median(np.abs(measures[0])))
    count = measures.shape[1]
    certain = count >= FEWEST and both > (AGREEMENT + CHANCE_IF_CERTAIN / count) * apart and deviation > LEAST_GAINS
    return Gains(
        float(deviation),
        bool(certain),
        count,
        bool(count >= FEWEST and both > (LIKELY + CHANCE_IF_LIKELY / count) * apart),
    )
