"""How much likelier an event is from one source than from an even sky.

For a cone with the half angle psi, and a source that its vertex sees at the angle delta from its axis, that ratio is
h(psi - delta) over the mean of h in all directions. h is Student's t with 3 degrees of freedom in the chord of that
angle, 1 / (1 + B (1 - cos(psi - delta)))^2 with B = 2 / (3 sigma^2), whose mean has a closed form. With V the variance
of psi from the energies, d the distance between the hits and r that to the source,

    sigma^2 = a^2 V + (b / d)^2 + c^2 + (size / r)^2.

Real cameras have such long tails, but simulated blurs and extended sources do not. So that profile has only the share
`tails` of the camera's part of sigma^2, and a Gaussian one has the rest.

A source lies at q / w, so that w = 0 puts it at infinity in the direction q. An event's ratio sums those of its cones.
"""

import numpy as np
from numpy import float32 as f32

from ...arrays import Array
from ...compiled import compiled

VERTEX = slice(0, 3)
AXIS = slice(3, 6)
COSINE = 6
SINE = 7
VARIANCE = 8
NEARNESS = 9
WEIGHT = 10
"""The columns of a table of cones. NEARNESS is 1 / d^2, in mm."""
SLOPES = 9
"""A ratio has slopes along q and w, and along the logarithms of the size, a, b, c and the tails."""
# The Gaussian profile is HEIGHT exp(-STEEPNESS B (1 - cos)). These give it the same mean as Student's, both for a thin
# ring and for a spot at the pole.
STEEPNESS = np.pi / 4
HEIGHT = np.pi / 4


@compiled
def _mean(sharpness: float, sine: float) -> tuple[float, float]:
    """The mean of h over all directions for this B, and the slope of its logarithm along B."""
    inverse = 1 / (1 + 2 * sharpness)
    y = sharpness * sine * np.sqrt(inverse)
    angle = np.pi / 2 + np.arctan(y)
    slope = (angle + y / (1 + y * y)) * y * (1 / sharpness - inverse) / (1 + y * angle) - 2 * inverse
    return (1 + y * angle) * inverse, slope


@compiled
def ratios(cones: Array, owners: Array, count: int, source: Array, blur: Array) -> tuple[Array, Array]:
    """Each event's ratio and its `SLOPES`, for the `source` (q, w, size) and the `blur` (a, b, c, tails)."""
    values, slopes = np.zeros(count), np.zeros((count, SLOPES))
    qx, qy, qz, w, size = source
    a, b, c, tails = blur
    for index in range(len(cones)):
        vx, vy, vz, ax, ay, az, cosine, sine, variance, nearness, weight = cones[index]
        x, y, z = qx - w * vx, qy - w * vy, qz - w * vz
        inverse = 1 / (x * x + y * y + z * z + 1e-12)
        unit = np.sqrt(inverse)
        seen, extent = (x * ax + y * ay + z * az) * unit, size * size * inverse
        across = np.sqrt(abs(1 - seen * seen) + 1e-12)
        square = a * a * variance + b * b * nearness + c * c + extent
        sharpness, miss = 2 / (3 * square), 1 - cosine * seen - sine * across
        mean, mean_slope = _mean(sharpness, sine)
        shape = 1 / (1 + sharpness * miss)
        long, short = (
            weight / mean * shape * shape,
            weight / mean * HEIGHT * np.exp(-min(STEEPNESS * sharpness * miss, 50)),
        )
        share = tails * (1 - extent / square)
        value = share * long + (1 - share) * short
        # The slopes along -B (1 - cos), along cos(delta), and, times two, along the two parts of sigma^2.
        falling = 2 * share * long * shape + (1 - share) * short * STEEPNESS
        turning = falling * sharpness * (cosine - sine * seen / across)
        widening = 2 * ((falling * miss + value * mean_slope) * sharpness + (tails - share) * (long - short)) / square
        growing = widening - 2 * tails * (long - short) / square
        along, outward = turning * unit, -(turning * seen + growing * extent) * inverse
        dx, dy, dz = along * ax + outward * x, along * ay + outward * y, along * az + outward * z
        event = owners[index]
        values[event] += value
        slopes[event, 0] += dx
        slopes[event, 1] += dy
        slopes[event, 2] += dz
        slopes[event, 3] -= dx * vx + dy * vy + dz * vz
        slopes[event, 4] += growing * extent
        slopes[event, 5] += widening * a * a * variance
        slopes[event, 6] += widening * b * b * nearness
        slopes[event, 7] += widening * c * c
        slopes[event, 8] += share * (long - short)
    return values, slopes


@compiled
def _add_cone(cone: Array, places: Array, blur: Array, sums: Array) -> None:
    """Add one cone's ratio, with long tails, at each of the `places`: (q and w, place) in single precision."""
    sharpness = 2 / (3 * (blur[0] ** 2 * cone[VARIANCE] + blur[1] ** 2 * cone[NEARNESS] + blur[2] ** 2))
    height, scale = f32(cone[WEIGHT] / _mean(sharpness, cone[SINE])[0]), f32(sharpness)
    cosine, sine = f32(cone[COSINE]), f32(cone[SINE])
    vx, vy, vz, ax, ay, az = f32(cone[0]), f32(cone[1]), f32(cone[2]), f32(cone[3]), f32(cone[4]), f32(cone[5])
    for place in range(len(sums)):
        w = places[3, place]
        x, y, z = places[0, place] - w * vx, places[1, place] - w * vy, places[2, place] - w * vz
        seen = (x * ax + y * ay + z * az) * (f32(1) / np.sqrt(x * x + y * y + z * z + f32(1e-12)))
        shape = f32(1) + scale * abs(f32(1) - cosine * seen - sine * np.sqrt(abs(f32(1) - seen * seen)))
        sums[place] += height / (shape * shape)


@compiled
def ratios_at(cones: Array, owners: Array, count: int, places: Array, blur: Array) -> Array:
    """Each event's ratio for a point at each of a few places."""
    values = np.zeros((count, places.shape[1]), f32)
    for index in range(len(cones)):
        _add_cone(cones[index], places, blur, values[owners[index]])
    return values


@compiled
def scores_at(cones: Array, owners: Array, model: Array, places: Array, blur: Array) -> Array:
    """For each of many places, sum(X) / sqrt(sum(X^2)) over the events, where X = ratio / model - 1.

    It is the significance that a faint source there would have.
    """
    values, sums, squares = (
        np.zeros(places.shape[1], f32),
        np.zeros(places.shape[1], f32),
        np.ones(places.shape[1], f32),
    )
    for index in range(len(cones)):
        _add_cone(cones[index], places, blur, values)
        if index + 1 == len(cones) or owners[index + 1] != owners[index]:
            inverse = f32(1 / model[owners[index]])
            for place in range(len(values)):
                excess = values[place] * inverse - f32(1)
                sums[place] += excess
                squares[place] += excess * excess
                values[place] = 0
    return sums / np.sqrt(squares)
