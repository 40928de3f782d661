"""Choosing lambda for each degree from the data alone.

Let w be the eigenvalues of a mode, c the components of its data, and q = lambda / (w + lambda). Where each component's
noise has the known variance v, sum(q^2 c^2) + 2 sum((1 - q) v) estimates the error of the prediction (Mallows, 1973).
Where it has not, generalized cross-validation minimises sum(q^2 c^2) / (sum q)^2, and the marginal likelihood
sum(q c^2) / geometric mean(q). One degree's data is too little to choose from, so log lambda takes a random walk over
the degrees, and the best path through these scores is used.

FLOOR, STEP, SKIP and PRICE are tuned to the least image error on test objects. benchmarks/constants.py scans them.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array

# The lambdas tried, relative to about the largest eigenvalue of degree 0.
CANDIDATES = np.logspace(-15, 2, 69)
# The least lambda, relative to the median eigenvalue. Noise-free data would otherwise be fitted down to the
# matrices' own error. A higher floor costs accuracy on smooth images.
# A coarser grid was chosen so that its weaker half holds only noise. There the floor rises by this power, up to the
# median itself, or data that does not fit the camera would be forced through the grid's own errors.
FLOOR = 0.02
COARSER = 4.5
# The usual step of lambda from one degree to the next, in decades; and what it is for the first few, which differ most.
STEP = 0.15
FIRST_STEP = 1.0
FIRST = 4
# The steps follow Student's t with this many degrees of freedom, so that a symmetric object can skip degrees.
TAILS = 2
# A degree may take a larger lambda than its path at this cost, since a symmetric object leaves some degrees empty.
SKIP = 5
# What a degree of freedom costs, where 1 would predict the data best. The image is best with fewer.
PRICE = 1.07

# One mode alone cannot tell a small source at the centre from noise. So the noise that a lambda implies may be at
# most this many times the variance measured on all the data, or this share of the mode's own power.
NOISE_MARGIN = 3
MODEL_ERROR = 1e-3
# Degrees beyond the vertices' reach alias onto every mode, and are too smooth to pass for noise. So the noise that
# a lambda implies must be at least this share of the power in the highest degrees.
ALIASING = 0.003
# A fit is clearly better if it gains this much, in units of the noise's variance, and has few unknowns if it uses
# less than this share of the degrees of freedom.
SIGNIFICANT = 5
FEW = 0.3


class Evidence(NamedTuple):
    """What modes say of each candidate. The scores are on the scale of -2 log likelihood."""

    prediction: Array
    likelihood: Array
    implied: Array
    """The variance of the noise that the misfit implies."""
    left: Array
    """The share of the freedom that is not used."""
    floor: Array


class Disturbance(NamedTuple):
    """Rough variances in one coefficient of each data set, measured on all its modes."""

    noise: Array
    aliasing: Array


def weigh(
    values: Array, components: Array, candidates: Array, variances: Array | None, rest: Array, spare: int
) -> Array:
    """The `Evidence` of one mode, as (data set, field, candidate).

    `components` is (data set, slot, row) and their `variances`, if known, (data set, row). `spare` more rows, which no
    image can explain, have the summed squares `rest`.
    """
    shares, slots, rows = candidates / (values[:, None] + candidates), components.shape[1], len(values) + spare
    power, rest = np.square(components).mean(1), rest[:, None] / slots + np.finfo(float).tiny ** 0.5
    misfit, left = power @ shares**2 + rest, shares.sum(0) + spare
    evidence = np.zeros((len(power), len(Evidence._fields), len(candidates)))
    if variances is None:
        evidence[:, 0] = slots * rows * np.log(misfit / left**2)
        evidence[:, 1] = slots * (rows * np.log(power @ shares + rest) - np.log(shares).sum(0))
    else:
        evidence[:, 0] = slots * (misfit - 2 * PRICE * variances @ shares) / variances.max(1, keepdims=True)
    evidence[:, 2], evidence[:, 3] = misfit / left, shares.mean(0)
    evidence[:, 4] = min(FLOOR * (rows / len(values)) ** COARSER, 1) * values[len(values) // 2]
    return evidence


def choose_lambdas(candidates: Array, weighed: Array, disturbance: Disturbance) -> Array:
    """Lambda as (degree, data set), from each degree's `weigh`, held to where the noise it implies is plausible."""
    evidence = Evidence(*np.moveaxis(weighed, 2, 0))
    chosen = best_path(candidates, evidence.prediction)

    def at(curves: Array, lambdas: Array) -> Array:
        nearest = np.abs(np.log(lambdas[..., None] / candidates)).argmin(2)
        return np.take_along_axis(curves, nearest[..., None], 2)[..., 0]

    if evidence.likelihood.any():
        # Cross-validation now and then fits the noise, so the likelihood's choice is its floor. That takes a faint
        # signal for noise, and gives way where a fit with few unknowns is clearly better.
        likeliest = best_path(candidates, evidence.likelihood)
        gain = at(evidence.prediction, likeliest) - at(evidence.prediction, chosen)
        chosen = np.where(
            (gain > SIGNIFICANT) & (at(evidence.left, chosen) > 1 - FEW), chosen, np.maximum(chosen, likeliest)
        )
    return np.maximum(chosen.clip(*_plausible(candidates, evidence.implied, disturbance)), evidence.floor[..., 0])


