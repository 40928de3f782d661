"""Estimating the noise in data from its high-order finite differences, without solving anything.

A difference of high order keeps the variance of white noise and removes a smooth signal. It does not remove the edges
of an object, so its mean square is an upper bound on the noise. `Noise.is_reliable` says whether that bound is close.
If it is not, `Noise.floor` is the better estimate. That is read between the edges, by sigma clipping.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, rms
from .geometry import polar_angles
from .layout import Layout
from .neighbours import neighbour_differences, neighbour_means

# A squared difference above this many local variances is counted as an edge or a spike.
CLIP = 6
# Edges seldom make the differences larger than this share of the data, while sparse counts do.
MAX_EDGE_ROUGHNESS = 0.1
# Noise is called uniform if its variance varies by less than this share, beyond the sampling error.
UNIFORM_TOLERANCE = 0.15
# Medians and the noise floor are taken from about this many values.
MAX_SAMPLES = 2**14
# This share of a typical variance is added to each before it is inverted, so that empty angles get a bounded weight.
WEIGHT_OFFSET = 0.3
# With fewer opening angles than this, neighbouring columns say little about each other.
FEW_ANGLES = 8


@dataclass(frozen=True)
class Noise:
    """The estimated noise of one data set, in the data's units."""

    deviation: float
    """Its standard deviation over all values, to which the object's edges add."""
    floor: float
    """Its standard deviation away from the edges. It equals `deviation` if that is reliable."""
    variances: Array
    """Its variance at each opening angle, (angles,). On a sphere, a mean over the rings weighted by sin(theta)^2."""
    is_uniform: bool
    """Whether the variance is the same at every opening angle."""
    is_reliable: bool
    """Whether `deviation` and `variances` are true noise. If not, they are upper bounds that mostly measure edges."""

    @property
    def weights(self) -> Array | None:
        """A factor for each opening angle that whitens the noise and keeps its mean variance, if it is not uniform."""
        if self.is_uniform:
            return None
        shares = self.variances / self.variances.mean()
        squares = 1 / (shares + WEIGHT_OFFSET)
        return np.asarray(np.sqrt(squares / np.mean(squares * shares)))


