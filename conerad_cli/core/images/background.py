"""The local background of a spot, fitted in an annulus around it as in aperture photometry. Lengths are in cells.

The image is sampled along rays from the spot's centre, so that the cost does not depend on the spot's size. A radius
is a multiple of the ellipsoid on which the spot has half its height. The spot's foot is the radius at which it levels
off into the background, and the annulus starts there. Samples are indexed (ray, radius), and points and offsets
(axis, ray, radius).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Array

SIGMA_PER_MAD = 1.4826
# The radii of the samples double every OCTAVE steps, and RADII[HALF_MAX] is 1.
OCTAVE = 12
HALF_MAX = 3 * OCTAVE
RADII = 2 ** (np.arange(-HALF_MAX, 5 * OCTAVE) / OCTAVE)


class Cutout(NamedTuple):
    """A box of the image that holds one spot alone."""

    values: Array
    """The image less the background, and zero outside the aperture."""
    box: tuple[slice, ...]
    """The box's place in the image."""
    height: float
    """The maximum of the spot's radial profile."""
    noise: float
    """The standard deviation of one cell about that profile."""


@dataclass(frozen=True)
class Aperture:
    """An ellipsoid that holds a spot, and the background under it."""

    centre: Array
    half_axes: Array
    """The symmetric matrix that takes the unit ball to the spot's contour at half its height."""
    radius: float
    """Where the spot meets the background, as a multiple of that contour."""
    background: Array
    """The coefficients of a polynomial in the offsets from the centre. The first is its value there."""
    height: float
    """The spot's height above the background."""
    noise: float
    """The standard deviation of the surroundings about the background."""

    @property
    def half_width(self) -> float:
        """The half width at half maximum, as the geometric mean over the axes."""
        return float(np.linalg.det(self.half_axes) ** (1 / len(self.centre)))

    def radii(self, offsets: Sequence[Array] | Array) -> Array:
        """The lengths of offsets from the centre, as multiples of the contour at half the height."""
        inverse = np.linalg.inv(self.half_axes).tolist()
        return np.sqrt(sum(sum(w * offset for w, offset in zip(row, offsets, strict=True)) ** 2 for row in inverse))

    def contains(self, point: Array) -> bool:
        return bool(self.radii(point - self.centre) <= self.radius)

    def scaled(self, factor: int) -> "Aperture":
        """This aperture on a grid that is finer by this factor."""
        degrees = np.array([len(term) for term in _terms(len(self.centre), len(self.background))])
        background = self.background / factor**degrees
        return replace(self, centre=self.centre * factor, half_axes=self.half_axes * factor, background=background)

    def is_peak(self, values: Array, *, dip: float = 0.75, max_excess: float = 1.6) -> bool:
        """Whether the unsmoothed `values` confirm a peak here.

        Every path out of the aperture must fall below `dip` times the height, as one along a ridge does not. If the
        core is over `max_excess` times the height, the fit saw only the blurred image of something smaller.
        """
        net, radii, _ = self._window(values)
        regions = ndimage.label(net >= dip * self.height, np.ones((3,) * net.ndim))[0]
        core = radii <= max(0.5, radii.min())
        own = np.setdiff1d(regions[core], [0])
        is_enclosed = own.size > 0 and not np.isin(regions[radii > self.radius], own).any()
        return bool(is_enclosed and net[core].mean() < max_excess * self.height)

    def cut_out(self, values: Array, *, tolerance: float = 0.03, clean_share: float = 0.4) -> Cutout:
        """The spot alone.

        A structure that reaches in from outside the aperture, such as a neighbour or the body's edge, is masked where
        it differs from the spot's radial profile by `tolerance` of the height and by three times the noise. The profile
        takes its place. It is the median of the `clean_share` of the rays that end closest to the background.
        """
        net, radii, box = self._window(values)
        starts = [cells.start for cells in box]
        rays = ndimage.map_coordinates(net, ray_points(self.centre - starts, self.half_axes, net.shape), order=1)
        ends = np.abs(rays[:, np.searchsorted(RADII, self.radius)])
        profile = np.interp(radii, RADII, np.median(rays[ends <= np.quantile(ends, clean_share)], 0))
        deviations = np.abs(net - profile)
        noise = SIGMA_PER_MAD * float(np.median(deviations))
        differs = (deviations > max(tolerance * self.height, 3 * min(noise, self.noise))) & (radii > 1)
        regions, outside = ndimage.label(differs)[0], radii > self.radius
        intrudes = np.isin(regions, np.unique(regions[outside & differs]))
        return Cutout(np.where(outside, 0, np.where(intrudes, profile, net)), box, float(profile.max()), noise)

    def _window(self, values: Array, *, margin: int = 2) -> tuple[Array, Array, tuple[slice, ...]]:
        """The values less the background in a box about the aperture, their radii, and the box."""
        reach = self.radius * np.linalg.norm(self.half_axes, axis=0) + margin
        starts = np.maximum(self.centre - reach, 0).astype(int)
        box = tuple(map(slice, starts, np.minimum(self.centre + reach + 2, values.shape).astype(int)))
        offsets = [(cells - at).astype(np.float32) for cells, at in zip(np.ogrid[box], self.centre, strict=True)]
        return values[box] - _polynomial(self.background, offsets), self.radii(offsets), box


