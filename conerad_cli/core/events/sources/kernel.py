"""How much likelier an event's energies are from one source than from an even sky, given its hits' places.

For a cone with the half angle psi, and a source that its vertex sees at the angle delta from its axis, the ratio is
h(psi - delta) over the mean of h in all directions. h is Student's t with 3 degrees of freedom in the chord of that
angle, 1 / (1 + B (1 - cos(psi - delta)))^2 with B = 2 / (3 sigma^2), whose mean has a closed form. With V the variance
of psi from the energies, d the distance between the hits and r that to the source,

    sigma^2 = a^2 V + (b / d)^2 + c^2 + (size / r)^2.

Real cameras have such long tails, but simulated blurs and extended sources do not. So that profile has only the share
`tails` of the camera's part of sigma^2, and a Gaussian one has the rest.

Thresholds and a narrow field of view let a camera see only some angles. So beside each ratio stands its norm: the mean
that the ratio would have at these hits over all angles that the camera sees. `acceptance` tabulates that.

A source lies at q / w, so that w = 0 puts it at infinity in the direction q. An event's ratio sums those of its cones.
"""

import numpy as np
from numpy import float32 as f32

from ...arrays import Array
from ...compiled import compiled

# The columns of a table of cones.
VERTEX = slice(0, 3)
AXIS = slice(3, 6)
COSINE = 6
SINE = 7
VARIANCE = 8
NEARNESS = 9
"""1 / d^2, in mm."""
WEIGHT = 10
SENSE = 11
"""-1 for the cone whose axis is that of its event's first two hits in reverse, and otherwise 1."""

SLOPES = 9
"""A ratio has slopes along q and w, and along the logarithms of the size, a, b, c and the tails."""
# The Gaussian profile is HEIGHT exp(-STEEPNESS B (1 - cos)). These give it the same mean as Student's, both for a thin
# ring and for a spot at the pole.
STEEPNESS = np.pi / 4
HEIGHT = np.pi / 4
# The last row of a table of norms is for this squared width, in radians.
WIDEST_NORM = 1.0
# Steps of the cosine in the table of norms that scores read.
SCORE_STEPS = 2048


@compiled
def profile_mean(sharpness: float, sine: float) -> tuple[float, float]:
    """The mean of h over all directions for this B, and the slope of its logarithm along B."""
    inverse = 1 / (1 + 2 * sharpness)
    y = sharpness * sine * np.sqrt(inverse)
    angle = np.pi / 2 + np.arctan(y)
    slope = (angle + y / (1 + y * y)) * y * (1 / sharpness - inverse) / (1 + y * angle) - 2 * inverse
    return (1 + y * angle) * inverse, slope


@compiled
def _norm(norms: Array, seen: float, square: float, share: float) -> tuple[float, float, float, float, float]:
    """The norm at cos(delta), the places' part of sigma^2 and the share of tails; its slopes along those, and along a.

    `norms` is as `Acceptance.for_fits` gives it. Its steps are equal in the fourth root of that square, and in
    sin(delta / 2) - cos(delta / 2), which is nearly delta.
    """
    rows, columns = norms.shape[0] - 1, norms.shape[1] - 1
    half_sine, half_cosine = np.sqrt(abs(1 - seen) / 2 + 1e-6), np.sqrt(abs(1 + seen) / 2 + 1e-6)
    across = min(max((half_sine - half_cosine + 1) * columns / 2, 0), columns - 1e-6)
    down = np.sqrt(np.sqrt(square / WIDEST_NORM)) * rows
    widening = down / (4 * square) if down < rows else 0.0
    down = min(down, rows - 1e-6)
    row, column = int(down), int(across)
    lower, right = down - row, across - column
    mixed = corner = along = deeper = by_energy = 0.0
    for profile in range(2):
        part = share if profile else 1 - share
        a, b = norms[row, column, profile], norms[row, column + 1, profile]
        c, d = norms[row + 1, column, profile], norms[row + 1, column + 1, profile]
        top, bottom = a + right * (b - a), c + right * (d - c)
        value = top + lower * (bottom - top)
        mixed, corner = mixed + part * value, value - corner
        by_energy += part * norms[int(down + 0.5), int(across + 0.5), 2 + profile]
        along, deeper = along + part * (b - a + lower * (d - c - b + a)), deeper + part * (bottom - top)
    return mixed, -along * columns / 8 * (1 / half_sine + 1 / half_cosine), deeper * widening, corner, by_energy


