"""A test for something wider under a spot, such as a body or a ridge, that needs no model of it. Lengths are in cells.

The logarithmic slope -d ln f / d ln r of one source's radial profile never decreases outwards, whether it is a disc
or a Gaussian, or has an exponential or power-law tail. A shoulder is where that slope does decrease, and so it shows
a second component.
"""

import numpy as np
from scipy import ndimage

from ..arrays import Array
from .background import OCTAVE, RADII, ray_points, robust_sigma
from .peaks import PeakShape


def shoulder_level(
    values: Array,
    spot: PeakShape,
    neighbours: list[PeakShape],
    *,
    mask_fwhm: float = 1.5,
    reach_fwhm: float = 4,
    smoothing_fwhm: float = 0.04,
    margin_sigma: float = 2,
) -> float:
    """The level of the highest shoulder that at least two rays from the spot's centre show, or 0.

    A ray ends at `reach_fwhm`, at the image's edge, within `mask_fwhm` of a neighbour, or where it falls into the
    noise. The image is smoothed by a Gaussian of `smoothing_fwhm`. A shoulder must survive an error of `margin_sigma`
    deviations of the noise, which is estimated at each radius.
    """
    count = 48 if values.ndim == 2 else 200  # enough for two rays to run along a narrow ridge
    points = ray_points(spot.centre, np.diag(spot.widths / 2), values.shape, count=count)
    points = points[..., : np.searchsorted(RADII, 2 * reach_fwhm)]
    is_clear = ((points.T > 0) & (np.subtract(values.shape, 1) > points.T)).all(-1).T
    for other in neighbours:
        distances = np.linalg.norm((points.T - other.centre) / other.widths, axis=-1).T
        is_clear &= distances > mask_fwhm
    sigma = max(smoothing_fwhm * float(spot.widths.min()), 0.6)
    starts, stops = np.maximum(points.min((1, 2)) - 3 * sigma, 0), points.max((1, 2)) + 3 * sigma + 2
    values = values[tuple(map(slice, starts.astype(int), stops.astype(int)))]
    points = points - starts.astype(int)[:, None, None]
    smooth = ndimage.gaussian_filter(values, sigma, mode="nearest")
    # Linear interpolation would put kinks into the profiles of a small spot, and a cubic B-spline does not.
    profiles = ndimage.map_coordinates(smooth, points, order=3, prefilter=False, mode="nearest")
    # The finest detail is taken for white noise, of which smoothing leaves one part in (2 sqrt(pi) sigma)^(dim / 2).
    detail = ndimage.map_coordinates(values - ndimage.uniform_filter(values, 3, mode="nearest"), points, order=0)
    noise = ndimage.median_filter(robust_sigma(detail), OCTAVE + 1)  # an edge at one radius is not noise
    noise /= (2 * np.sqrt(np.pi) * sigma) ** (values.ndim / 2)
    # Correlated noise, as in a reconstruction, shows as scatter both across and along the outer parts of the rays.
    # A ridge varies only across them, and a tail only along them.
    outer = profiles[:, -OCTAVE - 1 :: OCTAVE // 3]
    across, along = np.median(robust_sigma(outer)), np.median(robust_sigma(np.diff(outer))) / np.sqrt(2)
    noise = np.maximum(noise, min(across, along))
    return float(np.sort(_ray_levels(np.where(is_clear, profiles, 0), margin_sigma * noise))[-2])


def _ray_levels(
    profiles: Array, error: Array, *, span: int = 3, min_slope: float = 0.3, max_ratio: float = 0.95
) -> Array:
    """The value of each profile (ray, radius) at its first shoulder, or 0 if it has none.

    There the slope over `span` samples is under `max_ratio` of its maximum so far, which must exceed `min_slope`.
    """
    low, high = (np.log2(np.maximum(profiles + shift, 1e-30)) * OCTAVE / span for shift in (-error, error))
    least_slope, greatest_slope = low[:, :-span] - high[:, span:], high[:, :-span] - low[:, span:]
    steepest = np.maximum.accumulate(least_slope, axis=1)
    lowest = np.minimum.accumulate(profiles, axis=1)
    is_shoulder = (steepest > min_slope) & (greatest_slope < max_ratio * steepest) & (lowest > error)[:, span:]
    return np.asarray(np.where(is_shoulder, (lowest[:, :-span] + lowest[:, span:]) / 2, 0).max(1))