def fit_aperture(
    values: Array,
    centre: Array,
    half_width: float,
    *,
    iterations: int = 10,
    tolerance: float = 0.04,
    max_half_width: float = 20,
) -> Aperture | None:
    """The aperture of the spot with about this centre and half width, or None if no spot stands on a background there.

    Each iteration fits a plane to an annulus just beyond the spot's foot, and an ellipsoid to the contour at half the
    height above that plane, until the ellipsoid changes by less than `tolerance`. A spot of over `max_half_width` is
    left for a coarser grid.
    """
    dim = values.ndim
    half_axes, plane = half_width * np.eye(dim), None
    for _ in range(iterations):
        points = ray_points(centre, half_axes, values.shape)
        samples, offsets = _sample(values, points), points - centre[:, None, None]
        if plane is None:
            plane = _fit_plane(values, points[..., _annulus(HALF_MAX + OCTAVE)], centre)
        if (foot := _foot(samples - np.tensordot(plane[1:], offsets, 1))) is None:
            return None
        plane = _fit_plane(values, points[..., _annulus(foot)], centre)
        net = samples - _polynomial(plane, offsets)
        if (lengths := _half_lengths(net[:, : _annulus(foot).stop])) is None:
            return None
        contour = lengths[:, None] * _directions(dim)
        shift, moments = contour.mean(0), dim * np.cov(contour.T, bias=True)
        if max(np.linalg.norm(shift), np.abs(moments - np.eye(dim)).max() / 2) < tolerance:
            fit = _fit_background(offsets, samples, foot, plane)
            return fit and Aperture(centre, half_axes, float(RADII[foot + 1]), *fit)
        squares, axes = np.linalg.eigh(half_axes @ moments @ half_axes)
        if squares[0] > max_half_width**2:
            return None
        # Rays from inside a sphere meet it at points whose mean is 1 / dim of the way to its centre. This is damped.
        centre, half_axes = centre + 0.8 * dim * shift @ half_axes, axes * np.sqrt(squares.clip(0.01)) @ axes.T
    return None


