"""The pixel-driven projector's table: how much of a pixel, at a given distance and angle, falls on each cone."""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from scipy.sparse import csr_array, hstack
from scipy.special import i0e

from ...arrays import Array
from ..closed_form import gaussian_integrals
from ..geometry import Geometry

# The bins of a histogram across one pixel.
BINS_PER_PIXEL = 4
# The standard deviation, in pixels, of the narrowest Gaussian footprint that leaves no ripple from the grid.
NARROW_SIGMA = 0.52


class Footprint(NamedTuple):
    """How a pixel is spread over the cones that pass near its centre: a weighted sum of Gaussians."""

    sigmas: tuple[float, ...]
    """The standard deviations, in pixels."""
    weights: tuple[float, ...]
    """They sum to 1."""

    @property
    def radius(self) -> float:
        """Where it is cut off, in pixels."""
        return 4 * max(self.sigmas)

    @classmethod
    def sharpened(cls, narrow: float, wide: float) -> "Footprint":
        """A difference of Gaussians, in which the wide one cancels the blur of the narrow one and of the sampling."""
        # The variances of a pixel's mean, and of sharing it between two bins.
        unwanted = 1 / 12 + 1 / (6 * BINS_PER_PIXEL**2)
        share = (wide**2 + unwanted) / (wide**2 - narrow**2)
        return cls((narrow, wide), (share, 1 - share))


# The first is the more accurate, but has negative lobes. No other factor of the projector is ever negative.
SHARP = Footprint.sharpened(NARROW_SIGMA, 0.8)
NON_NEGATIVE = Footprint((NARROW_SIGMA,), (1.0,))


def shells(
    distances: Array,
    near_field: float,
    psi: Array,
    span: tuple[float, float],
    geometry: Geometry,
    size: int,
    footprint: Footprint,
    *,
    shell_ratio: float = 1.4,
    near_shells_per_pixel: int = 20,
) -> tuple[Array, csr_array]:
    """The bins for each of these distances, and the matrix from the bins of all shells to the cones.

    A row of the table holds the index of its shell's first bin, the bins per unit of `_position`, the position of the
    first bin, and the number of bins less one. `span` bounds the angles at which pixels are seen. With unequal arms the
    bins are there twice: for the anticlockwise side of the axis, and then for the other.

    Far shells grow by `shell_ratio`. Within `near_field` a pixel is not small beside its distance, so the matrix
    holds whole integrals with their weights, and the shells are thin: `near_shells_per_pixel` at the vertex. The
    nearer far shells then hold much of each integral, so they grow only half as fast.
    """
    pixel, is_near = 2 / size, distances < near_field
    far_numbers = (np.log(distances[-1] / distances) / np.log(shell_ratio) * (2 if near_field else 1)).astype(int)
    numbers = np.where(is_near, -1 - (np.log1p(distances / pixel) * near_shells_per_pixel).astype(int), far_numbers)
    sides = [geometry.arms] if geometry.arms[0] == geometry.arms[1] else [geometry.arms, geometry.arms[::-1]]
    table, matrices, first = np.zeros((len(distances), 4), f32), [], 0
    for number in np.unique(numbers):
        own = numbers == number
        if number < 0:
            distance = distances[own].mean()
            is_around = distance <= footprint.radius * pixel
            width = pixel / max(distance, pixel)
            reach = np.pi if is_around else np.arcsin(footprint.radius * pixel / distance)
        else:
            distance = np.sqrt(distances[own][0] * distances[own][-1])
            width, reach = pixel / distance, footprint.radius * pixel / distance
        low, high = _position(max(span[0], psi.min() - reach)), _position(min(span[1], psi.max() + reach))
        scale = 2 * BINS_PER_PIXEL / width
        count = max(math.ceil((high - low) * scale), 1) + 1
        deltas = _angles(low + np.arange(count + 1) / scale)
        table[own] = first, scale, low, count - 1
        first += count + 1

        starts, stops = (np.searchsorted(deltas, psi + side * reach * (1 + 1e-9)) for side in (-1, 1))
        ends = np.r_[0, np.cumsum(stops - starts)]
        rows = np.repeat(np.arange(len(psi)), stops - starts)
        columns = np.arange(ends[-1]) - ends[rows] + starts[rows]
        density = _near_density if number < 0 else _far_density
        for arms in sides:
            values = sum(
                weight * density(psi[rows], deltas[columns], distance, sigma * pixel, geometry, arms)
                for sigma, weight in zip(*footprint, strict=True)
            )
            matrices.append(csr_array((values, columns, ends), shape=(len(psi), len(deltas))))
    by_side = [matrix for side in range(len(sides)) for matrix in matrices[side :: len(sides)]]
    return table, csr_array(hstack(by_side), dtype=f32)


def _position(delta: float) -> float:
    """A measure of the angle with no arc function: sin(delta / 2) up to pi / 2, and its point reflection beyond."""
    return math.sin(delta / 2) if delta <= np.pi / 2 else math.sqrt(2) - math.cos(min(delta, np.pi) / 2)


def _angles(positions: Array) -> Array:
    """The inverse of `_position`."""
    from_axis = 2 * np.arcsin(np.minimum(positions, math.sqrt(2) - positions).clip(0))
    return np.where(positions <= math.sqrt(0.5), from_axis, np.pi - from_axis)


def _far_density(
    psi: Array, delta: Array, distance: float, sigma: float, geometry: Geometry, arms: tuple[float, float]
) -> Array:
    """How much of a small Gaussian at the angle delta, on the side of the first arm, falls on a cone, per radian."""
    deviation = sigma / distance
    # In the plane the other arm adds its mirror image. In space the same sum around the axis is Rice's density.
    shared = np.sin(psi) * np.sin(delta) / deviation**2
    near = np.exp(-2 * np.sin((psi - delta) / 2) ** 2 / deviation**2)
    if geometry.dim == 2:
        return np.asarray(near * (arms[0] + arms[1] * np.exp(-2 * shared)) / (np.sqrt(2 * np.pi) * deviation))
    return np.asarray(near * np.sin(psi) * i0e(shared) / deviation**2)


def _near_density(
    psi: Array, delta: Array, distance: float, sigma: float, geometry: Geometry, arms: tuple[float, float]
) -> Array:
    """The same for a Gaussian that may cover the vertex: the cone's integral over it, if it has unit mass."""
    along, across = distance * np.cos(delta), distance * np.sin(delta)
    integrals = gaussian_integrals(along, across, psi, sigma, geometry, arms, count=20, sigmas=4.5)
    return np.asarray(integrals / (np.sqrt(2 * np.pi) * sigma) ** geometry.dim)
