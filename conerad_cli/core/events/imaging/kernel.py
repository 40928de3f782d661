"""The inner loop of list-mode EM. For a node at the distance r from a cone's vertex and the angle delta from its axis,

    t = KN(psi) h(psi - delta) / r^2        is the chance of the angle that was measured, and
    w = KN(delta) / r^2                     that of any angle, for the same two hits.

With the outlier share s, p(psi | hits) = (1 - s) (t . f) / (w . f) + s q(psi). The camera's acceptance is in both
sums and cancels. Everything is in single precision, with no arccos and no exp, so that the loops vectorise.
"""

import numpy as np
from numpy import float32 as f32

from ...arrays import Array
from ..compiled import compiled

TILE = 64
"""Nodes that are visited or passed over together."""
# With u = ((psi - delta) / sigma)^2, h is (1 - u / 11)^4, which has the variance of the Gaussian that it stands for, or
# Student's t with 3 degrees of freedom, 1 / (1 + u / 3)^2, lowered to reach zero. Here are u at the ends, and areas.
GAUSSIAN_END, GAUSSIAN_AREA, STUDENT_END, STUDENT_AREA = 11.0, 2.6954, 100.0, 2.6924


@compiled
def _scattering(cosine: f32, energy: f32) -> f32:
    kept = f32(1) / (f32(1) + energy * (f32(1) - cosine))
    return kept * (kept * (kept - f32(1) + cosine * cosine) + f32(1))


@compiled
def _bearing(x: f32, y: f32, z: f32, ax: f32, ay: f32, az: f32, cosine: f32, sine: f32) -> tuple[f32, f32]:
    """1 / r, and (psi - delta)^2 as the squared chord between the two (cos, sin) pairs."""
    inverse = f32(1) / np.sqrt(x * x + y * y + z * z + f32(1e-12))
    along = (x * ax + y * ay + z * az) * inverse
    across = np.sqrt(abs(f32(1) - along * along))
    return inverse, (along - cosine) * (along - cosine) + (across - sine) * (across - sine)


@compiled
def project(
    cones: Array,
    long_tails: bool,
    outliers: float,
    tiles: Array,
    offsets: Array,
    sizes: tuple[f32, f32, f32, f32, f32],
    values: Array,
    coarse: Array,
    coarse_values: Array,
) -> tuple[Array, Array, Array]:
    """Sum g t / (t . f) on the tiles and g w / (w . f) on `coarse` over the cones; 1 - g is an outlier's chance.

    `tiles` has their centres as (xyz, tile), `offsets` their nodes as (tile or 1 for all, xyz, TILE), and `coarse` is
    (xyz, node). `sizes` has a tile's radius and four squared lengths: what to add to (sigma r)^2 and its floor, the
    floor of r^2 in t, and what to add to r^2 in w. The third result sums g, log p and the cones that meet the image.
    """
    radius, widening, thinnest, nearest, softening = sizes
    count, coarse_count = len(values), len(coarse_values)
    back, sensitivity, totals = np.zeros_like(values), np.zeros_like(coarse_values), np.zeros(3)
    row, coarse_row = np.empty_like(values), np.empty_like(coarse_values)
    sharpness, crossed = np.empty(count, f32), np.empty(count + 1, np.uint32)
    reach = f32(np.sqrt(STUDENT_END if long_tails else GAUSSIAN_END))
    cap = f32(1) / nearest

    for index in range(len(cones)):
        x, y, z, ax, ay, az, cosine, sine, variance, energy, chance = cones[index]
        for tile in range(count):
            dx, dy, dz = tiles[0, tile] - x, tiles[1, tile] - y, tiles[2, tile] - z
            inverse, miss = _bearing(dx, dy, dz, ax, ay, az, cosine, sine)
            seen = radius * inverse
            inverse = min(inverse, f32(1) / radius)
            sigma = np.sqrt(max(variance + widening * inverse * inverse, thinnest * inverse * inverse))
            limit = reach * sigma + seen * (f32(1) + f32(0.42) * seen * seen)
            sharpness[tile] = f32(1) / sigma if (miss < limit * limit) | (seen >= f32(1)) else f32(0)
        found = 0
        for tile in range(count):
            crossed[found] = tile
            found += sharpness[tile] > 0

        measured = f32(0)
        for place in range(found):
            tile = crossed[place]
            height, pattern = sharpness[tile], min(tile, len(offsets) - 1)
            cx, cy, cz = tiles[0, tile] - x, tiles[1, tile] - y, tiles[2, tile] - z
            scale = height * height * f32(1 / 3 if long_tails else 1 / GAUSSIAN_END)
            for node in range(TILE):
                dx, dy, dz = (
                    cx + offsets[pattern, 0, node],
                    cy + offsets[pattern, 1, node],
                    cz + offsets[pattern, 2, node],
                )
                inverse, miss = _bearing(dx, dy, dz, ax, ay, az, cosine, sine)
                if long_tails:
                    shape = f32(1) / (f32(1) + miss * scale)
                    shape = max(shape * shape - f32((1 + STUDENT_END / 3) ** -2), f32(0))
                else:
                    shape = max(f32(1) - miss * scale, f32(0))
                    shape = (shape * shape) * (shape * shape)
                row[place, node] = entry = shape * height * min(inverse * inverse, cap)
                measured += entry * values[tile, node]

        possible = f32(0)
        for node in range(coarse_count):
            dx, dy, dz = coarse[0, node] - x, coarse[1, node] - y, coarse[2, node] - z
            square = dx * dx + dy * dy + dz * dz + f32(1e-12)
            along = (dx * ax + dy * ay + dz * az) * (f32(1) / np.sqrt(square))
            coarse_row[node] = entry = _scattering(along, energy) / (square + softening)
            possible += entry * coarse_values[node]

        area = STUDENT_AREA if long_tails else GAUSSIAN_AREA
        explained = (1 - outliers) * _scattering(cosine, energy) / area * measured / possible
        density = explained + outliers * chance
        totals[1] += np.log(density)
        if explained < 1e-12 * density:
            continue
        totals[0] += explained / density
        totals[2] += 1
        gain = f32(explained / density / measured)
        for place in range(found):
            tile = crossed[place]
            for node in range(TILE):
                back[tile, node] += gain * row[place, node]
        gain = f32(explained / density / possible)
        for node in range(coarse_count):
            sensitivity[node] += gain * coarse_row[node]
    return back, sensitivity, totals
