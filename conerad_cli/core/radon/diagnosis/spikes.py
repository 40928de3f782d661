"""Single values that no object explains. Data here is (ring, vertex, angle), with one ring in the plane."""

import numpy as np

from ...arrays import Array, rms

# A spike leaves its neighbours' median by this many deviations, times their range, and this share of the data.
DEVIATIONS = 8
RANGES = 2
LEAST = 0.1
# A small source leaves a trace through every vertex. A peak belongs to one if the vertices on both sides have a peak of
# this share of its height, within this many radians of opening angle for each radian between them.
SUPPORT = 0.2
SLOPE = 4
# Peaks that hold this share of all the data are the object itself: a source smaller than a step in angle.
OBJECT = 0.3
# Octaves with no value in them that part fill values, such as -9999, from the data.
GAP = 2
# Fill values are at most this share of all, and the rest is an object if its mean is over this share of its size.
MOST_FILLED = 0.6
OBJECT_MEAN = 0.1
# Where this share of the peaks lie on traces, so do the others that are not far above this quantile of those.
MOSTLY_TRACED = 0.6
TALL = 0.9


def fill_values(rings: Array) -> Array:
    """Where values stand far beyond all others, if they are few or all alike. They may lie side by side."""
    octaves = np.frexp(rings[rings != 0])[1]
    if not octaves.size:
        return np.zeros(rings.shape, bool)
    counts = np.bincount(octaves - octaves.min())
    used = np.flatnonzero(counts)
    for start in used[1:][np.diff(used) > GAP]:
        if counts[start:].sum() > MOST_FILLED * rings.size:
            continue
        beyond = np.abs(rings) >= np.ldexp(0.5, int(start + octaves.min()))
        rest, found = rings[~beyond], rings[beyond]
        is_object = abs(rest.mean()) > OBJECT_MEAN * rms(rest) and np.count_nonzero(rest) > 2 * rings[..., 0].size
        # A small source at the very centre is alike at every vertex too, but only at the first angles.
        alike = len(np.unique(found)) <= 2 and (found.min() < 0 or beyond[..., 3:].any())
        if is_object and (alike or found.size <= max(rings[..., 0].size // 8, 2)):
            return beyond
    return np.zeros(rings.shape, bool)


def find_spikes(rings: Array, variance: Array) -> Array:
    """Where values stand out from their eight neighbours, alone or in pairs, given the noise at each place."""
    wide = np.pad(np.pad(rings, [(0, 0), (2, 2), (0, 0)], "wrap"), [(0, 0), (0, 0), (2, 2)], "reflect")
    least = DEVIATIONS * np.sqrt(variance) + LEAST * rms(rings)
    sides = wide[:, 1:-3, 2:-2] + wide[:, 3:-1, 2:-2] + wide[:, 2:-2, 1:-3] + wide[:, 2:-2, 3:-1]
    ring, vertex, angle = np.nonzero(np.abs(rings - sides / 4) > least / 2)
    steps = np.delete(np.indices((3, 3)).reshape(2, -1), 4, axis=1) + 1
    around = np.sort(wide[ring[:, None], vertex[:, None] + steps[0], angle[:, None] + steps[1]], axis=1)
    excess = rings[ring, vertex, angle] - around[:, 3:5].mean(1)
    peaks = np.abs(excess) > least[ring, vertex, angle] + RANGES * (around[:, -2] - around[:, 1])
    places, excess = (ring[peaks], vertex[peaks], angle[peaks]), excess[peaks]

    found = np.zeros(rings.shape, bool)
    if not excess.size or (excess.size > 3 and excess.sum() > OBJECT * abs(rings.sum())):
        return found
    traced = _traced(wide, places, excess)
    if traced.sum() > max(MOSTLY_TRACED * traced.size, 3):  # a trace has gaps where no cone happened to meet its source
        traced |= np.abs(excess) < 3 * np.quantile(np.abs(excess[traced]), TALL)
    found[places] = ~traced
    return found


def _traced(wide: Array, places: tuple[Array, ...], excess: Array) -> Array:
    """Whether each peak has others like it at the two vertices before it, and at the two after."""
    (ring, vertex, angle), vertices, angles = places, wide.shape[1] - 4, wide.shape[2] - 4
    reach = min(int(SLOPE * 2 * np.pi * angles / vertices) + 2, angles)
    near = (angle[:, None] + np.arange(-reach, reach + 1)).clip(0, angles - 1)
    heights = []
    for step in (0, 1, 3, 4):
        rows = ring[:, None], vertex[:, None] + step
        ridges = wide[(*rows, near + 2)] - (wide[(*rows, near)] + wide[(*rows, near + 4)]) / 2
        heights.append((ridges / excess[:, None]).max(1))
    return np.asarray(np.minimum(np.maximum(*heights[:2]), np.maximum(*heights[2:])) > SUPPORT)
