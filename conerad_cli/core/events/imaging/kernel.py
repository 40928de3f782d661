"""The inner loop of list-mode EM. For a node at the distance r from a cone's vertex and the angle delta from its axis,

    t = KN(psi) h(psi - delta) / r^2        is the chance of the angle that was measured, and
    w = KN(delta) / r^2                     that of any angle, for the same two hits.

With the outlier share s, p(psi | hits) = (1 - s) (t . f) / (w . f) + s q(psi). The camera's acceptance is in both
sums and cancels. Everything is in single precision, with no arccos and no exp, and works on many nodes at
once.
"""

from typing import Any

import numpy as np
from numpy import float32 as f32

from ...arrays import Array
from ...compiled import compiled
from .lanes import LANES, filled, larger, load, root, smaller, store, total

TILE = 64
"""Nodes that are visited or passed over together."""
# With u = (sin(psi - delta) / sigma)^2, h is (1 - u / GAUSSIAN_END)^4, which has the variance of a Gaussian, or
# Student's t with 3 degrees of freedom, 1 / (1 + u / 3)^2, lowered so as to reach zero at STUDENT_END.
GAUSSIAN_END = 11.0
STUDENT_END = 40.0
LOWERED = (1 + STUDENT_END / 3) ** -2
# Their integrals over sqrt(u).
GAUSSIAN_AREA = np.sqrt(GAUSSIAN_END) * 256 / 315
STUDENT_AREA = np.sqrt(STUDENT_END) * (np.sqrt(LOWERED) - 2 * LOWERED) + np.sqrt(3) * np.arctan(
    np.sqrt(STUDENT_END / 3)
)
# A tile is visited if the cone's edge comes within this share of its radius. Only its corners lie further out.
BULK = 0.55
# No cone reaches further than this sine, beyond which the sine no longer measures the angle.
FURTHEST = 0.98


@compiled
def _scattering(cosine: Any, energy: f32) -> tuple[Any, Any]:
    """Klein-Nishina, as a numerator and a denominator, for one cosine or for lanes of them."""
    loss = f32(1) + energy * (f32(1) - cosine)
    return f32(1) + loss * (loss - f32(1) + cosine * cosine), loss * loss * loss


