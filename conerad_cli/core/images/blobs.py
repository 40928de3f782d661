"""Finding the spots of any size that stand on a background, in a Gaussian pyramid. Lengths are in cells."""

from itertools import product

import numpy as np
from scipy import ndimage

from ..arrays import Array
from .background import Aperture, Cutout, fit_aperture
from .peaks import PeakShape, peak_shape


def find_blobs(
    values: Array,
    min_height: float,
    points: list[Array],
    peaks: list[tuple[int, ...]],
    *,
    everywhere: bool = True,
    smoothing: float = 0.7,
    min_snr: float = 6,
    max_failures: int = 12,
    reach: int = 4,
) -> list[Aperture]:
    """The peaks that stand `min_height`, and `min_snr` deviations of the noise, above a background.

    Each level of the pyramid is smoothed by a Gaussian of `smoothing` cells, and halved to make the next. Its
    candidates are fitted on the two finer levels, the strongest first. A search gives up after `max_failures` failed
    fits, which bounds the time on a noisy image. Each level has a search of the whole image if `everywhere`, one
    within about `reach` of its cells from each of the `points`, and one at each of the known `peaks`.
    """
    found, pyramid, level, step = list[Aperture](), [(values, 1)], values, 1

    def fit(centre: Array) -> Aperture | None:
        for finer, scale in pyramid[-2:]:
            aperture = fit_aperture(finer, centre / scale, step / scale)
            if aperture is None or aperture.height < max(min_height, min_snr * aperture.noise):
                continue
            aperture = aperture.scaled(scale)
            if _is_new(aperture.centre, aperture.half_width, found) and aperture.is_peak(values):
                return aperture
        return None

    while min(level.shape) >= 4:
        smooth = ndimage.gaussian_filter(level, smoothing, mode="nearest")
        centres = step * _candidates(smooth, min_height / 2)
        searches = [np.full(len(centres), everywhere)]
        searches += [np.linalg.norm(centres - point, axis=1) <= reach * (step + 1) for point in points]
        searches += [np.linalg.norm(centres - peak, axis=1) <= 2 * step for peak in peaks]
        untried = np.ones(len(centres), bool)
        for wanted in searches:
            failures = 0
            for index in np.flatnonzero(wanted & untried):
                untried[index] = False
                if not _is_new(centres[index], step, found):
                    continue
                if aperture := fit(centres[index]):
                    found.append(aperture)
                elif (failures := failures + 1) == max_failures:
                    break
        pyramid.append((smooth, step))
        level, step = smooth[(slice(None, None, 2),) * values.ndim], 2 * step
    return found


def blob_shape(
    aperture: Aperture,
    cutout: Cutout,
    *,
    smoothing_per_noise: float = 2,
    max_smoothing: float = 0.25,
    max_excess: float = 1.25,
) -> PeakShape | None:
    """The shape above the background, or None if it has under half the fitted width and so is a smaller feature.

    Noise would raise the peak and narrow the width, so the spot is smoothed by a Gaussian. Its deviation, in half
    widths, is `smoothing_per_noise` times the noise over the height, up to `max_smoothing`, which widens it by 4%.
    Values over `max_excess` times the height of the radial profile are something on top of it, and are clipped.
    """
    sigma = aperture.half_width * min(smoothing_per_noise * cutout.noise / aperture.height, max_smoothing)
    net = ndimage.gaussian_filter(cutout.values, sigma, mode="nearest").clip(max=max_excess * cutout.height)
    highest = tuple(map(int, np.unravel_index(net.argmax(), net.shape)))
    shape = peak_shape(net, highest, np.empty((0, net.ndim), int))
    if shape.widths.mean() < aperture.half_width:
        return None
    return PeakShape(shape.centre + [cells.start for cells in cutout.box], shape.widths, shape.peak, shape.cut)


def _is_new(centre: Array, half_width: float, found: list[Aperture]) -> bool:
    """False within a known spot, unless that is under half as wide and so may stand on this one."""
    return not any(other.radii(centre - other.centre) < 1 and half_width < 2 * other.half_width for other in found)


def _candidates(smooth: Array, min_strength: float, *, span: int = 2) -> Array:
    """The indices (candidate, axis) of the local maxima of the strength, the strongest first.

    The strength is the least, over the directions, by which a cell exceeds the mean of the two that lie `span` cells
    to either side. It is zero on a slope and along a straight edge or ridge.
    """
    padded, neighbours = np.pad(smooth, span, mode="edge"), np.array(list(product((-1, 0, 1), repeat=smooth.ndim)))

    def shifted(by: Array) -> Array:
        return padded[tuple(map(slice, span * (1 + by), span * (1 + by) + smooth.shape))]

    highest = np.full_like(smooth, -np.inf)
    for by in neighbours[: len(neighbours) // 2]:
        np.maximum(highest, shifted(by) + shifted(-by), out=highest)
    strength = smooth - highest / 2
    cells = np.argwhere(strength > min_strength)
    own = strength[tuple(cells.T)]
    for by in neighbours:
        kept = own >= strength[tuple((cells + by).clip(0, np.subtract(smooth.shape, 1)).T)]
        cells, own = cells[kept], own[kept]
    return cells[np.argsort(-own, kind="stable")]
