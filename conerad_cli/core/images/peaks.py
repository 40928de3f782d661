"""Finding the peaks of an array, and measuring each one's centroid and FWHM. Lengths are in cells."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Array


class PeakShape(NamedTuple):
    centre: Array
    widths: Array
    """The FWHM along each axis. If the edge cuts off one half, the other is doubled. If it cuts off both, NaN."""
    peak: float
    cut: bool
    cell: tuple[int, ...] = ()
    """The index at which it was found."""


def find_peaks(
    values: Array,
    min_share: float,
    *,
    smoothing: float = 0.6,
    dip: float = 0.75,
    prominence_sigma: float = 6,
    max_peaks: int = 50,
) -> list[tuple[int, ...]]:
    """The indices of the prominent peaks above `min_share` of the highest, the highest first.

    The array is smoothed by a Gaussian of `smoothing` cells, and thresholded at falling levels. A peak counts if every
    path to a higher one falls below `dip` times its height, and by `prominence_sigma` deviations of the noise.
    """
    smooth = ndimage.gaussian_filter(values, smoothing, mode="nearest")
    top, peaks = smooth.max(), list[tuple[int, ...]]()
    # The noise left in `smooth`, from the median absolute deviation of what the smoothing removed.
    noise = np.median(np.abs(values - smooth)) / 0.6745 * 0.5 ** (values.ndim / 2)
    level = dip * top
    while top > 0 and level > dip**2 * min_share * top and len(peaks) < max_peaks:
        regions = ndimage.label(smooth >= level)[0]
        prominence = prominence_sigma * noise if peaks else 0  # the highest peak always counts
        least = max(level / dip, level + prominence, min_share * top) * (1 - 1e-9)
        taken, cells = {regions[peak] for peak in peaks}, np.flatnonzero(smooth >= least)
        cells = cells[np.argsort(-smooth.flat[cells], kind="stable")]
        labels, firsts = np.unique(regions.flat[cells], return_index=True)
        for first in sorted(first for label, first in zip(labels, firsts, strict=True) if label not in taken):
            peaks.append(tuple(map(int, np.unravel_index(cells[first], values.shape))))
        level *= np.sqrt(dip)
    return peaks[:max_peaks]


def peak_shape(
    values: Array, index: tuple[int, ...], others: Array, *, levels: tuple[float, ...] = (0.35, 0.5, 0.75, 0.9)
) -> PeakShape:
    """The shape of the peak at `index`. `others` (peak, axis) has the indices of the other peaks.

    The centre is the centroid above the lowest of the `levels`, as shares of its height, that separates it from those.
    """
    height = float(values[index])
    for level in levels:
        regions = ndimage.label(values >= level * height)[0]
        if not (regions[tuple(others.T)] == regions[index]).any():
            break
    cells = np.argwhere(regions == regions[index]) if height > 0 else np.array([index])
    own = values[tuple(cells.T)]
    centre = np.average(cells, 0, own - level * height) if height > 0 else cells[0].astype(float)
    profiles = [_profile(values, centre, axis) for axis in range(values.ndim)]
    middle = float(np.interp(centre[0], *profiles[0]))
    if middle < own.max() / 2:  # the centroid of a ring or a crescent lies outside it
        centre = np.array(index, float)
        profiles = [_profile(values, centre, axis) for axis in range(values.ndim)]
    peak = max(float(own.max()), middle)
    sides = np.array([_half_widths(*profile, at, peak / 2) for profile, at in zip(profiles, centre, strict=True)])
    widths = np.where(np.isnan(sides), sides[:, ::-1], sides).sum(1)
    return PeakShape(centre, widths, peak, bool(np.isnan(sides).any()), index)


def _profile(values: Array, centre: Array, axis: int, *, oversampling: int = 8, margin: int = 4) -> tuple[Array, Array]:
    """Positions along one axis through the centre, and the values there of a cubic spline of the nearby cells."""
    starts = np.maximum(np.floor(centre).astype(int) - margin, 0)
    window = [slice(start, start + 2 * margin + 2) for start in starts]
    starts[axis], window[axis] = 0, slice(None)
    positions = np.linspace(0, values.shape[axis] - 1, oversampling * (values.shape[axis] - 1) + 1)
    points = np.tile((centre - starts)[:, None], len(positions))
    points[axis] = positions
    return positions, ndimage.map_coordinates(values[tuple(window)], points, order=3, mode="nearest")


def _half_widths(positions: Array, profile: Array, centre: float, half: float) -> list[float]:
    """How far the profile stays above `half` on each side, or NaN if it does so to the edge."""
    per_cell = (len(positions) - 1) / (positions[-1] or 1)
    start, found = int(np.clip(np.rint(centre * per_cell), 0, len(positions) - 1)), []
    for side in (slice(start, None, -1), slice(start, None)):
        along, heights = positions[side], profile[side]
        if (heights >= half).all():
            found.append(np.nan)
        else:
            past = max(int(np.argmax(heights < half)), 1)
            last = slice(past - 1, past + 1)
            found.append(abs(float(np.interp(-half, -heights[last], along[last])) - centre))
    return found
