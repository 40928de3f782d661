"""Cones as the table that the kernel reads."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ..blur import Blur
from ..kinematics import (
    ELECTRON,
    FIRST,
    opening_cosines,
)
from ..selection import CHUNK, Selection

VERTEX = slice(0, 3)
AXIS = slice(3, 6)
COSINE = 6
SINE = 7
VARIANCE = 8
ENERGY = 9
CHANCE = 10
"""The columns. VARIANCE is that of psi, ENERGY is in electron masses, and CHANCE is an outlier's density of psi."""

# A cone is too wide to help if its deviation exceeds this many radians, and this many times that of the sharpest
# quarter. The second keeps a coarse camera's cones.
WIDEST = np.radians(12)
WIDER = 2
# Bins of the histogram of psi. Few enough that it follows the camera, and not the source.
BINS = 30
# The events that each bin is given beforehand, so that no angle is ruled out.
PRIOR = 0.1


def without_wide(selection: Selection, blur: Blur) -> Selection:
    """The selection, less the cones that are too wide to help. A stated Gaussian keeps all."""
    if not blur.long_tails:
        return selection
    runs = np.array_split(selection.kept, len(selection) // CHUNK + 1)
    variances = np.concatenate([blur.variances(selection.cones(run)).astype(np.float32) for run in runs])
    wide = variances > max(WIDEST**2, WIDER**2 * float(np.quantile(variances, 0.25)))
    dropped = selection.dropped | ({"too_wide": int(wide.sum())} if wide.any() else {})
    return replace(selection, kept=selection.kept[~wide], dropped=dropped)


@dataclass(frozen=True)
class PackedCones:
    """One row for each event, shuffled, so that any run of rows is a fair sample."""

    table: Array
    origin: Array
    """What the vertices are measured from, so that single precision holds a camera far from zero."""
    long_tails: bool

    def __len__(self) -> int:
        return len(self.table)

    def narrow(self, factor: float) -> None:
        """Multiply every width by this, in place, since a long list has no room for a copy."""
        self.table[:, VARIANCE] *= factor**2


def packed(selection: Selection, blur: Blur, far: bool = False) -> PackedCones:
    """The cones of the kept events. Seen from `far`, all have the same vertex."""
    sample = selection.sample()
    origin = np.zeros(3) if far else sample[:, FIRST].mean(0)
    chance = _angle_density(np.arccos(opening_cosines(sample, selection.energy)))
    table = np.empty((len(selection), CHANCE + 1), np.float32)
    order = np.random.default_rng(0).permutation(selection.kept)
    for start in range(0, len(order), CHUNK):
        rows, cones = table[start : start + CHUNK], selection.cones(order[start : start + CHUNK])
        rows[:, VERTEX] = 0 if far else cones.vertices - origin
        rows[:, AXIS] = cones.axes
        rows[:, COSINE], rows[:, SINE] = cones.cosines, cones.sines
        rows[:, VARIANCE] = blur.variances(cones)
        rows[:, ENERGY] = cones.energies / ELECTRON
        rows[:, CHANCE] = np.interp(np.arccos(cones.cosines), (np.arange(BINS) + 0.5) * np.pi / BINS, chance)
    if selection.travels and not far:
        # A thin cone covers sin(psi) / 2 of all directions for each radian, and wrong cones come as right ones do.
        table[:, CHANCE] = np.maximum(table[:, SINE], np.sqrt(table[:, VARIANCE])) / 2 * _rates(selection, order)
    return PackedCones(table, origin, blur.long_tails)


def _rates(selection: Selection, indices: Array) -> Array:
    """The list's rate at the time of each of these events, over its mean."""
    journey, times, span = selection.events.journey, selection.events.times, selection.span
    assert journey and journey.poses and times is not None and span
    times, neighbours = times[indices] / 1e9, max(int(np.sqrt(len(indices)) / 2), 1)
    ranks, ordered = np.argsort(np.argsort(times)), np.sort(times)
    low, high = np.maximum(ranks - neighbours, 0), np.minimum(ranks + neighbours, len(times) - 1)
    return np.asarray(
        (high - low + 1e-9) / (ordered[high] - ordered[low] + 1e-9) * journey.poses.seconds(*span) / len(times)
    )


def _angle_density(angles: Array) -> Array:
    counts = np.histogram(angles, BINS, (0, np.pi))[0] + PRIOR
    counts = np.convolve(np.pad(counts, 2, mode="symmetric"), [1, 4, 6, 4, 1], "valid")
    return counts / counts.sum() * BINS / np.pi