@compiled
def ratios(cones: Array, owners: Array, count: int, source: Array, blur: Array, norms: Array) -> tuple[Array, Array]:
    """Each event's ratio and norm as (2, event), and their `SLOPES`, for the `source` (q, w, size) and the `blur`.

    With an empty table of `norms` the camera moves. Then the ratio falls with the square of the distance, as the rate
    does, and the norm is left at zero.
    """
    values, slopes = np.zeros((2, count)), np.zeros((2, count, SLOPES))
    qx, qy, qz, w, size = source
    a, b, c, tails = blur
    moves = len(norms) == 0
    for index in range(len(cones)):
        vx, vy, vz, ax, ay, az, cosine, sine, variance, nearness, weight, sense = cones[index]
        x, y, z = qx - w * vx, qy - w * vy, qz - w * vz
        inverse = 1 / (x * x + y * y + z * z + 1e-12)
        unit, weight = np.sqrt(inverse), weight * inverse if moves else weight
        seen, extent = (x * ax + y * ay + z * az) * unit, size * size * inverse
        across = np.sqrt(abs(1 - seen * seen) + 1e-12)
        of_places = b * b * nearness + c * c + extent
        square = a * a * variance + of_places
        sharpness, miss = 2 / (3 * square), 1 - cosine * seen - sine * across
        mean, mean_slope = profile_mean(sharpness, sine)
        shape = 1 / (1 + sharpness * miss)
        long = weight / mean * shape * shape
        short = weight / mean * HEIGHT * np.exp(-min(STEEPNESS * sharpness * miss, 50))
        share = tails * (1 - extent / square)
        value = share * long + (1 - share) * short
        # The slopes along cos(delta), along the part of sigma^2 from the places, and along the share of long tails.
        falling = 2 * share * long * shape + (1 - share) * short * STEEPNESS
        turning = falling * sharpness * (cosine - sine * seen / across)
        widening, tailing = (falling * miss + value * mean_slope) * sharpness / square, long - short
        by_energy = 2 * widening * a * a * variance
        for kind in range(1 if moves else 2):
            if kind:
                value, turning, widening, tailing, by_energy = _norm(norms, sense * seen, of_places, share)
                value, turning = weight * value, weight * sense * turning
                widening, tailing, by_energy = weight * widening, weight * tailing, weight * by_energy
            by_camera = 2 * (widening + (tails - share) * tailing / square)
            by_size = by_camera - 2 * tails * tailing / square
            along, outward = turning * unit, -(turning * seen + by_size * extent + 2 * value * moves) * inverse
            dx, dy, dz = along * ax + outward * x, along * ay + outward * y, along * az + outward * z
            values[kind, owners[index]] += value
            own = slopes[kind, owners[index]]
            own[0] += dx
            own[1] += dy
            own[2] += dz
            own[3] -= dx * vx + dy * vy + dz * vz
            own[4] += by_size * extent
            own[5] += by_energy + (by_camera - 2 * widening) * a * a * variance
            own[6] += by_camera * b * b * nearness
            own[7] += by_camera * c * c
            own[8] += share * tailing
    return values, slopes


@compiled
def _add_cone(cone: Array, places: Array, blur: Array, moves: bool, sums: Array, cosines: Array) -> None:
    """Add one cone's ratio, with long tails, at each of the `places`: (q and w, place) in single precision."""
    sharpness = 2 / (3 * (blur[0] ** 2 * cone[VARIANCE] + blur[1] ** 2 * cone[NEARNESS] + blur[2] ** 2))
    height, scale = f32(cone[WEIGHT] / profile_mean(sharpness, cone[SINE])[0]), f32(sharpness)
    cosine, sine = f32(cone[COSINE]), f32(cone[SINE])
    vx, vy, vz, ax, ay, az = f32(cone[0]), f32(cone[1]), f32(cone[2]), f32(cone[3]), f32(cone[4]), f32(cone[5])
    for place in range(len(sums)):
        w = places[3, place]
        x, y, z = places[0, place] - w * vx, places[1, place] - w * vy, places[2, place] - w * vz
        unit = f32(1) / np.sqrt(x * x + y * y + z * z + f32(1e-12))
        seen = (x * ax + y * ay + z * az) * unit
        shape = f32(1) + scale * abs(f32(1) - cosine * seen - sine * np.sqrt(abs(f32(1) - seen * seen)))
        sums[place] += (height * unit * unit if moves else height) / (shape * shape)
        cosines[place] = seen


@compiled
def _add_norm(cone: Array, blur: Array, norms: Array, cosines: Array, sums: Array) -> None:
    """The same for its norm, from a table (width, cosine) of `SCORE_STEPS`."""
    down = np.sqrt(np.sqrt((blur[1] ** 2 * cone[NEARNESS] + blur[2] ** 2) / WIDEST_NORM)) * (len(norms) - 1)
    row, weight, scale = (
        norms[min(int(down + 0.5), len(norms) - 1)],
        f32(cone[WEIGHT]),
        f32(cone[SENSE] * SCORE_STEPS / 2),
    )
    for place in range(len(sums)):
        sums[place] += weight * row[np.uint32(scale * cosines[place] + f32(SCORE_STEPS / 2 + 0.5))]


@compiled
def ratios_at(cones: Array, owners: Array, count: int, places: Array, blur: Array, norms: Array) -> Array:
    """Each event's ratio and norm for a point at each of a few places, as (2, event, place)."""
    values, cosines = np.zeros((2, count, places.shape[1]), f32), np.empty(places.shape[1], f32)
    for index in range(len(cones)):
        _add_cone(cones[index], places, blur, len(norms) == 0, values[0, owners[index]], cosines)
        if len(norms):
            _add_norm(cones[index], blur, norms, cosines, values[1, owners[index]])
    return values


@compiled
def scores_at(
    cones: Array, owners: Array, model: Array, places: Array, blur: Array, norms: Array, rates: Array
) -> Array:
    """For each of many places, the significance that a faint source there would have.

    It is sum(X) / sqrt(sum(X^2)) over the events, where X is the ratio over the `model`'s, less the norm over the
    model's. `rates` stands in for the norms of a camera that moves.
    """
    count, moves = places.shape[1], len(norms) == 0
    values, expected, cosines = np.zeros(count, f32), np.zeros(count, f32), np.empty(count, f32)
    sums, squares = np.zeros(count, f32), np.ones(count, f32)
    for index in range(len(cones)):
        _add_cone(cones[index], places, blur, moves, values, cosines)
        if not moves:
            _add_norm(cones[index], blur, norms, cosines, expected)
        if index + 1 == len(cones) or owners[index + 1] != owners[index]:
            by_ratio, by_norm = f32(1 / model[0, owners[index]]), f32(1 / model[1, owners[index]])
            for place in range(count):
                excess = values[place] * by_ratio / rates[place] - (f32(1) if moves else expected[place]) * by_norm
                sums[place] += excess
                squares[place] += excess * excess
                values[place] = expected[place] = 0
    return sums / np.sqrt(squares)
