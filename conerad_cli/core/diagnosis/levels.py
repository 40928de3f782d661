"""A background, and gains that differ. Data here is (ring, vertex, angle), with one ring in the plane."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array

# Gains are measured twice, on separate parts of each line. They are certain if the two measures' sum varies this many
# times as much as their difference, over at least this many lines.
AGREEMENT, FEWEST = 2.5, 30
# The deviation of a normal variable over its median absolute value.
NORMAL = 1.4826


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
    leaving = np.flatnonzero((np.abs(misses) > 4) | (np.abs(np.convolve(misses, np.ones(4))[: len(misses)]) > 8))
    flat = int(leaving[0]) + 1 if len(leaving) else len(means)
    used = max(flat * 3 // 4, 1)
    uniform = last.std() <= 1.5 * scatter + 0.05 * abs(means[0])
    return Background(float(beyond[used - 1]), float(errors[0] / np.sqrt(used)), flat, bool(uniform), float(scatter))


def vertex_gains(rings: Array) -> Gains:
    """From the sums over the inner and the outer angles, which an object's structure moves separately."""
    weights = np.cumsum(np.abs(rings.mean((0, 1))))
    middle = int(np.searchsorted(weights, weights[-1] / 2)) + 1
    sums = np.array([rings[..., :middle].sum(2), rings[..., middle:].sum(2)])
    if rings.shape[1] < 8 or np.mean(sums > 0) < 0.98:
        return Gains(0, False)
    logs = np.log(np.maximum(sums, 1e-3 * sums.mean()))
    return _shared(np.diff(np.concatenate([logs, logs[..., :6]], axis=2), 6).reshape(2, -1) / np.sqrt(924))


def angle_gains(rings: Array) -> Gains:
    """From each angle's mean and its variation over the vertices. Rings in the object move only the first."""
    columns = rings.reshape(-1, rings.shape[2])
    means = columns.mean(0)
    varying = columns - means
    beside = (varying[:, :-2] + varying[:, 2:]) / 2
    lit = np.minimum(means[:-2], means[2:]) > 0.15 * max(means.max(), 0)
    if lit.sum() < 12:
        return Gains(0, False)
    ratios = [
        means[1:-1][lit] / ((means[:-2] + means[2:])[lit] / 2),
        np.einsum("va,va->a", varying[:, 1:-1], beside)[lit] / (np.einsum("va,va->a", beside, beside)[lit] + 1e-30),
    ]
    return _shared(np.diff(ratios, 2) / np.sqrt(17.5))


def _shared(measures: Array) -> Gains:
    both, apart = (NORMAL * np.median(np.abs(measures[0] + sign * measures[1])) for sign in (1, -1))
    deviation = min(np.sqrt(max(both**2 - apart**2, 0)) / 2, NORMAL * np.median(np.abs(measures[0])))
    count = measures.shape[1]
    return Gains(float(deviation), bool(count >= FEWEST and both > (AGREEMENT + 60 / count) * apart))
