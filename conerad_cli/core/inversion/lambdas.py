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
# A fit is clearly better if it gains this much, in units of the noise's variance, and has few unknowns if it uses
# less than this share of the degrees of freedom.
SIGNIFICANT, FEW = 5, 0.3


class Disturbance(NamedTuple):
    """Rough variances in one coefficient of each data set, measured on all its modes."""

    noise: Array
    aliasing: Array


def choose_lambda(values: Array, components: Array, disturbance: Disturbance) -> Array:
    """Lambda for each data set, from the eigenvalues w and the components c (data set, slot, row) of the data.

    With q = lambda / (w + lambda), generalized cross-validation minimises sum(q^2 c^2) / (sum q)^2. Now and then
    it fits the noise, so the marginal likelihood, which minimises sum(q c^2) / geometric mean(q), is its floor.
    The answer is then held to where the noise that it implies, sum(q^2 c^2) / sum q, is plausible.
    """
    candidates = CANDIDATES * (values[-1] or 1)
    shares = candidates / (values[:, None] + candidates)
    power = np.square(components).mean(1) + np.finfo(float).tiny ** 0.5
    implied = power @ shares**2 / shares.sum(0)
    validation, likelihood = np.log(implied / shares.sum(0)), np.log(power @ shares) - np.log(shares).mean(0)
    validated, likeliest = best_candidate(candidates, validation), best_candidate(candidates, likelihood)

    # The likelihood takes a faint signal for noise. It gives way where a fit with few unknowns is clearly better.
    gain = validation[np.arange(len(power)), likelihood.argmin(1)] - validation.min(1)
    faint = (gain * components[0].size > SIGNIFICANT) & (shares.mean(0)[validation.argmin(1)] > 1 - FEW)
    chosen = np.where(faint, validated, np.maximum(validated, likeliest))
    return np.maximum(
        chosen.clip(*_plausible(candidates, implied, power, disturbance)), FLOOR * values[len(values) // 2]
    )


def _plausible(candidates: Array, implied: Array, power: Array, disturbance: Disturbance) -> Array:
    """The least and the greatest lambda for each data set."""
    rising = np.minimum.accumulate(implied[:, ::-1], axis=1)[:, ::-1]
    # A misfit that no lambda removes counts as noise too.
    most = NOISE_MARGIN * np.maximum(disturbance.noise, rising[:, 0]) + MODEL_ERROR * power.mean(1)
    least = np.maximum(ALIASING * disturbance.aliasing, rising[:, 0] / 2)
    bounds = zip(np.log([least, np.maximum(least, most)]).T, np.log(rising), strict=True)
    return np.asarray(np.exp([np.interp(pair, curve, np.log(candidates)) for pair, curve in bounds]).T)


def best_candidate(candidates: Array, scores: Array) -> Array:
    """Where each row of `scores` is least, between geometric candidates: so lambda moves smoothly with the data."""
    best = scores.argmin(1).clip(1, len(candidates) - 2)
    before, at, after = scores[np.arange(len(scores)), best + np.array([[-1], [0], [1]])]
    shift = (before - after) / np.maximum(2 * (before + after - 2 * at), 1e-12)
    return candidates[best] * (candidates[1] / candidates[0]) ** shift.clip(-1, 1)
