"""Choosing lambda for each degree from the data alone.

Let w be the eigenvalues of a degree, c the components of its data, and q = lambda / (w + lambda).

- If the noise of each component has a known variance v, lambda minimises the unbiased predictive risk estimate (UPRE,
  Mallows' C_L): sum(q^2 c^2) + 2 sum((1 - q) v).
- Otherwise it minimises generalized cross-validation (GCV), sum(q^2 c^2) / (sum q)^2, but stays above the minimum of
  generalized maximum likelihood (GML), sum(q c^2) / geometric mean(q).

One degree has too little data for a stable choice. So log lambda is modelled as a random walk over the degrees, and
its most probable path is found by the Viterbi algorithm. benchmarks/constants.py scans the constants below.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array

# The lambdas that are tried, relative to the largest eigenvalue of degree 0.
CANDIDATES = np.logspace(-15, 2, 69)
# The least lambda, relative to the median eigenvalue. Noise-free data would otherwise be fitted down to the
# discretisation error of the matrices. A higher floor costs accuracy on smooth images.
LAMBDA_FLOOR = 0.02
# The scale of the random walk's steps, in decades.
STEP_DECADES = 0.15
# The cost, in -2 log probability, of a degree taking a larger lambda than the path. Symmetry leaves some degrees empty.
SKIP_COST = 5
# The weight of the degrees of freedom in UPRE. 1 predicts the data best, and the image is best with a little more.
FREEDOM_WEIGHT = 1.07


class LambdaScores(NamedTuple):
    """What the data of one degree says of each candidate lambda. The first two are on the scale -2 log likelihood."""

    prediction: Array
    """UPRE or GCV."""
    likelihood: Array
    """GML, or zero if the noise is known."""
    implied_variance: Array
    """The variance of the noise that the misfit implies: sum(q^2 c^2) / sum(q)."""
    unused_freedom: Array
    """The mean of q."""
    floor: Array
    """The least lambda."""
    median_value: Array
    """The median of w."""


def empty_scores(degrees: int, sets: int) -> Array:
    """Scores that favour no lambda, as (degree, data set, field, candidate)."""
    scores = np.zeros((degrees, sets, len(LambdaScores._fields), len(CANDIDATES)))
    scores[:, :, LambdaScores._fields.index("implied_variance")] = 1
    return scores


def score_candidates(
    values: Array,
    components: Array,
    candidates: Array,
    variances: Array | None,
    rest: Array,
    spare_rows: int,
    null_rows: int = 0,
    coarse_exponent: float = 4.5,
) -> Array:
    """The `LambdaScores` of one degree, as (data set, field, candidate).

    `values` are w, ascending. `components` are c as (data set, slot, row), and `variances` are v as (data set, row).
    On a coarse grid, `spare_rows` more rows lie outside the matrix's range, and have the summed squares `rest`. The
    weaker half of such a grid holds only noise, so its floor rises as its coarseness to the `coarse_exponent`. The
    first `null_rows` of w are zero for every degree, and are left out of the median.
    """
    shares, slots, rows = candidates / (values[:, None] + candidates), components.shape[1], len(values) + spare_rows
    power, rest = np.square(components).mean(1), rest[:, None] / slots + np.finfo(float).tiny ** 0.5
    misfit, unused = power @ shares**2 + rest, shares.sum(0) + spare_rows
    if variances is None:
        prediction = slots * rows * np.log(misfit / unused**2)
        likelihood = slots * (rows * np.log(power @ shares + rest) - np.log(shares).sum(0))
    else:
        prediction = slots * (misfit - 2 * FREEDOM_WEIGHT * variances @ shares) / variances.max(1, keepdims=True)
        likelihood = np.zeros(1)
    median = values[(null_rows + len(values)) // 2]
    floor = min(LAMBDA_FLOOR * (rows / len(values)) ** coarse_exponent, 1) * median
    scores = LambdaScores(prediction, likelihood, misfit / unused, shares.mean(0), floor, median)
    return np.stack(np.broadcast_arrays(*scores), 1)


def choose_lambdas(
    candidates: Array,
    stacked: Array,
    noise_power: Array,
    aliasing_power: Array,
    min_gain: float = 5,
    max_freedom: float = 0.3,
) -> Array:
    """Lambda as (degree, data set), from the `LambdaScores` as (degree, data set, field, candidate).

    GCV now and then fits the noise, so GML's lambda is a lower bound. But GML takes a faint signal for noise, so that
    bound is lifted where GCV's score is better by `min_gain` with less than the share `max_freedom` of the unknowns.
    """
    scores = LambdaScores(*np.moveaxis(stacked, 2, 0))
    chosen = best_path(candidates, scores.prediction)

    def at(curves: Array, lambdas: Array) -> Array:
        nearest = np.abs(np.log(lambdas[..., None] / candidates)).argmin(2)
        return np.take_along_axis(curves, nearest[..., None], 2)[..., 0]

    if scores.likelihood.any():
        likeliest = best_path(candidates, scores.likelihood)
        gain = at(scores.prediction, likeliest) - at(scores.prediction, chosen)
        is_faint_signal = (gain > min_gain) & (at(scores.unused_freedom, chosen) > 1 - max_freedom)
        chosen = np.where(is_faint_signal, chosen, np.maximum(chosen, likeliest))
    least, most = _discrepancy_bounds(candidates, scores.implied_variance, noise_power, aliasing_power)
    floor = np.maximum(scores.floor, least_lambda(scores.median_value[0]))[..., 0]
    return np.maximum(chosen.clip(least, most), floor)


def least_lambda(median_value: Array) -> Array:
    """The lambda below which any degree fits the discretisation error, from the median eigenvalue of degree 0.

    Within a small support the eigenvalues of high degrees collapse, while that error does not.
    """
    return LAMBDA_FLOOR / 30 * median_value


def _discrepancy_bounds(
    candidates: Array,
    implied: Array,
    noise_power: Array,
    aliasing_power: Array,
    noise_margin: float = 3,
    model_error: float = 1e-3,
    aliasing_share: float = 0.003,
) -> tuple[Array, Array]:
    """The least and the greatest lambda at which the implied noise is plausible, as in the discrepancy principle.

    One degree alone cannot tell a small source at the centre from noise. So the implied variance may be at most
    `noise_margin` times the one measured on all the data, plus the share `model_error` of the degree's own power.
    Aliased degrees are too smooth to be taken for noise, so it must be at least `aliasing_share` of their power.
    """
    rising = np.minimum.accumulate(implied[..., ::-1], axis=-1)[..., ::-1]
    irreducible = rising[..., 0]  # a misfit that no lambda removes counts as noise too
    most = noise_margin * np.maximum(noise_power, irreducible) + model_error * implied[..., -1]
    least = np.maximum(aliasing_share * aliasing_power, irreducible / 2)
    return lambda_at(candidates, rising, least), lambda_at(candidates, rising, np.maximum(least, most))


def lambda_at(candidates: Array, curves: Array, levels: Array | float) -> Array:
    """Where each rising, positive curve (..., candidate) reaches its level, by interpolation in the logarithms."""
    logs, level = np.log(curves), np.log(levels)[..., None]
    after = (logs < level).sum(-1, keepdims=True).clip(1, len(candidates) - 1)
    low, high = (np.take_along_axis(logs, after - step, -1) for step in (1, 0))
    share = ((level - low) / np.maximum(high - low, 1e-12)).clip(0, 1)
    return np.asarray((candidates[after - 1] * (candidates[1] / candidates[0]) ** share)[..., 0])


def best_path(candidates: Array, scores: Array, free_degrees: int = 4, tails: float = 2) -> Array:
    """The lambdas (degree, series) with the least sum of `scores` (degree, series, candidate) and of their steps' cost.

    The steps of log lambda follow Student's t with `tails` degrees of freedom. Their scale is a whole decade for the
    first `free_degrees`, which differ most. The result is interpolated, so that it moves smoothly with the data.
    """
    decades = np.log10(candidates)
    loose, usual = (
        ((tails + 1) * np.log1p(((decades - decades[:, None]) / step) ** 2 / tails)).astype(np.float32)
        for step in (1, STEP_DECADES)
    )
    own = np.minimum(scores - scores.min(2, keepdims=True), 1e4).astype(np.float32)
    skipping = np.minimum.accumulate(own[..., ::-1], axis=2)[..., ::-1] + SKIP_COST
    scores = np.minimum(own, skipping)
    # The Viterbi recursion from both ends gives the cost of the best path through every point.
    inwards = np.zeros((len(scores), 2, *scores.shape[1:]), np.float32)
    both = np.stack([scores, scores[::-1]], axis=1)
    for done in range(1, len(scores)):
        steps = np.stack([loose if degree <= free_degrees else usual for degree in (done, len(scores) - done)])
        total = both[done - 1] + inwards[done - 1]
        inwards[done] = ((total - total.min(-1, keepdims=True))[..., None] + steps[:, None]).min(-2)
    through = inwards[:, 0] + inwards[::-1, 1]
    through = own + np.minimum(through, np.minimum.accumulate(through, axis=2) + SKIP_COST)
    return parabolic_minimum(candidates, through.reshape(-1, len(candidates)).astype(float)).reshape(scores.shape[:2])


def parabolic_minimum(candidates: Array, scores: Array) -> Array:
    """Where each row of `scores` is least, by a parabola in log lambda through three of the geometric candidates."""
    best = scores.argmin(1).clip(1, len(candidates) - 2)
    before, at, after = scores[np.arange(len(scores)), best + np.array([[-1], [0], [1]])]
    shift = (before - after) / np.maximum(2 * (before + after - 2 * at), 1e-12)
    return candidates[best] * (candidates[1] / candidates[0]) ** shift.clip(-1, 1)