def _plausible(candidates: Array, implied: Array, disturbance: Disturbance) -> list[Array]:
    """The least and the greatest lambda."""
    rising = np.minimum.accumulate(implied[..., ::-1], axis=-1)[..., ::-1]
    # A misfit that no lambda removes counts as noise too.
    most = NOISE_MARGIN * np.maximum(disturbance.noise, rising[..., 0]) + MODEL_ERROR * implied[..., -1]
    least = np.maximum(ALIASING * disturbance.aliasing, rising[..., 0] / 2)
    curves, bounds = np.log(rising), []
    for level in np.log([least, np.maximum(least, most)])[..., None]:
        after = (curves < level).sum(-1, keepdims=True).clip(1, len(candidates) - 1)
        low, high = (np.take_along_axis(curves, after - step, -1) for step in (1, 0))
        share = ((level - low) / np.maximum(high - low, 1e-12)).clip(0, 1)
        bounds.append((candidates[after - 1] * (candidates[1] / candidates[0]) ** share)[..., 0])
    return bounds


def best_path(candidates: Array, scores: Array) -> Array:
    """The lambdas (degree, series) with the least sum of `scores` (degree, series, candidate) and of their steps' cost.

    Each lies between the geometric candidates, so it moves smoothly with the data.
    """
    decades = np.log10(candidates)
    loose, usual = (
        ((TAILS + 1) * np.log1p(((decades - decades[:, None]) / step) ** 2 / TAILS)).astype(np.float32)
        for step in (FIRST_STEP, STEP)
    )
    own = np.minimum(scores - scores.min(2, keepdims=True), 1e4).astype(np.float32)
    larger = np.minimum.accumulate(own[..., ::-1], axis=2)[..., ::-1] + SKIP
    scores = np.minimum(own, larger)
    # Viterbi's algorithm from both ends gives the cost of the best path through every point.
    inwards = np.zeros((len(scores), 2, *scores.shape[1:]), np.float32)
    both = np.stack([scores, scores[::-1]], axis=1)
    for done in range(1, len(scores)):
        steps = np.stack([loose if degree <= FIRST else usual for degree in (done, len(scores) - done)])
        total = both[done - 1] + inwards[done - 1]
        inwards[done] = ((total - total.min(-1, keepdims=True))[..., None] + steps[:, None]).min(-2)
    through = inwards[:, 0] + inwards[::-1, 1]
    through = own + np.minimum(through, np.minimum.accumulate(through, axis=2) + SKIP)
    return best_candidate(candidates, through.reshape(-1, len(candidates)).astype(float)).reshape(scores.shape[:2])


def best_candidate(candidates: Array, scores: Array) -> Array:
    """Where each row of `scores` is least, between geometric candidates."""
    best = scores.argmin(1).clip(1, len(candidates) - 2)
    before, at, after = scores[np.arange(len(scores)), best + np.array([[-1], [0], [1]])]
    shift = (before - after) / np.maximum(2 * (before + after - 2 * at), 1e-12)
    return candidates[best] * (candidates[1] / candidates[0]) ** shift.clip(-1, 1)
