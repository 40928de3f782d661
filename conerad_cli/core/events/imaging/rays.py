"""Integrals along straight lines through a grid, voxel by voxel (Amanatides and Woo, 1987)."""

import numpy as np

from ...arrays import Array
from ...compiled import compiled


@compiled
def integrals(values: Array, starts: Array, ends: Array) -> Array:
    """Places and lengths are in voxels, from the grid's corner. Outside it the values are zero."""
    sums = np.zeros(len(starts))
    cell, step, crossing, stride = np.empty(3, np.int64), np.empty(3, np.int64), np.empty(3), np.empty(3)
    for ray in range(len(starts)):
        enter, leave, square = 0.0, 1.0, 0.0
        for axis in range(3):
            change = ends[ray, axis] - starts[ray, axis]
            square += change * change
            step[axis], stride[axis] = 1 if change >= 0 else -1, 1 / max(abs(change), 1e-12)
            near = ((0 if change >= 0 else values.shape[axis]) - starts[ray, axis]) * step[axis] * stride[axis]
            enter, leave = max(enter, near), min(leave, near + values.shape[axis] * stride[axis])
        if enter >= leave:
            continue
        for axis in range(3):
            place = starts[ray, axis] + enter * (ends[ray, axis] - starts[ray, axis])
            cell[axis] = min(max(int(place), 0), values.shape[axis] - 1)
            crossing[axis] = (cell[axis] + (step[axis] > 0) - starts[ray, axis]) * step[axis] * stride[axis]
        while enter < leave:
            axis = 0 if crossing[0] <= min(crossing[1], crossing[2]) else 1 if crossing[1] <= crossing[2] else 2
            until = min(crossing[axis], leave)
            sums[ray] += values[cell[0], cell[1], cell[2]] * (until - enter)
            enter = until
            cell[axis] += step[axis]
            crossing[axis] += stride[axis]
            if not 0 <= cell[axis] < values.shape[axis]:
                break
        sums[ray] *= np.sqrt(square)
    return sums
