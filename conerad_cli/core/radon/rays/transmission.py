"""The transmission through an attenuation map from a vertex to every pixel, at a constant cost for each pixel.

The directions from the vertex are split by their largest component, as on the faces of a cube. For each face, a fan of
rays advances through the grid plane by plane and sums the attenuation. The pixels of each plane interpolate those sums.
"""

import math

import numpy as np
from numpy import float32 as f32

from ...arrays import Array
from ...compiled import compiled
from ..layout import Layout
from .model import PixelGrid


class Transmission:
    """The map on a `PixelGrid`, arranged for sweeps from the vertices of a layout."""

    def __init__(self, grid: PixelGrid, layout: Layout) -> None:
        assert grid.attenuation is not None
        numbers, vertices, self._count = grid.numbers(), grid.indices_of(layout.vertices), grid.count
        # A copy for each axis along which the planes follow each other. A plane's z, of length 1, is never last.
        self._sweeps = [
            (
                np.ascontiguousarray(grid.attenuation.transpose(order)),
                np.ascontiguousarray(numbers.transpose(order)),
                grid.corner[order],
                np.ascontiguousarray(vertices[:, order]),
            )
            for order in ([0, 2, 1], [1, 2, 0], [2, 1, 0])[: grid.dim]
        ]

    def to_pixels(self, vertex: int) -> Array:
        """exp(-integral of mu) from this vertex to each pixel that has a value."""
        depths = np.zeros(self._count, f32)
        for attenuation, numbers, corner, vertices in self._sweeps:
            for sign in (1, -1):
                _sweep(attenuation, numbers, corner, vertices[vertex], sign, depths)
        return np.exp(-np.minimum(depths, 60, out=depths), out=depths)  # subnormal weights would slow every product


@compiled
def _sweep(mu: Array, numbers: Array, corner: Array, vertex: Array, sign: int, depths: Array) -> None:
    """Fill in the optical depths of the pixels whose offset from the vertex is largest along `sign` times axis 0."""
    ends = sign * (corner[0] - vertex[0]), sign * (corner[0] + len(numbers) - 1 - vertex[0])
    near, far = max(min(ends), 1e-6), max(ends)
    if far < near:
        return
    # The slopes of the fan along the other two axes start at `least`. Its rays are a pixel apart in the last plane.
    least, rays = np.zeros(3), np.zeros(3, np.int64)
    for axis in (1, 2):
        low, high = corner[axis] - vertex[axis], corner[axis] + numbers.shape[axis] - 1 - vertex[axis]
        least[axis], most = max(min(low / near, low / far), -1), min(max(high / near, high / far), 1)
        if most < least[axis]:
            return
        rays[axis] = math.ceil((most - least[axis]) * far) + 1
    sums, line = np.zeros((rays[1] + 1, rays[2] + 1), f32), np.zeros(max(mu.shape[2], rays[2] + 1), f32)
    cells, shares = np.empty(rays[2], np.uint32), np.empty(rays[2], f32)

    start = min(max(math.floor(vertex[0] + 0.5), 0), len(mu) - 1)
    for plane in range(start, corner[0] + len(numbers) if sign > 0 else corner[0] - 1, sign):
        ahead = sign * (plane - vertex[0])
        # The parts of the plane's thickness that lie beyond the vertex: before its middle, and in all.
        before, thickness = f32(min(ahead, 0.5)), f32(min(max(ahead + 0.5, 0), 1))
        if ahead >= near - 1e-9:
            reach = ahead + 1e-6
            first = max(math.ceil(vertex[2] - reach), corner[2])
            last = min(math.floor(vertex[2] + reach), corner[2] + numbers.shape[2] - 1)
            top = min(math.floor(vertex[1] + reach), corner[1] + numbers.shape[1] - 1)
            for row in range(max(math.ceil(vertex[1] - reach), corner[1]), top + 1):
                slope = (row - vertex[1]) / ahead
                place = min(max((slope - least[1]) * far, 0), rays[1] - 1)
                lower, upper, share = sums[int(place)], sums[int(place) + 1], f32(place - int(place))
                for ray in range(rays[2] + 1):
                    line[ray] = lower[ray] + share * (upper[ray] - lower[ray])
                own_numbers, own_mu = numbers[plane - corner[0], row - corner[1]], mu[plane, row]
                for column in range(first, last + 1):
                    number = own_numbers[np.uint32(column - corner[2])]
                    if number >= 0:
                        other = (column - vertex[2]) * (1 / ahead)
                        place = min(max((other - least[2]) * far, 0), rays[2] - 1)
                        cell = np.uint32(place)
                        total = line[cell] + f32(place - cell) * (line[cell + np.uint32(1)] - line[cell])
                        secant = np.sqrt(f32(1 + slope * slope + other * other))
                        depths[np.uint32(number)] = (total + before * own_mu[np.uint32(column)]) * secant

        ahead = max(ahead, 0)
        for ray in range(rays[2]):
            place = min(max(vertex[2] + (least[2] + ray / far) * ahead, 0), mu.shape[2] - 1)
            cells[ray] = min(int(place), mu.shape[2] - 2)
            shares[ray] = place - cells[ray]
        for row in range(rays[1]):
            place = vertex[1] + (least[1] + row / far) * ahead
            if not 0 <= place <= mu.shape[1] - 1:
                continue
            lower, upper = mu[plane, int(place)], mu[plane, min(int(place) + 1, mu.shape[1] - 1)]
            share, own_sums = f32(place - int(place)), sums[row]
            for column in range(mu.shape[2]):
                line[column] = thickness * (lower[column] + share * (upper[column] - lower[column]))
            for ray in range(rays[2]):
                cell = cells[ray]
                own_sums[ray] += line[cell] + shares[ray] * (line[cell + np.uint32(1)] - line[cell])
