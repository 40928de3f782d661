"""`measure`: the spots of an image, their sums, and a line profile.

Two searches are merged. `peaks` finds the local maxima and measures them from zero, and `blobs` finds the spots that
stand on a background. A body is a maximum that fills much of the image, as a patient or a phantom's outline does.
"""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError
from ...options import check_values
from ...options.images import MeasureOptions
from ..arrays import Array
from .background import robust_sigma, typical_level
from .peaks import PeakShape
from .photometry import Detection, Photometry, SkyPhotometry
from .picture import Picture


@dataclass(frozen=True, kw_only=True)
class Spot:
    """One spot of an image.

    Attributes
    ----------
    centre, fwhm : list of float
        Along the image's axes. Both are measured above the background. A width is None if the spot stays above half
        its height to both edges.
    peak : float
        The value at its top, which includes the background. For a cold spot, that at its bottom.
    sum, share : float
        The sum within the spot, less the background, and its share of the image's sum. The sum within a ball has
        nothing subtracted.
    cut : bool
        Whether the image's edge cuts it off, so that its sum and width are too small or its centre is shifted.
    ball : list of float or None
        The centre of the ball that was summed.
    background : float
        The local background at its centre, or 0 if none was found.

    Examples
    --------
    >>> import conerad_cli
    >>> spot = conerad_cli.measure(conerad_cli.phantom("blobs", size=64)).spots[0]
    >>> [round(value, 2) for value in spot.centre + spot.fwhm]
    [-0.25, 0.2, 0.26, 0.26]
    """

    centre: list[float]
    fwhm: list[float | None]
    peak: float
    sum: float
    share: float | None
    cut: bool
    ball: list[float] | None = None
    background: float = 0.0

    def report(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """The spots of an image.

    Attributes
    ----------
    spots : list of Spot
        The largest sum first, except that balls about given points keep the order of those points.
    axes : list of str
        The names of the coordinates.
    unit : str
        "mm", "degrees", or "" for the camera's radius.
    total : float
        The image's sum.
    profile : ndarray or None
        For a line, rows of the distance along it, the coordinates and the value.
    warnings : list of str

    Examples
    --------
    >>> import conerad_cli
    >>> found = conerad_cli.measure(conerad_cli.phantom("blobs", size=64))
    >>> len(found.spots), found.axes
    (4, ['x', 'y'])
    """

    spots: list[Spot]
    axes: list[str]
    unit: str
    total: float
    profile: Array | None = field(repr=False)
    warnings: list[str]

    def report(self) -> dict[str, Any]:
        """Everything, ready for JSON."""
        profile = None if self.profile is None else self.profile.tolist()
        return {**vars(self), "spots": [spot.report() for spot in self.spots], "profile": profile}


def measure_picture(
    picture: Picture,
    at: list[Any],
    radius: float | None,
    line: Any,
    *,
    min_share: float = 0.05,
    min_share_at: float = 0.005,
) -> Measurement:
    """Measure the spots above `min_share` of the highest, or the nearest to each point `at` above `min_share_at`."""
    check_values(MeasureOptions, radius=radius)
    if picture.spacing or picture.stack:
        raise InputError("it is data or a stack, and measure takes one image. Give what invert makes of one problem.")
    picture.require_content()
    points = [np.array(picture.parse_point(point, "--at")) for point in at]
    image = SkyPhotometry(picture) if picture.place.sky else Photometry(picture)
    profile = None if line is None else _line_profile(picture, image, line)
    least, total = min_share_at if points else min_share, float(picture.array.sum())
    shapes = image.find_shapes(least)
    found = _hot_spots(image, shapes, points, least)
    if not radius:
        found += _cold_spots(image, found, points, least)
    if not found:
        raise _no_spot_error(picture)
    if radius:
        spots, warnings = _in_balls(image, found, points, radius, total), list[str]()
    else:
        chosen, warnings = _choose(image, found, points) if points else (found, _list_warnings(image, found))
        spots = _with_sums(image, shapes, chosen, total)
    if line is None and (cut := sum(spot.cut for spot in spots)):
        warnings.append(f"the image's edge cuts off {cut} of its spots, whose measurements may be biased.")
    axes = [axis.name for axis in picture.axes]
    return Measurement(spots=spots, axes=axes, unit=picture.place.unit, total=total, profile=profile, warnings=warnings)


def _no_spot_error(picture: Picture) -> InputError:
    if picture.array.max() <= 0:
        return InputError("it has no value above zero, and no spot on a background. Check its sign.")
    return InputError("nothing in it stands above its surroundings, so it has no spot. See it with conerad view.")


def _hot_spots(
    image: Photometry, shapes: list[PeakShape], points: list[Array], min_share: float, *, min_body: float = 0.6
) -> list[Detection]:
    """The `shapes`, which were measured from zero, and the spots that stand on a background.

    A shape whose maximum lies in the aperture of such a spot is usually that spot with its background included, and
    is dropped. If the background is over `min_body` of that maximum, the shape's half maximum traces the body under
    the spot, and it is kept as that body. The exceptions are a shape that the image's edge cuts, and one whose centroid
    `peak_shape` took from the spot alone, to separate it from other peaks.
    """
    on_background = image.find_on_background(min_share, points, shapes)

    def is_replaced(shape: PeakShape, spot: Detection) -> bool:
        if spot.aperture is None or not spot.aperture.contains(np.array(shape.cell)):
            return False
        if image.is_body(spot.shape):  # a body on a pedestal does not replace the spots in it
            return image.is_body(shape)
        is_centred_on_spot = len(shapes) > 1 and image.in_aperture(spot, shape.centre)
        return spot.background < min_body * shape.peak or shape.cut or is_centred_on_spot

    kept = [shape for shape in shapes if not any(is_replaced(shape, spot) for spot in on_background)]
    return [*map(Detection, kept), *on_background]


def _cold_spots(
    image: Photometry, found: list[Detection], points: list[Array], min_share: float, *, min_cells: float = 2.5
) -> list[Detection]:
    """The cold spots at those points that lie outside the half maximum of every hot spot.

    They must be `min_cells` wide, so that a dead pixel is not taken in place of the body around it.
    """

    def contains(shape: PeakShape, point: Array) -> bool:
        return not image.is_body(shape) and image.distance(shape.centre, point) < shape.widths.max() / 2

    unmatched = [point for point in points if not any(contains(spot.shape, point) for spot in found)]
    cold = image.find_on_background(min_share, unmatched, [], cold=True) if unmatched else []
    resolved = [spot for spot in cold if spot.shape.widths.mean() >= min_cells * image.step]
    return [spot for spot in resolved if any(image.is_near(spot, point) for point in unmatched)]


def _choose(image: Photometry, found: list[Detection], points: list[Array]) -> tuple[list[Detection], list[str]]:
    """The spots nearest to the points, each once, and the warnings about them."""
    nearest = [_nearest(image, found, point) for point in points]
    warnings = (_warning_at(image, found[index], found, point) for index, point in zip(nearest, points, strict=True))
    return [found[index] for index in dict.fromkeys(nearest)], list(filter(None, warnings))


def _nearest(image: Photometry, found: list[Detection], point: Array) -> int:
    """The index of the spot whose centre is nearest. A spot at the point is preferred to the body under it."""
    has_spot = any(spot.aperture and not image.is_body(spot.shape) and image.is_near(spot, point) for spot in found)
    ranks = [(has_spot and image.is_body(spot.shape), image.distance(spot.shape.centre, point)) for spot in found]
    return ranks.index(min(ranks))


def _warning_at(
    image: Photometry,
    spot: Detection,
    found: list[Detection],
    point: Array,
    *,
    centred_fwhm: float = 0.05,
    min_contrast: float = 0.05,
    min_snr: float = 5,
) -> str | None:
    """A warning if the spot that was taken for a point may not be what was asked for.

    A body counts as asked for within `centred_fwhm` and a cell of its centre. A spot on a background must differ from
    it by `min_contrast` of its level or, if that is less, of the image's range. Any other must stand `min_snr`
    deviations above its surroundings.
    """
    shape, distance = spot.shape, image.distance(spot.shape.centre, point)
    where = "(" + ", ".join(f"{value:g}" for value in point) + ")"
    if not image.is_near(spot, point):
        return f"no spot stands out at {where}, so the nearest one is given, which is {distance:.3g} away."
    is_body = image.is_body(shape)
    if is_body and not distance < centred_fwhm * shape.widths.mean() + image.step:
        return f"no spot stands out at {where}, so the whole region around it is given. --radius sums a ball there."
    if spot.aperture:
        height = abs(shape.peak - spot.background)
        if height >= min_contrast * min(abs(spot.background), np.ptp(image.values)):
            return None
        contrast = height / abs(spot.background)
        return (
            f"the spot nearest to {where} differs from its background by only {contrast:.1%}, and may be an artefact."
        )
    around = image.surroundings(shape, 1.5, 4)
    if not is_body and shape.peak - np.median(around) < min_snr * robust_sigma(around):
        return f"the spot nearest to {where} hardly stands out from the variations around it, and may be noise."
    if _has_unfitted_background(image, spot, found):
        return (
            f"the spot nearest to {where} merges with something wider or with a neighbour, and no background could be "
            "fitted. Its width and sum are measured from zero, and may include that. --line gives its profile."
        )
    return None


def _list_warnings(image: Photometry, found: list[Detection]) -> list[str]:
    """A warning of unfitted backgrounds in a list of all spots.

    The lower spots are often artefacts, so they are checked only if the list mixes spots with and without a background.
    """
    checked = found if any(spot.aperture for spot in found) else found[:1]
    if not (count := sum(_has_unfitted_background(image, spot, found) for spot in checked)):
        return []
    return [
        f"no background could be fitted under {count} of its spots, which merge with something wider or with a "
        "neighbour. Their widths and sums are measured from zero, and may include that. --radius sums all spots alike."
    ]


def _has_unfitted_background(
    image: Photometry, spot: Detection, found: list[Detection], *, max_tail: float = 0.25, max_shoulder: float = 0.07
) -> bool:
    """Whether a spot that was measured from zero stands on something after all.

    It does if its surroundings exceed `max_tail` of its peak. A lower level may be the spot's own tail, and counts
    only if it forms a shoulder above `max_shoulder` of the peak, which widens a Gaussian by about 5%.
    """
    if spot.aperture:
        return False
    shape = spot.shape
    if not image.is_body(shape) and abs(typical_level(image.surroundings(shape, 1, 1.5))) > max_tail * shape.peak:
        return True
    neighbours = [other.shape for other in found if other is not spot and not image.is_body(other.shape)]
    return image.shoulder(shape, neighbours) > max_shoulder * shape.peak


def _with_sums(
    image: Photometry, shapes: list[PeakShape], chosen: list[Detection], total: float, *, edge_fwhm: float = 0.87
) -> list[Spot]:
    """The chosen spots, the largest sum first. An edge within `edge_fwhm` cuts off 2% of a Gaussian."""
    deblended, spots = {}, []
    if not all(spot.aperture for spot in chosen):
        deblended = dict(zip(map(id, shapes), image.deblended_sums(shapes), strict=True))
    for spot in chosen:
        amount = spot.net_sum if spot.aperture else deblended[id(spot.shape)]
        spots.append(_spot(spot, amount, total, image.is_near_edge(spot.shape.centre, edge_fwhm * spot.shape.widths)))
    return sorted(spots, key=lambda spot: -spot.sum)


def _in_balls(
    image: Photometry, found: list[Detection], points: list[Array], radius: float, total: float
) -> list[Spot]:
    """A ball about each point, in the given order, or else about each spot."""
    spots = []
    for number, centre in enumerate(points or [spot.shape.centre for spot in found]):
        spot = found[_nearest(image, found, centre) if points else number]
        if image.distance(spot.shape.centre, centre) > radius:  # it holds no spot, so only its highest value is given
            distances = image.cell_distances(centre)
            peak = float(image.values[distances <= max(radius, distances.min())].max())
            spot = Detection(PeakShape(centre, np.full(len(centre), np.nan), peak, cut=False))
        spots.append(_spot(spot, image.aperture_sum(centre, radius), total, image.is_near_edge(centre, radius), centre))
    return spots if points else sorted(spots, key=lambda spot: -spot.sum)


def _spot(found: Detection, amount: float, total: float, is_near_edge: bool, ball: Array | None = None) -> Spot:
    shape = found.shape
    return Spot(
        centre=shape.centre.tolist(),
        fwhm=[None if np.isnan(width) else width for width in shape.widths.tolist()],
        peak=shape.peak,
        sum=amount,
        share=amount / total if total > 0 else None,
        cut=shape.cut or is_near_edge,
        ball=None if ball is None else ball.tolist(),
        background=found.background,
    )


def _line_profile(picture: Picture, image: Photometry, line: Any) -> Array:
    """Rows of the distance, the coordinates and the value, at steps of half a voxel."""
    ends = line.split(":") if isinstance(line, str) else line
    if not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError(f"--line must be two points with a colon between, such as 0,0,0:10,0,0, not {line!r}.")
    start, end = (np.array(picture.parse_point(point, "--line")) for point in ends)
    if not (length := image.distance(start, end)):
        raise InputError("--line starts where it ends. Give two different points.")
    shares = np.linspace(0, 1, int(np.ceil(2 * length / picture.place.voxel - 1e-9)) + 1)
    return np.column_stack([shares * length, *image.profile(start, end, shares)])
