"""Choosing lambda for one mode from its data alone."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array

# The lambdas tried, relative to the largest eigenvalue.
CANDIDATES = np.logspace(-14, 2, 65)
# The least lambda, relative to the median eigenvalue. Noise-free data would otherwise be fitted down to the
# matrices' own error. A higher floor costs accuracy on smooth images.
FLOOR = 0.02

# One mode alone cannot tell a small source at the centre from noise. So the noise that a lambda implies may be at
# most this many times the variance measured on all the data, or this share of the mode's own power.
NOISE_MARGIN, MODEL_ERROR = 3, 1e-3
# Degrees beyond the vertices' reach alias onto every mode, and are too smooth to pass for noise. So the noise that
# a lambda implies must be at least this share of the power in the highest degrees.
ALIASING = 0.003


class Disturbance(NamedTuple):
    """Rough variances in one coefficient of each data set, measured on all its modes."""

    noise: Array
    aliasing: Array


def choose_lambda(values: Array, power: Array, disturbance: Disturbance) -> Array:
    """Lambda for each data set, from the eigenvalues w and the mean squared components (data set, row) of the data.

    Two rules are applied, with q = lambda / (w + lambda), and the larger answer wins, since each errs on the low
    side. Generalized cross-validation minimises sum(q^2 power) / (sum q)^2; it sometimes fits the noise.
    The marginal likelihood minimises sum(q power) / geometric mean(q); it undersmooths images that have no edges.
    The answer is then held to where the noise that it implies, sum(q^2 power) / sum q, is plausible.
    """
    candidates = CANDIDATES * (values[-1] or 1)
    shares = candidates / (values[:, None] + candidates)
    power = power + np.finfo(float).tiny ** 0.5
    implied = power @ shares**2 / shares.sum(0)
    validated = best_candidate(candidates, np.log(implied / shares.sum(0)))
    likeliest = best_candidate(candidates, np.log(power @ shares) - np.log(shares).mean(0))

    rising = np.minimum.accumulate(implied[:, ::-1], axis=1)[:, ::-1]
    # A misfit that no lambda removes counts as noise too.
    most = NOISE_MARGIN * np.maximum(disturbance.noise, rising[:, 0]) + MODEL_ERROR * power.mean(1)
    least = np.maximum(ALIASING * disturbance.aliasing, rising[:, 0] / 2)
    bounds = zip(np.log([least, np.maximum(least, most)]).T, np.log(rising), strict=True)
    low, high = np.exp([np.interp(pair, curve, np.log(candidates)) for pair, curve in bounds]).T
    return np.maximum(np.maximum(validated, likeliest).clip(low, high), FLOOR * np.median(values))


def best_candidate(candidates: Array, scores: Array) -> Array:
    """Where each row of `scores` is least, between geometric candidates: so lambda moves smoothly with the data."""
    best = scores.argmin(-1).clip(1, len(candidates) - 2)
    before, at, after = (np.take_along_axis(scores, best[..., None] + step, -1)[..., 0] for step in (-1, 0, 1))
    shift = (before - after) / np.maximum(2 * (before + after - 2 * at), 1e-12)
    return candidates[best] * (candidates[1] / candidates[0]) ** shift.clip(-1, 1)