@compiled
def _crossed(
    cone: Array, end: f32, tiles: Array, sizes: tuple[f32, f32, f32, f32, f32], sharpness: Array, crossed: Array
) -> int:
    """List the tiles that a cone crosses, and set 1 / sigma^2 for each."""
    radius, widening, thinnest, _, _ = sizes
    x, y, z, ax, ay, az, cosine, sine, variance, _, _ = cone
    for tile in range(len(sharpness)):
        dx, dy, dz = tiles[0, tile] - x, tiles[1, tile] - y, tiles[2, tile] - z
        square, along = dx * dx + dy * dy + dz * dz, dx * ax + dy * ay + dz * az
        across = np.sqrt(abs(square - along * along))
        square = max(square, radius * radius)
        thickness = max(variance * square + widening, thinnest)
        ahead, gap = along * cosine + across * sine > -radius, abs(across * cosine - along * sine) - f32(BULK) * radius
        sharpness[tile] = square / thickness if ahead & (gap * abs(gap) < end * thickness) else f32(0)
    found = 0
    for tile in range(len(sharpness)):
        crossed[found] = tile
        found += sharpness[tile] > 0
    return found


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
    rate: float,
) -> tuple[Array, Array, Array]:
    """Sum g t / (t . f) on the tiles and g w / (w . f) on `coarse` over the cones; 1 - g is an outlier's chance.

    `tiles` has their centres as (xyz, tile), `offsets` their nodes as (tile or 1 for all, xyz, TILE), and `coarse` is
    (xyz, node), a multiple of LANES. `sizes` has a tile's radius and four squared lengths: what to add to (sigma r)^2
    and its floor, the floor of r^2 in t, and what to add to r^2 in w. The third result sums g, log p and the cones
    that meet the image.

    For a camera that travels, `rate` is the mean of sum(f / r^2) along its path, and is otherwise zero. It takes the
    place of w . f, so that an event also says that the activity was near at that time.
    """
    nearest, softening = sizes[3], sizes[4]
    count, coarse_count = len(values), len(coarse_values)
    back, sensitivity, totals = np.zeros_like(values), np.zeros_like(coarse_values), np.zeros(3)
    row, coarse_row = np.empty_like(values), np.empty_like(coarse_values)
    sharpness, crossed = np.empty(count, f32), np.empty(count + 1, np.int64)
    end, stride = f32(STUDENT_END if long_tails else GAUSSIAN_END), 3 * TILE * (len(offsets) > 1)

    for index in range(len(cones)):
        x, y, z, ax, ay, az, cosine, sine, _, energy, chance = cones[index]
        found, sums = _crossed(cones[index], end, tiles, sizes, sharpness, crossed), filled(0)
        for place in range(found):
            tile = crossed[place]
            cx, cy, cz = tiles[0, tile] - x, tiles[1, tile] - y, tiles[2, tile] - z
            # A cone so wide that it would reach beyond FURTHEST is cut off there.
            height, edge = np.sqrt(sharpness[tile]), min(end, f32(FURTHEST**2) * sharpness[tile])
            scale, floor = sharpness[tile] / (f32(3) if long_tails else edge), f32(3) / (f32(3) + edge)
            for node in range(0, TILE, LANES):
                at = stride * tile + node
                dx, dy, dz = cx + load(offsets, at), cy + load(offsets, at + TILE), cz + load(offsets, at + 2 * TILE)
                square, along = dx * dx + dy * dy + dz * dz + f32(1e-12), dx * ax + dy * ay + dz * az
                miss, falling = root(larger(square - along * along, 0)) * cosine - along * sine, 1 / square
                if long_tails:
                    shape = 1 / (1 + miss * miss * (falling * scale))
                    shape = larger(shape * shape - floor * floor, 0)
                else:
                    shape = larger(1 - miss * miss * (falling * scale), 0)
                    shape = (shape * shape) * (shape * shape)
                entry = shape * (height * smaller(falling, f32(1) / nearest))
                store(row, place * TILE + node, entry)
                sums = sums + entry * load(values, tile * TILE + node)
        measured, sums = total(sums), filled(0)

        for node in range(0, coarse_count * (rate == 0), LANES):
            dx, dy, dz = (
                load(coarse, node) - x,
                load(coarse, coarse_count + node) - y,
                load(coarse, 2 * coarse_count + node) - z,
            )
            square = dx * dx + dy * dy + dz * dz + f32(1e-12)
            tops, bottoms = _scattering((dx * ax + dy * ay + dz * az) / root(square), energy)
            entry = tops / (bottoms * (square + softening))
            store(coarse_row, node, entry)
            sums = sums + entry * load(coarse_values, node)
        possible = total(sums)

        above, below = _scattering(cosine, energy)
        weight = 1 / rate if rate else above / below / possible
        explained = (1 - outliers) * weight * measured / (STUDENT_AREA if long_tails else GAUSSIAN_AREA)
        density = explained + outliers * chance
        totals[1] += np.log(density)
        if not explained > 1e-12 * density:
            continue
        totals[0] += explained / density
        totals[2] += 1
        gain = f32(explained / density / measured)
        for place in range(found):
            for node in range(0, TILE, LANES):
                at = crossed[place] * TILE + node
                store(back, at, load(back, at) + gain * load(row, place * TILE + node))
        if rate:
            continue
        gain = f32(explained / density / possible)
        for node in range(0, coarse_count, LANES):
            store(sensitivity, node, load(sensitivity, node) + gain * load(coarse_row, node))
    return back, sensitivity, totals
