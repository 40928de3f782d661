"""Whole vertices and angles that are dead or stuck. Data here is (ring, vertex, angle), with one ring in the plane."""

import numpy as np

from ...arrays import Array

# An empty line is dead if its neighbours have this many values that are not zero. By chance it is so one time in 1e7.
EXPECTED = 16
# A line of noise is dead if its sum is below the first share of the usual one, and all that live are above the second.
FAINT = 0.05
ALIVE = 0.3
# A line is stuck if it is this many times both its neighbours, at this share of its places.
STUCK = 3
THROUGHOUT = 0.85
# Zeros after the last live angle are dead if the drop to them is this many times any of the last few steps.
ABRUPT = 6
LAST_STEPS = 5
# That angle must also have values at this share of its vertices, and this share of the peak.
FULL = 0.9
BRIGHT = 0.1
# An angle lies in the object's shadow if its mean is this many deviations above zero, plus this share of the peak.
SHADOWED = 6
FAINTEST = 1e-3


def dead_vertices(rings: Array, deviation: float) -> Array:
    """As (ring, vertex)."""
    counts, sums = np.count_nonzero(rings, axis=2), rings.sum(2)
    dead = np.zeros(counts.shape, bool)
    for ring in np.flatnonzero((counts == 0).any(1)):
        if counts[ring].any():
            dead[ring] = (counts[ring] == 0) & _expects(counts[ring], periodic=True)
        else:  # the cells of a ring shrink towards the poles, and so may their counts
            areas = np.sin((np.arange(len(rings)) + 0.5) * np.pi / len(rings))
            dead[ring] = _expects(counts.sum(1) * areas[ring] / np.maximum(areas, areas[ring]) / 4, periodic=False)[
                ring
            ]
    if (usual := np.median(sums)) > 100 * deviation * np.sqrt(rings.shape[2]) / 4:
        faint = np.abs(sums) < FAINT * usual
        dead |= faint & (counts > rings.shape[2] / 2) & (faint | (sums > ALIVE * usual)).all()
    return dead


def dead_angles(rings: Array, deviation: float, vanishes_at_zero: bool) -> Array:
    """The angles that are empty within the object's shadow. In space, the first has no area and `vanishes_at_zero`."""
    columns = rings.reshape(-1, rings.shape[2])
    counts, profile = np.count_nonzero(columns, axis=0), columns.mean(0)
    shadow = np.flatnonzero(
        np.abs(profile) > SHADOWED * deviation / np.sqrt(len(columns)) + FAINTEST * np.abs(profile).max()
    )
    if not len(shadow) or counts.all():
        return np.zeros(len(counts), bool)
    # Near the first angle, the counts of sphere data grow with the cone's area.
    growth = (
        np.minimum(np.arange(len(counts)) / np.flatnonzero(counts)[0], 1) if vanishes_at_zero and not counts[0] else 1
    )
    dead = (counts == 0) & _expects(counts, periodic=False, factor=growth)
    dead[0] &= not vanishes_at_zero
    last = shadow[-1]
    steps = np.abs(np.diff(profile[max(last - LAST_STEPS, 0) : last + 1]))
    cut = len(steps) == LAST_STEPS and abs(profile[last]) > ABRUPT * steps.max() and not counts[last + 1 :].any()
    dead[last:] &= cut and counts[last] > FULL * len(columns) and abs(profile[last]) > BRIGHT * np.abs(profile).max()
    dead[-1] &= dead[-2]  # the last cone misses every object
    return dead


def _expects(counts: Array, periodic: bool, factor: Array | float = 1) -> Array:
    """For each line, whether the nearest live ones on both sides have so many values that its run should have some."""
    live, index = np.flatnonzero(counts), np.arange(len(counts))
    if not len(live):
        return np.zeros(len(counts), bool)
    after = np.searchsorted(live, index)
    sides = [after + step for step in (-2, -1, 0, 1)]
    near = counts[live[np.take(np.arange(len(live)), sides, mode="wrap" if periodic else "clip")]]
    run = (live[after % len(live)] - live[after - 1] - 1) % len(counts)
    expected = np.minimum(near[:2].mean(0), near[2:].mean(0)) * factor
    return np.asarray(
        (expected >= EXPECTED) | (periodic & (expected >= EXPECTED / 3) & (expected * run >= 4 * EXPECTED))
    )


def stuck_lines(rings: Array, deviation: float) -> Array:
    """Where a whole vertex or angle is far above both its neighbours."""
    found = np.zeros(rings.shape, bool)
    for lines, marks in [*zip(rings, found, strict=True), (np.moveaxis(rings, 2, 0), np.moveaxis(found, 2, 0))]:
        sums = lines.sum(tuple(range(1, lines.ndim)))
        beside = np.array([np.roll(sums, 1), np.roll(sums, -1)])
        noise = 10 * deviation * np.sqrt(lines[0].size)
        for index in np.flatnonzero((sums > STUCK * beside.max(0)) & (beside.min(0) > noise)):
            around = np.maximum(lines[index - 1], lines[(index + 1) % len(lines)])
            lit = np.maximum(around, lines[index]) > 3 * deviation
            full = (np.minimum(lines[index - 1], lines[(index + 1) % len(lines)]) > 0)[lit]
            if lit.sum() >= EXPECTED and np.mean(full & (lines[index] > (STUCK - 1) * around)[lit]) > THROUGHOUT:
                marks[index] = True
    return found
