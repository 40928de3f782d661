"""The loops over pixels: where each falls in one vertex's histogram, and the sums into and out of that."""

import numpy as np
from numpy import float32 as f32

from ...arrays import Array
from ...compiled import compiled


@compiled
def locate(points: Array, cone: Array, shells: Array, places: Array, weights: Array) -> None:
    """Fill in each point's fractional bin and weight.

    `points` is (xyz, point). `cone` has the vertex, the axis, the least distance of the table `shells`, and its rows in
    a unit of length. A row has its shell's first bin, its bins in a unit of sin(delta / 2), that of its first bin, its
    count of bins less one, and the weight at that distance times the distance.
    """
    vx, vy, vz, ax, ay, az, nearest, density = cone
    for point in range(len(places)):
        x, y, z = points[0, point] - vx, points[1, point] - vy, points[2, point] - vz
        distance = np.sqrt(x * x + y * y + z * z) + f32(1e-12)
        x, y, z = x / distance - ax, y / distance - ay, z / distance - az
        places[point], weights[point] = np.sqrt(x * x + y * y + z * z) * f32(0.5), distance
    for point in range(len(places)):
        distance = max(weights[point], nearest)
        row = min(int((distance - nearest) * density), len(shells) - 1)
        place = (places[point] - shells[row, 2]) * shells[row, 1]
        is_seen = 0 <= place < shells[row, 3]
        places[point] = shells[row, 0] + (place if is_seen else f32(0))
        weights[point] = shells[row, 4] / distance if is_seen else f32(0)


@compiled
def spread(values: Array, places: Array, weights: Array, histograms: Array) -> None:
    """Add the points' values to the histogram of each vertex, each shared between two bins."""
    for vertex in range(len(places)):
        histogram, own_places, own_weights = histograms[vertex], places[vertex], weights[vertex]
        for point in range(len(values)):
            if values[point] != 0:
                low = np.uint32(own_places[point])
                value = values[point] * own_weights[point]
                upper = value * (own_places[point] - f32(low))
                histogram[low] += value - upper
                histogram[low + np.uint32(1)] += upper


@compiled
def collect(values: Array, places: Array, weights: Array, histograms: Array) -> None:
    """The transpose of `spread`: add to the values."""
    for vertex in range(len(places)):
        histogram, own_places, own_weights = histograms[vertex], places[vertex], weights[vertex]
        for point in range(len(values)):
            low = np.uint32(own_places[point])
            lower, upper = histogram[low], histogram[low + np.uint32(1)]
            values[point] += own_weights[point] * (lower + (own_places[point] - f32(low)) * (upper - lower))
