"""The peaks of an array, and the shape of each, in cells."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...arrays import Array

# Peaks are sought after smoothing by this many cells. One is separate if the way to any higher one dips below this
# share of its height, and by this many deviations of the noise.
SMOOTHING = 0.6
DIP = 0.75
SIGNIFICANT = 6
MOST_PEAKS = 50
# The centre is the centroid of what lies above this share of the peak.
CORE = 0.35
# Steps of a profile in one cell.
FINE = 8
# The median of a Gaussian's absolute values, in deviations.
MEDIAN_DEVIATION = 0.6745


class Shape(NamedTuple):
    centre: Array
    widths: Array
    """The FWHM along each axis. Where the edge cuts one side off, it is twice the other; where both, NaN."""
    peak: float
    cut: bool


def find_peaks(values: Array, faintest: float) -> list[tuple[int, ...]]:
    """The indices of the peaks above this share of the highest, the highest first."""
    smooth = ndimage.gaussian_filter(values, SMOOTHING, mode="nearest")
    top, peaks = smooth.max(), list[tuple[int, ...]]()
    # Smoothing by so little leaves about as much white noise as it takes away.
    noise = np.median(np.abs(values - smooth)) / MEDIAN_DEVIATION * 0.5 ** (values.ndim / 2)
    level = DIP * top
    while top > 0 and level > DIP**2 * faintest * top and len(peaks) < MOST_PEAKS:
        regions = ndimage.label(smooth >= level)[0]
        least = max(level / DIP, level + SIGNIFICANT * noise * bool(peaks), faintest * top) * (1 - 1e-9)
        taken, cells = {regions[peak] for peak in peaks}, np.flatnonzero(smooth >= least)
        cells = cells[np.argsort(-smooth.flat[cells], kind="stable")]
        labels, firsts = np.unique(regions.flat[cells], return_index=True)
        for first in sorted(first for label, first in zip(labels, firsts, strict=True) if label not in taken):
            peaks.append(tuple(map(int, np.unravel_index(cells[first], values.shape))))
        level *= np.sqrt(DIP)
    return peaks[:MOST_PEAKS]


def shape_at(values: Array, index: tuple[int, ...], others: Array) -> Shape:
    """The shape of the peak at an index. `others` has the indices of the other peaks, whose slopes are not its own."""
    height, level = float(values[index]), CORE
    # Where a neighbour or a warm background joins the core, only the top is the spot's own.
    for level in (CORE, 0.5, DIP, 0.9):
        regions = ndimage.label(values >= level * height)[0]
        if not (regions[tuple(others.T)] == regions[index]).any():
            break
    cells = np.argwhere(regions == regions[index]) if height > 0 else np.array([index])
    own = values[tuple(cells.T)]
    centre = np.average(cells, 0, own - level * height) if height > 0 else cells[0].astype(float)
    lines = [_line(values, centre, axis) for axis in range(values.ndim)]
    middle = float(np.interp(centre[0], *lines[0]))
    if middle < own.max() / 2:  # a ring or a crescent has no middle
        centre = np.array(index, float)
        lines = [_line(values, centre, axis) for axis in range(values.ndim)]
    peak = max(float(own.max()), middle)
    sides = np.array([_half_widths(*line, at, peak / 2) for line, at in zip(lines, centre, strict=True)])
    return Shape(centre, np.where(np.isnan(sides), sides[:, ::-1], sides).sum(1), peak, bool(np.isnan(sides).any()))


def _line(values: Array, centre: Array, axis: int) -> tuple[Array, Array]:
    """Indices along one axis through the centre, and a cubic spline's values there."""
    starts = np.maximum(np.floor(centre).astype(int) - 4, 0) * (np.arange(values.ndim) != axis)
    rod = values[
        tuple(slice(None) if along == axis else slice(start, start + 10) for along, start in enumerate(starts))
    ]
    places = np.linspace(0, values.shape[axis] - 1, FINE * (values.shape[axis] - 1) + 1)
    points = np.tile((centre - starts)[:, None], len(places))
    points[axis] = places
    return places, ndimage.map_coordinates(rod, points, order=3, mode="nearest")


def _half_widths(places: Array, profile: Array, centre: float, half: float) -> list[float]:
    """How far the profile stays above `half` on each side, or NaN if it does to the edge."""
    start, found = int(np.clip(np.rint(centre * FINE), 0, len(places) - 1)), []
    for side in (slice(start, None, -1), slice(start, None)):
        along, heights = places[side], profile[side]
        if (heights >= half).all():
            found.append(np.nan)
        else:
            past = max(int(np.argmax(heights < half)), 1)
            last = slice(past - 1, past + 1)
            found.append(abs(float(np.interp(-half, -heights[last], along[last])) - centre))
    return found
