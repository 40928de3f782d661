"""Pixels that fire by themselves, and so far more often than their neighbours."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ..calibration import HotPixel

NEIGHBOURS = 8
# A hot pixel has this many times the hits of all its neighbours but one, by this many deviations.
HOT = 3
SIGNIFICANT = 6
# It also has this many times the hits of all but this share of the pixels. A camera that puts some hits at its pixels'
# centres, and others between them, has many busy places.
RARER = 2
RARE = 0.1
# Places are pixels if they hold this many hits each, on average.
REPEATS = 1.5
# The busiest pixels of a detector that are looked at.
TRIED = 40
# Places that differ by less than this many mm are the same.
SAME = 2e-3


def hot_pixels(places: Array, owners: Array) -> list[HotPixel]:
    """Among these hits, given each one's detector."""
    return [pixel for owner in np.unique(owners) for pixel in _in_detector(places[owners == owner])]


def _in_detector(places: Array) -> list[HotPixel]:
    along = [np.unique(values.round(3), return_inverse=True) for values in places.T]
    spread = [axis for axis in range(3) if len(along[axis][0]) > 2]
    if len(spread) < 2:
        return []
    # The pixels lie along the two axes on which the hits crowd into the fewest values. The third is their depth.
    one, other = sorted(sorted(spread, key=lambda axis: -np.square(np.bincount(along[axis][1]), dtype=float).sum())[:2])
    width = len(along[other][0])
    keys, counts = np.unique(along[one][1] * width + along[other][1], return_counts=True)
    if len(keys) <= NEIGHBOURS or len(places) < REPEATS * len(keys):
        return []
    pixels, found = np.column_stack([along[one][0][keys // width], along[other][0][keys % width]]), []
    busiest = np.argsort(-counts)
    busy = counts[busiest[max(NEIGHBOURS, int(RARE * len(places) ** 2 / np.square(counts, dtype=float).sum()))]]
    for index in busiest[counts[busiest] > RARER * busy][:TRIED]:
        around = counts[np.argsort(np.square(pixels - pixels[index]).sum(1))[1 : NEIGHBOURS + 1]]
        usual = np.sort(around)[-2]
        if counts[index] > HOT * usual and 2 * (np.sqrt(counts[index]) - np.sqrt(usual)) > SIGNIFICANT:
            bounds = np.array([places.min(0), places.max(0)]).round(3)
            bounds[:, [one, other]] = pixels[index]
            excess = float(f"{counts[index] / np.median(around):.3g}")
            found.append(HotPixel(low=bounds[0].tolist(), high=bounds[1].tolist(), excess=excess))
    return found


def lie_in(pixels: Sequence[HotPixel], places: Array) -> Array:
    inside = np.zeros(len(places), bool)
    for pixel in pixels:
        # Its depth was seen only in a sample of the hits.
        margin = SAME + 0.02 * np.subtract(pixel.high, pixel.low)
        inside |= ((places >= pixel.low - margin) & (places <= pixel.high + margin)).all(1)
    return inside