def differences(data: Array, order: int = 3) -> Array:
    """Mixed differences along the vertices and the angles, scaled to keep the variance of white noise and the shape."""
    around, across = (min(order, side - 1) for side in data.shape[-2:])
    rough = np.diff(np.concatenate([data, data[..., :around, :]], axis=-2), around, axis=-2)
    rough = np.diff(rough, across) / math.sqrt(math.comb(2 * around, around) * math.comb(2 * across, across))
    padding = [(0, 0)] * (data.ndim - 1) + [(across // 2, across - across // 2)]
    return np.roll(np.pad(rough, padding, "edge"), around // 2, axis=-2)


class Roughness:
    """The squared `differences` of finite data on a whole ring or sphere, as (ring, vertex, angle)."""

    def __init__(self, data: Array) -> None:
        self.rings = data.reshape(-1, *data.shape[-2:])
        self.squares = np.square(differences(self.rings))

    @cached_property
    def robust_variance(self) -> Array:
        """The variance at each place: from the median square at its angle, or in proportion to its level if greater."""
        chi_square_median = 0.455
        levels = np.abs(self.rings, dtype=np.float32)
        for axis in (1, 2):  # average with the squared taps of a third difference, (1, 9, 9, 1) / 20
            pairs = levels + np.roll(levels, -1, axis)
            levels = 8 / 20 * pairs + 1 / 20 * (np.roll(pairs, 1, axis) + np.roll(pairs, -1, axis))
        rates = np.zeros((len(levels), 1, 1), np.float32)
        for ring, (level, square) in enumerate(zip(levels, self.squares, strict=True)):
            level, square = (part[:, :: 1 + level.size // MAX_SAMPLES] for part in (level, square))
            if (bright := level > level.mean() / 2).any():
                rates[ring] = np.median(square[bright] / level[bright])
        return np.maximum(np.median(self.squares, axis=1, keepdims=True), rates * levels) / chi_square_median

    def noise(self, unit: float = 1, window: float = 1 / 40) -> Noise:
        """The noise in multiples of `unit`. Its variance is smoothed over the share `window` of the angles."""
        rings, vertices, angles = self.rings.shape
        areas = np.sin(polar_angles(rings)) ** 2
        total, deviation = float(areas @ self.squares.mean((1, 2)) / areas.sum()), math.sqrt(self.squares.mean())
        width = max(window * angles, 1)
        by_ring = np.minimum(self.squares, CLIP * self.robust_variance).mean(1)
        variances = smoothed(areas @ by_ring / areas.sum(), width)
        clipped = float(variances.mean())
        is_reliable = total > 0 and self._is_white_noise(deviation, clipped / total)

        # A Gaussian window averages 2 sqrt(pi) widths, and about one difference in 2.3 is independent along each axis.
        samples = vertices * areas.sum() ** 2 / np.square(areas).sum() * 3.5 * width / 2.3**2
        is_uniform = not is_reliable or bool(variances.std() < (UNIFORM_TOLERANCE + 2 * np.sqrt(2 / samples)) * clipped)
        variances = np.full(angles, total) if is_uniform else variances * total / clipped

        floor = deviation
        if not is_reliable:  # a stretch of some of the rings is enough
            sample = self.rings[:: max(rings // 4, 1), : max(MAX_SAMPLES // angles // min(rings, 4), 64)]
            floor = min(math.sqrt(variance_model(sample, without_edges=True).mean()), deviation)
        return Noise(deviation / unit, floor / unit, variances / unit**2, is_uniform, is_reliable)

    def _is_white_noise(
        self,
        deviation: float,
        unclipped_share: float,
        min_share: float = 0.945,
        min_share_of_counts: float = 0.5,
        min_deviation: float = 0.005,
        min_whiteness: float = 0.8,
    ) -> bool:
        """Whether the differences are mostly noise, and not edges.

        Noise has light tails, so `min_share` of the squares' sum survives clipping, or `min_share_of_counts` for sparse
        counts. It is white, so differences of twice the order keep `min_whiteness` of its variance. Below the relative
        size `min_deviation`, it cannot be told from the sampling of a smooth object.
        """
        size = rms(self.rings)
        needed = min_share_of_counts if deviation > MAX_EDGE_ROUGHNESS * size else min_share
        if unclipped_share <= needed or deviation <= min_deviation * size:
            return False
        return bool(np.square(differences(self.rings, 6)).mean() > min_whiteness * deviation**2)


def measure_noise(data: Array) -> Noise:
    """The noise in finite data on a whole ring or sphere, (..., vertex, angle)."""
    return Roughness(data).noise()


def measure_irregular_noise(data: Array, layout: Layout | None, min_floor: float = 0.8) -> Noise:
    """The noise in data of RMS 1 that has gaps (NaN), few angles or, if the vertices form no ring, a `layout`.

    It is reliable if the floor is `min_floor` of it, or if it is large and the data is sparse counts, whose values
    repeat. Size alone proves nothing: where vertices and angles are few, the object's detail is as rough as noise.
    """
    known = np.isfinite(data)
    deviation, floor = (math.sqrt(variance_model(data, layout, only)[known].mean()) for only in (False, True))
    filled = data[known & (data != 0)]
    is_sparse_counts = deviation > MAX_EDGE_ROUGHNESS and len(np.unique(filled)) < len(filled) / 2
    is_reliable = is_sparse_counts or floor > min_floor * deviation
    return Noise(
        deviation, deviation if is_reliable else floor, np.full(data.shape[-1], deviation**2), True, is_reliable
    )


def variance_model(data: Array, layout: Layout | None = None, without_edges: bool = False) -> Array:
    """The variance at each place, as a + b |level|, which covers additive noise, Poisson counts and their sum.

    a and b are fitted to high-order differences, which are taken along the angles or, if those are smaller, between
    neighbouring vertices of the ring or the `layout`. NaN marks a value that was not measured.
    """
    levels = local_levels(data, layout)
    constant, rate = fit_variance_model(data, levels, layout, without_edges)
    return constant + rate * levels


def local_levels(data: Array, layout: Layout | None = None) -> Array:
    """|level| in `variance_model`: the magnitude of the data, smoothed across any gaps.

    It is smoothed along the angles or, if those are few, over neighbouring vertices.
    """

    def smooth(values: Array) -> Array:
        if data.shape[-1] >= FEW_ANGLES:
            return smoothed(values, 2)
        return (
            smoothed(values.swapaxes(-1, -2), 2).swapaxes(-1, -2) if layout is None else neighbour_means(values, layout)
        )

    known = np.isfinite(data)
    return np.abs(smooth(np.where(known, data, 0)) / np.maximum(smooth(known * 1.0), 1e-9))


def fit_variance_model(
    data: Array, levels: Array, layout: Layout | None = None, without_edges: bool = False
) -> tuple[float, float]:
    """a and b in `variance_model`."""
    # Exact zeros beside an object must not count as bright places that have no noise.
    binned = levels * (data != 0) if without_edges else levels
    candidates = [_differences_along(data, binned, -1)]
    if layout is None:
        candidates.append(_differences_along(data, binned, -2))
    else:
        rough, centres = neighbour_differences(data, layout)
        candidates.append((rough, binned[centres]))
    fits = [_fit_variance(*found, without_edges) for found in candidates if np.isfinite(found[0]).any()]
    return min(fits, key=lambda fit: fit[0] + fit[1] * float(levels.mean()), default=(0, 0))


def _differences_along(data: Array, levels: Array, axis: int, max_order: int = 5) -> tuple[Array, Array]:
    """Differences along an axis that keep the variance of white noise, and the level at the middle of each."""
    length = data.shape[axis]
    if not (order := min(max_order, length - 1)):
        return np.empty(0), np.empty(0)
    rough = np.diff(data, order, axis) / math.sqrt(math.comb(2 * order, order))
    if data.ndim > 1 and not np.isfinite(rough).any():  # every difference spans a gap, so the gaps are closed up
        data, levels = np.moveaxis(data, axis, -1), np.moveaxis(levels, axis, -1)
        return _differences_along(data[np.isfinite(data)], levels[np.isfinite(data)], -1)
    return rough, np.take(levels, np.arange(length - order) + order // 2, axis)


def _fit_variance(
    rough: Array, levels: Array, without_edges: bool, max_bins: int = 6, min_bin_size: int = 60
) -> tuple[float, float]:
    """a and b, from the sigma-clipped variances of differences in bins of their level, by non-negative least squares.

    Edges only add to the differences. So `without_edges` clips harder and takes the lower envelope of the bins. The
    darkest gives a, and the least (variance - a) / level of the bright ones gives b.
    """
    squares, levels = np.square(rough).ravel(), levels.ravel()
    known = np.isfinite(squares)
    step = 3 if known.sum() > MAX_SAMPLES // 2 else 1  # neighbouring differences overlap, so little is lost
    squares, levels = squares[known][::step], levels[known][::step]
    # The bins share out the values and their sum alike, so that the trace of a small source has bins of its own.
    ranked, count = np.argsort(levels), max(min(max_bins, len(levels) // min_bin_size), 1)
    mass = np.cumsum(levels[ranked] + levels.mean() + 1e-30)
    bins = np.split(ranked, np.unique(mass.searchsorted(mass[-1] * np.arange(1, count) / count)))
    variances = np.array([_clipped_variance(squares[members], 3 if without_edges else 7) for members in bins])
    means = np.array([levels[members].mean() for members in bins]) + 1e-30
    if without_edges:
        lowest = levels[[members[0] for members in bins]]
        bright = lowest >= lowest[-1] / 5
        # The variance of counts rises steeply with the level. A rise of less than 2.5 times is put down to the edges.
        is_counts = variances[bright].min() > 2.5 * variances[0]
        return float(variances[0]), float(((variances - variances[0]) / means)[bright].min()) if is_counts else 0.0

    from scipy.optimize import nnls

    scales = 1 / (variances + variances.mean() + 1e-30)
    constant, rate = nnls(np.column_stack([scales, means * scales]), variances * scales)[0]
    return float(constant), float(rate)


def _clipped_variance(squares: Array, clip: float, rounds: int = 20) -> float:
    """Sigma clipping: the variance of normal values, from those of their squares that are below `clip` variances."""
    kept_share = 1 - math.sqrt(2 * clip / math.pi) * math.exp(-clip / 2) / math.erf(math.sqrt(clip / 2))
    ordered = np.sort(squares)
    sums, variance = np.cumsum(ordered), float(ordered.mean())
    for _ in range(rounds):
        count = max(int(ordered.searchsorted(clip * variance, "right")), 1)
        variance = float(sums[count - 1]) / count / kept_share
    return variance


def local_deviations(data: Array, noise: Noise) -> Array | float:
    """The size of the noise at each place, for `resampled_noise`: one number, or the differences' magnitudes."""
    is_constant = noise.is_uniform and abs(noise.variances[0] / (noise.deviation**2 or 1) - 1) < UNIFORM_TOLERANCE
    return noise.deviation if is_constant else np.abs(differences(data))


def deviations_without_edges(data: Array, noise: Noise, margin: float = 0.8) -> Array | float:
    """The noise floor at each place, or `local_deviations` if those are reliable and within `margin` of it."""
    plain = local_deviations(data, noise)
    if not noise.is_uniform:
        return plain
    floor = variance_model(data, without_edges=True)
    return plain if noise.is_reliable and floor.mean() >= margin**2 * np.square(plain).mean() else np.sqrt(floor)


def resampled_noise(data: Array, deviations: Array | float, random: np.random.Generator) -> Array:
    """The deviations with random signs, as in the wild bootstrap. If the data is rotated, the signs rotate with it."""
    turn = int(np.unravel_index(data.argmax(), data.shape)[-2])
    return deviations * np.roll(random.choice([-1.0, 1.0], data.shape), turn, axis=-2)


def smoothed(values: Array, width: float) -> Array:
    """The values under a Gaussian window along the last axis, whose standard deviation is `width` samples."""
    half = min(int(3 * width), values.shape[-1] - 1)
    window = np.exp(-((np.arange(-half, half + 1) / width) ** 2) / 2)
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(half, half)], "reflect")
    rows = np.convolve(np.r_[padded.ravel(), np.zeros(2 * half)], window / window.sum(), "valid")
    return rows.reshape(padded.shape)[..., : values.shape[-1]]
