"""Where an image is brightest: the centroid of the connected region above half its maximum."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import label

from ...arrays import Array
from ..regions import Box, Sky


class Peak(NamedTuple):
    place: list[float]
    """x, y and z in mm, or a unit vector."""
    at_wall: bool


def peak_in_box(image: Array, box: Box) -> Peak:
    labels, top = label(image >= image.max() / 2)[0], np.unravel_index(image.argmax(), image.shape)
    region = np.nonzero(labels == labels[top])
    place = [np.average(centres[at], weights=image[region]) for centres, at in zip(box.axes(), region, strict=True)]
    # A slab only a few voxels thick is all wall.
    at_wall = any(side > 4 and index in (0, side - 1) for index, side in zip(top, box.shape, strict=True))
    return Peak([float(value) for value in place[::-1]], at_wall)


def peak_on_sky(image: Array, sky: Sky) -> Peak:
    _, row, column = np.unravel_index(image.argmax(), image.shape)
    # The seam in azimuth is turned to the far side.
    values, directions = (np.roll(part, sky.rows - column, -1) for part in (image[0], sky.directions()[:, 0]))
    labels = label(values >= values.max() / 2)[0]
    for pole in (labels[0], labels[-1]):  # the cells around a pole all touch
        labels[np.isin(labels, pole[pole > 0])] = pole.max()
    weights = values * (labels == labels[row, sky.rows]) * sky.cell_sizes()
    total = (directions * weights).sum((1, 2))
    return Peak((total / (np.linalg.norm(total) or 1)).tolist(), False)
