"""Estimates of a constant background, and of how much the gains of the vertices and of the angles differ."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Array
from ..geometry import Geometry
from ..noise import Roughness
from . import repair_advice
from .damage import Damage

# The least relative standard deviation of the gains that is worth a warning.
MIN_GAIN_DEVIATION = 0.012
# The standard deviation of a normal variable, over the median and over the lower quartile of its absolute value.
SIGMA_PER_MAD = 1.4826
SIGMA_PER_QUARTILE = 3.138


class Background(NamedTuple):
    """The level at the widest angles, whose cones miss the object."""

    level: float
    error: float
    """The standard error of that level."""
    angles: int
    """How many of the last angles show nothing else."""
    uniform: bool
    """Whether every vertex has this level, to within the noise."""
    noise: float
    """The standard deviation of that noise."""


class GainSpread(NamedTuple):
    """How much the gains of the vertices, or of the angles, differ. By default they do not."""

    deviation: float = 0
    """Their relative standard deviation."""
    significant: bool = False
    """Whether it is both statistically significant and large enough for a warning."""
    lines: int = 0
    """How many vertices or angles were measured."""
    likely: bool = False
    """Whether there is weaker evidence of a difference, however small it is."""


def level_warnings(damage: Damage, geometry: Geometry, background: bool = True, gains: bool = True) -> list[str]:
    """Warnings of a background and of uneven gains. Either kind can be turned off."""
    rings, warnings = damage.roughness.rings, []
    found = estimate_background(damage)
    level = found.level if _is_real_background(found, rings, geometry) else 0
    if level and background:
        caveat = "" if found.angles > 2 else "unless its angles stop short, for which repair has --max-angle, "
        advice = repair_advice(geometry, "To remove it", "--background auto", "Subtract it.")
        warnings.append(
            f"{caveat}it has a background of about {level * damage.scale:.3g}, seen at the last angle, where no cone "
            f"meets the object. {advice}"
        )
    spreads = {"vertices": vertex_gains(rings - level), "angles": angle_gains(damage.roughness)} if gains else {}
    if np.abs(np.diff(steps := np.diff(geometry.opening_angles or []))).sum() > 2 * np.abs(steps).max(initial=0):
        spreads.pop("angles", None)  # at irregular steps, the level of sound data is irregular too
    purpose = "To even them out, with --flat FILE if you have a flat field, or else"
    advice = repair_advice(geometry, purpose, "--gains", "Divide it by a flat field.")
    return warnings + [
        f"its {name} differ in gain by about {spread.deviation:.0%}. {advice}"
        for name, spread in spreads.items()
        if spread.significant
    ]


def estimate_background(
    damage: Damage, *, edge_sigma: float = 4, max_scatter_sigma: float = 1.5, max_ripple: float = 0.05
) -> Background:
    """The mean of the valid values at the angles that miss the object, in units of `damage.scale`.

    Going inwards from 90 degrees, the object starts where the angles' means, singly or four at a time, leave the mean
    of those beyond them by `edge_sigma` standard errors. The background is uniform if the last angle's values scatter
    by at most `max_scatter_sigma` times the noise plus `max_ripple` times the level.
    """
    shape = -1, damage.missing.shape[-1]
    columns, valid = damage.interpolated.reshape(shape), ~damage.missing.reshape(shape)
    columns = np.where(valid, columns, 0)[:, valid.any(0)][:, ::-1]
    valid = valid[:, valid.any(0)][:, ::-1]
    counts, last = valid.sum(0), columns[valid[:, 0], 0]
    means, noise = columns.sum(0) / counts, np.sqrt(np.mean(np.square(np.diff(last))) / 2) if len(last) > 1 else 0
    running, errors = np.cumsum(means) / np.arange(1, len(means) + 1), noise / np.sqrt(counts) + 1e-9
    scores = (means[1:] - running[:-1]) / errors[1:] / np.sqrt(1 + 1 / np.arange(1, len(means)))
    run_scores = np.convolve(np.append(scores, 0), np.ones(4))[: len(scores)] / 2
    edges = np.flatnonzero((np.abs(scores) > edge_sigma) | (np.abs(run_scores) > edge_sigma))
    flat = int(edges[0]) + 1 if len(edges) else len(means)
    used = max(flat * 3 // 4, 1)  # the innermost quarter may hold the object's faint edge
    uniform = last.std() <= max_scatter_sigma * noise + max_ripple * abs(means[0])
    return Background(float(running[used - 1]), float(errors[0] / np.sqrt(used)), flat, bool(uniform), float(noise))


def _is_real_background(
    found: Background,
    rings: Array,
    geometry: Geometry,
    *,
    min_share: float = 0.01,
    min_noise_sigma: float = 2,
    min_first_angle: float = 0.05,
    min_fading: float = 0.45,
) -> bool:
    """Whether the level at the widest angles is a background, and is worth a warning.

    It must exceed `min_share` of the data's RMS, and `min_noise_sigma` times the noise, since noise that was clipped at
    zero leaves a level of about its own size. Plane data has `min_first_angle` of its peak at the first angle, and a
    picture with a plain border does not. An object that fills the disc fades as cos psi, so the last angle but one
    keeps sqrt(1/2) of the one before, whereas angles that stop short keep under `min_fading`.
    """
    above = rings.mean((0, 1)) - found.level
    has_object = above.max() > 10 * found.error and (geometry.dim == 3 or above[0] > min_first_angle * above.max())
    # A blur spreads the object into the last angle, so it needs a flat stretch.
    ends_outside = found.angles > 2 or (not geometry.blur and above[-2] > min_fading * above[-3] > 0)
    if geometry.departure:  # other cones need a flat stretch too, and it must lie near the rim
        has_object = above.max() > 10 * found.error
        ends_outside = found.angles > 2 and geometry.closest_approach(len(above))[-1] > 0.9
    size = float(np.sqrt(np.mean(np.square(rings - found.level))))
    threshold = max(6 * found.error, min_share * size, min(min_noise_sigma * found.noise, 10 * min_share * size))
    return bool(has_object and ends_outside and found.uniform and abs(found.level) > threshold)


def vertex_gains(
    rings: Array,
    *,
    order: int = 6,
    min_positive_share: float = 0.98,
    min_vertices: int = 30,
    significant_ratio: float = 2.5,
    likely_ratio: float = 1.4,
) -> GainSpread:
    """The spread of the vertices' gains, by a split-half test.

    Each vertex is summed over its inner and over its outer angles, and `min_positive_share` of those sums must be
    positive. Differences of this `order` around the ring remove most of the object from their logarithms. A gain moves
    both halves alike, and noise and structure move them separately, so the test compares the spread of their sum with
    that of their difference. It needs `min_vertices`, and both ratios are raised for chance where the vertices are few.
    """
    cumulative = np.cumsum(np.abs(rings.mean((0, 1))))
    middle = int(np.searchsorted(cumulative, cumulative[-1] / 2)) + 1
    sums = np.array([rings[..., :middle].sum(2), rings[..., middle:].sum(2)])
    if rings.shape[1] < order + 2 or np.mean(sums > 0) < min_positive_share:
        return GainSpread()
    logs = np.log(np.maximum(sums, 1e-3 * sums.mean()))
    steps = np.diff(np.concatenate([logs, logs[..., :order]], axis=2), order)
    inner, outer = steps.reshape(2, -1) / math.sqrt(math.comb(2 * order, order))  # keeps the variance of white noise
    common, separate, count = _robust_sigma(inner + outer), _robust_sigma(inner - outer), len(inner)
    deviation = min(math.sqrt(max(common**2 - separate**2, 0)) / 2, _robust_sigma(inner))
    if count < min_vertices:
        return GainSpread(deviation, lines=count)
    chance = min_vertices / count
    significant = common > (significant_ratio + 2 * chance) * separate and deviation > MIN_GAIN_DEVIATION
    return GainSpread(deviation, significant, count, likely=common > (likely_ratio + chance) * separate)


def angle_gains(
    roughness: Roughness,
    *,
    order: int = 4,
    min_peak_share: float = 0.15,
    min_angles: int = 14,
    few_angles: int = 30,
    threshold_sigma: float = 3.5,
) -> GainSpread:
    """The spread of the angles' gains, from differences of this `order` in the logarithms of the angles' means.

    Only angles above `min_peak_share` of the peak count. An object's edges make large differences at a few angles and
    gains at all of them, so the estimate is a robust one. It is significant from `min_angles` angles and
    `threshold_sigma` times the means' error, and from (1 + `few_angles` / their number) times `MIN_GAIN_DEVIATION`.
    That error includes the aliasing of a small source, whose trace is sampled by few vertices, as well as the noise.
    """
    rings = roughness.rings
    means, taps = rings.mean((0, 1)), np.array([(-1) ** tap * math.comb(order, tap) for tap in range(order + 1)])
    taps = taps / np.linalg.norm(taps)
    if len(means) < min_angles:
        return GainSpread()
    bright = sliding_window_view(means, len(taps)).min(1) > min_peak_share * abs(means.max())
    if bright.sum() < 2 * order:
        return GainSpread()
    means = np.maximum(means, 1e-9 * means.max())
    variances = roughness.squares.mean((0, 1)) / rings[..., 0].size
    jitter = np.abs(np.convolve(np.log(means), taps, "valid"))[bright]
    noise = np.sqrt(np.convolve(variances / means**2, taps**2, "valid"))[bright] + 1e-9
    total = min(_robust_sigma(jitter), SIGMA_PER_QUARTILE * np.quantile(jitter, 0.25))
    deviation, count = math.sqrt(max(total**2 - np.median(noise) ** 2, 0)), len(jitter)
    is_large = count >= min_angles and deviation > MIN_GAIN_DEVIATION * (1 + few_angles / count)
    return GainSpread(deviation, is_large and _robust_sigma(jitter / noise) > threshold_sigma, count)


def _robust_sigma(values: Array) -> float:
    """The standard deviation of values of mean zero, from their median absolute value."""
    return float(SIGMA_PER_MAD * np.median(np.abs(values)))
