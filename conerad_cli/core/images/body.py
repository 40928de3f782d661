"""An attenuating body in voxels, and the exact integrals along rays through it."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class Body:
    """The linear attenuation coefficient mu in cubic voxels, per unit of the length in which its walls are given."""

    values: Array
    """(x, y, z), each ascending."""
    walls: Array
    """(xyz, low and high)."""

    @property
    def voxel(self) -> float:
        return float(np.diff(self.walls)[0, 0] / len(self.values))

    def transmission(self, starts: Array, ends: Array) -> Array:
        return np.exp(-self.depths(starts, ends))

    def depths(self, starts: Array, ends: Array) -> Array:
        """The optical depth, the integral of mu, along each segment. The ends are (ray, xyz)."""
        return self.depths_along(starts, ends - starts, np.ones((len(starts), 1)))[:, 0]

    def depths_along(self, starts: Array, directions: Array, stops: Array) -> Array:
        """The optical depths from `starts` to `starts + stops * directions`. `stops` is (ray, stop), and ascends."""
        arrays = (starts - self.walls[:, 0]) / self.voxel, directions / self.voxel, stops
        sums = _compiled_line_integrals()(self.values, *(np.ascontiguousarray(part, float) for part in arrays))
        return np.asarray(self.voxel * sums)

    def downsampled(self, max_side: int) -> "Body":
        """The block means, with at most `max_side` voxels a side."""
        step = -(-max(self.values.shape) // max_side)
        values = np.pad(self.values, [(0, -side % step) for side in self.values.shape])
        blocks = values.reshape([part for side in values.shape for part in (side // step, step)])
        walls = np.column_stack([self.walls[:, 0], self.walls[:, 0] + self.voxel * np.array(values.shape)])
        return Body(np.ascontiguousarray(blocks.mean((1, 3, 5))), walls)


@cache
def _compiled_line_integrals() -> Any:
    from ..compiled import compiled  # numba is slow to import, and most users of this module do not need it

    return compiled(_line_integrals)


def _line_integrals(values: Array, starts: Array, directions: Array, stops: Array) -> Array:
    """Exact integrals along rays up to each of their stops, by voxel traversal (Amanatides and Woo, 1987).

    Positions and lengths are in voxels, from the grid's corner. Outside the grid, the values are zero.
    """
    sums = np.zeros(stops.shape)
    cell, step, crossing, stride = np.empty(3, np.int64), np.empty(3, np.int64), np.empty(3), np.empty(3)
    for ray in range(len(starts)):
        enter, leave, square = 0.0, stops[ray, -1], 0.0
        for axis in range(3):
            change = directions[ray, axis]
            square += change * change
            step[axis], stride[axis] = 1 if change >= 0 else -1, 1 / max(abs(change), 1e-12)
            near = ((0 if change >= 0 else values.shape[axis]) - starts[ray, axis]) * step[axis] * stride[axis]
            enter, leave = max(enter, near), min(leave, near + values.shape[axis] * stride[axis])
        if enter >= leave:
            continue
        for axis in range(3):
            place = starts[ray, axis] + enter * directions[ray, axis]
            cell[axis] = min(max(int(place), 0), values.shape[axis] - 1)
            crossing[axis] = (cell[axis] + (step[axis] > 0) - starts[ray, axis]) * step[axis] * stride[axis]
        total, stop, length = 0.0, 0, np.sqrt(square)
        while enter < leave:
            axis = 0 if crossing[0] <= min(crossing[1], crossing[2]) else 1 if crossing[1] <= crossing[2] else 2
            until, value = min(crossing[axis], leave), values[cell[0], cell[1], cell[2]] * length
            while stop < stops.shape[1] and stops[ray, stop] < until:
                sums[ray, stop] = total + value * max(stops[ray, stop] - enter, 0)
                stop += 1
            total += value * (until - enter)
            enter = until
            cell[axis] += step[axis]
            crossing[axis] += stride[axis]
            if not 0 <= cell[axis] < values.shape[axis]:
                break
        for later in range(stop, stops.shape[1]):
            sums[ray, later] = total
    return sums
