"""Finding a box around the source, when none is given."""

import numpy as np

from ...arrays import Array
from ...parallel import tracked
from .cones import VERTEX, Cones
from .methods import Iteration, subsets
from .regions import Box
from .response import Response

# Cones, voxels a side and updates of one look.
EVENTS, SIDE, UPDATES = 2000, 16, 16
# The half sides of the first looks, in radii of the camera.
REACHES = (1, 2.5, 6, 16, 40)
# A wider look must gain this much log-likelihood for each event. Every look can explain a distant source's direction.
GAIN = 0.01
# Cells count as the source from this share of the peak on, and are then given this much room on each side.
FAINT, ROOM = 0.05, 0.12
# The most that a closer look may lose, in log-likelihood for each event, before it counts as having cut off a source.
LOSS, ZOOMS = 0.02, 5


def find_box(cones: Cones) -> Array:
    """Round walls around what the camera saw: the likeliest of some cubes about the camera, then closer looks."""
    cones = Cones(cones.table[:EVENTS], cones.origin, cones.long_tails)
    radius = max(float(np.abs(cones.table[:, VERTEX]).max()), 10.0)
    best, closer, score = np.empty(0), np.empty(0), -np.inf
    for reach in tracked(REACHES, "Finding the source", len(REACHES)):
        walls = cones.origin[:, None] + np.array([-reach, reach]) * radius
        found, likelihood = _look(cones, walls)
        if likelihood > score + GAIN:
            best, closer, score = walls, found, likelihood
    for _ in tracked(range(ZOOMS), "Closing in", ZOOMS):
        found, likelihood = _look(cones, closer)
        if likelihood < score - LOSS:
            closer = (best + closer) / 2
        else:
            best, closer, score = closer, found, max(score, likelihood)
    return _rounded(best)


def _look(cones: Cones, walls: Array) -> tuple[Array, float]:
    """The walls around the source in a coarse image, and that image's log-likelihood for each event."""
    box = Box.within(walls, SIDE)
    iteration = Iteration(Response(cones, box, exact=True))
    for rows in subsets(len(cones), UPDATES, None):
        iteration.update(rows)
    # Activity would stress the far corners, where much of it explains few events.
    detected = iteration.estimate().detected
    bright = np.nonzero(detected >= FAINT * detected.max())
    ends = np.array(
        [
            np.quantile(centres[indices], [0.01, 0.99], weights=detected[bright], method="inverted_cdf")
            for centres, indices in zip(box.axes(), bright, strict=True)
        ]
    )[::-1]
    sides = np.diff(ends) * (1 + 2 * ROOM) + 4 * box.voxel
    found = ends.mean(1, keepdims=True) + np.maximum(sides, 0.75 * sides.max()) * [-0.5, 0.5]
    return found, iteration.project(slice(0, len(cones))).log_likelihood / len(cones)


def _rounded(walls: Array) -> Array:
    step = 10 ** np.floor(np.log10(np.diff(walls).max() / 8))
    return np.column_stack([np.floor(walls[:, 0] / step), np.ceil(walls[:, 1] / step)]) * step