def _fit_background(
    offsets: Array,
    samples: Array,
    foot: int,
    plane: Array,
    *,
    min_agreement: float = 0.4,
    min_level: float = 0.02,
    max_tail: float = 0.25,
    max_decay: float = 0.2,
    min_gain: float = 3,
    min_noise_radius: float = 8,
) -> tuple[Array, float, float] | None:
    """The background's coefficients, the spot's height and the noise, or None if the `plane` is no background.

    The plane is rejected if:

    - its level is under `min_level` of the height, or under half the noise;
    - fewer than `min_agreement` of the rays come near it at the foot;
    - it may be the spot's own tail or side lobe. That is a level under `max_tail` of the height that does not stay
      constant, within `max_decay` per octave, along a quarter of the rays out to some radius beyond the annulus.

    A quadratic replaces the plane if its residuals out to 2.5 times the foot are `min_gain` times smaller. The noise is
    measured in the same range, and out to `min_noise_radius` cells at least. Both leave out the samples under a
    quarter of the level, which lie outside the body.
    """
    net, level, dim = samples - _polynomial(plane, offsets), abs(plane[0]), len(offsets)
    height, wide = _height(net), slice(foot + 1, _annulus(foot + OCTAVE).stop)
    beyond = np.arange(_annulus(foot).stop, wide.stop)
    changes = np.quantile(np.abs(ndimage.uniform_filter1d(net, 3)[:, beyond]), 0.25, axis=0)
    is_tail = level < max_tail * height and (changes > max_decay * level * (beyond - foot) / OCTAVE).all()
    if is_tail or level < min_level * height or np.mean(np.abs(net[:, foot]) < height / 4) < min_agreement:
        return None
    starts = plane, np.r_[plane, np.zeros(dim * (dim + 1) // 2)]
    in_body = np.abs(samples) > level / 4
    if not (fitted := in_body[:, wide]).any():
        return None
    around = offsets[..., wide][:, fitted], samples[:, wide][fitted]
    (_, flat_misfit), (curved, misfit) = (_clipped_fit(*around, start, 0.7) for start in starts)
    background = curved if min_gain * misfit + 1e-3 * height < flat_misfit else plane
    net = samples - _polynomial(background, offsets)
    stop = max(wide.stop, np.searchsorted(np.linalg.norm(offsets, axis=0).mean(0), min_noise_radius))
    height, residuals = _height(net), np.abs(net[:, wide.start : stop])
    residuals = residuals[in_body[:, wide.start : stop] & (residuals < 0.75 * height)]  # not other structures
    noise = SIGMA_PER_MAD * float(np.median(residuals)) if residuals.size else np.inf
    return (background, height, noise) if level > noise / 2 else None


def _foot(samples: Array, *, flat: float = 0.1) -> int | None:
    """The index of the first radius at which the spot has fallen to its background, if there is one.

    There, the fall -r df/dr is under `flat` times the height or, on a curved background, has a minimum. The profile
    must have passed a steep flank by then, and three quarters of the rays must have come most of the way down.
    """
    per_step, profile = OCTAVE / np.log(2), typical_level(samples)
    top = profile[:HALF_MAX].max()
    heights = top - profile
    # Quantiles over the rays ignore those that cross a neighbour or the body's edge.
    fall = np.quantile(-np.gradient(samples, axis=1), 0.4, axis=0) * per_step
    steepest = np.maximum.accumulate(-np.gradient(profile)) * per_step
    has_fallen = (heights > 0) & (steepest > heights / 2) & (top - np.quantile(samples, 0.75, axis=0) > 0.75 * heights)
    is_slowest = (fall < steepest / 2) & (fall <= ndimage.minimum_filter1d(fall, 5, origin=-2))
    found = np.flatnonzero((has_fallen & ((fall < flat * heights) | is_slowest))[HALF_MAX : -2 * OCTAVE])
    return HALF_MAX + int(found[0]) if found.size else None


def _half_lengths(net: Array, *, min_closed: float = 0.6) -> Array | None:
    """The radius at which each ray falls to half the height, or None if under `min_closed` of them do."""
    half, highest = _height(net) / 2, np.median(net[:, :HALF_MAX], 0).argmax()
    below = (net < half) & (np.arange(net.shape[1]) > highest)
    closed = below.any(1)
    if half <= 0 or closed.mean() < min_closed:
        return None
    past = below.argmax(1)[closed]
    before, after = net[closed, past - 1], net[closed, past]
    crossings = past - 1 + np.clip((before - half) / np.maximum(before - after, 1e-9 * half), 0, 1)
    steps = np.full(len(net), np.median(crossings))
    steps[closed] = crossings
    return np.asarray(np.interp(steps, np.arange(len(RADII)), RADII))


def _height(net: Array) -> float:
    """The maximum of the median radial profile."""
    return float(np.median(net[:, :HALF_MAX], 0).max())


def typical_level(samples: Array, *, quantile: float = 0.62) -> Array:
    """The sample at this quantile of the magnitudes along axis 0. A median fails where half lie outside the body."""
    rank = int(quantile * len(samples))
    return np.take_along_axis(samples, np.argsort(np.abs(samples), 0)[[rank]], 0)[0]


def robust_sigma(samples: Array) -> Array:
    """The standard deviation along axis 0, from the median absolute deviation."""
    return np.asarray(SIGMA_PER_MAD * np.median(np.abs(samples - np.median(samples, 0)), 0))


def _annulus(start: int) -> slice:
    """The indices of the radii from `start` to a third of an octave beyond it."""
    return slice(start, start + OCTAVE // 3 + 1)


def _fit_plane(values: Array, points: Array, centre: Array) -> Array:
    """The plane through an annulus: the better of two robust fits, which start from no slope and the median slope."""
    samples, offsets = _sample(values, points), points - centre[:, None, None]
    around, steps = points[:, None], np.eye(values.ndim)[..., None, None]
    median = np.median(_sample(values, around + steps) - _sample(values, around - steps), (1, 2)) / 2
    starts = (np.r_[typical_level(samples[:, 0] - slope @ offsets[..., 0]), slope] for slope in (0 * median, median))
    return min((_clipped_fit(offsets, samples, start, 0.3) for start in starts), key=lambda fit: fit[1])[0]


def _clipped_fit(
    offsets: Array, samples: Array, start: Array, quantile: float, *, iterations: int = 4, clip_sigma: float = 2
) -> tuple[Array, float]:
    """A polynomial by sigma-clipped least squares from `start`, and this quantile of its absolute residuals."""
    offsets, samples, coefficients = offsets.reshape(len(offsets), -1), samples.ravel(), start
    design = np.column_stack([offsets[list(term)].prod(0) for term in _terms(len(offsets), len(start))])
    for _ in range(iterations):
        residuals = samples - design @ coefficients
        # Most samples may be outliers, so sigma is from the smallest third, which is within 0.43 sigma.
        sigma = np.sort(np.abs(residuals))[len(samples) // 3] / 0.43
        kept = np.abs(residuals) <= clip_sigma * sigma
        coefficients = coefficients + np.linalg.lstsq(design[kept], residuals[kept], rcond=None)[0]
    return coefficients, float(np.sort(np.abs(samples - design @ coefficients))[int(quantile * len(samples))])


def _terms(dim: int, count: int) -> list[tuple[int, ...]]:
    """The axes whose offsets are multiplied in each of a polynomial's first terms: 1, x, y, xx, xy, yy."""
    return [term for degree in range(3) for term in combinations_with_replacement(range(dim), degree)][:count]


def _polynomial(coefficients: Array, offsets: Sequence[Array] | Array) -> Array:
    terms = zip(coefficients, _terms(len(offsets), len(coefficients)), strict=True)
    return np.asarray(sum(math.prod((offsets[axis] for axis in term), start=weight) for weight, term in terms))


def _sample(values: Array, points: Array) -> Array:
    return np.asarray(ndimage.map_coordinates(values, points, order=1, mode="nearest", output=float))


def ray_points(centre: Array, half_axes: Array, shape: tuple[int, ...], *, count: int = 48) -> Array:
    """The points at `RADII` along each ray. Those beyond the image are moved to its edge."""
    points = centre + (_directions(len(centre), count=count) @ half_axes)[:, None] * RADII[:, None]
    return np.moveaxis(points.clip(0, np.subtract(shape, 1)), -1, 0)


@cache
def _directions(dim: int, *, count: int = 48) -> Array:
    """`count` unit vectors evenly around the circle, or on each half of the sphere in a Fibonacci lattice."""
    steps = np.arange(count) + 0.5
    if dim == 2:
        return np.column_stack([np.cos(2 * np.pi * steps / count), np.sin(2 * np.pi * steps / count)])
    z, turn = steps / count, np.pi * (1 + 5**0.5) * steps
    half = np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
    return np.vstack([half, -half])
