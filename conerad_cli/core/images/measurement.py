"""`measure`: the spots of an image, their sums, and a line profile."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError
from ...options import check_values
from ...options.images import MeasureOptions
from ..arrays import Array
from .background import SIGMA_PER_MAD, typical_level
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
        The largest sum first.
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
    if not found and picture.array.max() <= 0:
        raise InputError("it has no value above zero, and no spot on a background. Check its sign.")
    if not found:
        raise InputError("nothing in it stands above its surroundings, so it has no spot. See it with conerad view.")
    if radius:
        spots, warnings = _in_balls(image, found, points, radius, total), []
    else:
        nearest = [_nearest(image, found, point) for point in points]
        spots = _with_sums(image, shapes, [found[index] for index in dict.fromkeys(nearest)] or found, total)
        doubts = (_doubt(image, found[index], point) for index, point in zip(nearest, points, strict=True))
        warnings = list(filter(None, doubts))
        is_mixed = not points and any(spot.aperture for spot in found)
        if is_mixed and (count := sum(_unfitted_background(image, spot) != 0 for spot in found)):
            warnings.append(
                f"no background could be fitted under {count} of its spots, whose widths and sums are measured from "
                "zero and do not compare with the others'. --radius sums all spots alike."
            )
    if line is None and (cut := sum(spot.cut for spot in spots)):
        warnings.append(f"the image's edge cuts off {cut} of its spots, whose measurements may be biased.")
    axes = [axis.name for axis in picture.axes]
    return Measurement(spots=spots, axes=axes, unit=picture.place.unit, total=total, profile=profile, warnings=warnings)


def _hot_spots(
    image: Photometry, shapes: list[PeakShape], points: list[Array], min_share: float, *, min_body: float = 0.6
) -> list[Detection]:
    """The `shapes`, which were measured from zero, and the spots that stand on a background.

    A shape that peaks in such a spot is that spot, wrongly measured, and is dropped. But if the background is over
    `min_body` of the peak, the shape is that of the body under the spot. It then stays, unless the image's edge cuts
    it or its centre was narrowed down to the spot to part it from other shapes.
    """
    raised = image.find_on_background(min_share, points, shapes)

    def is_replaced(shape: PeakShape, spot: Detection) -> bool:
        if spot.aperture is None or not spot.aperture.holds(np.array(shape.cell)):
            return False
        if image.is_body(spot.shape):  # on a pedestal, it replaces only itself
            return image.is_body(shape)
        is_narrowed = len(shapes) > 1 and image.in_aperture(spot, shape.centre)
        return spot.background < min_body * shape.peak or shape.cut or is_narrowed

    return [Detection(shape) for shape in shapes if not any(is_replaced(shape, spot) for spot in raised)] + raised


def _cold_spots(
    image: Photometry, found: list[Detection], points: list[Array], min_share: float, *, min_cells: float = 2.5
) -> list[Detection]:
    """The cold spots at those points that lie outside the half maximum of every hot spot.

    They must be `min_cells` wide, so that a dead pixel is not taken in place of the body around it.
    """

    def holds(shape: PeakShape, point: Array) -> bool:
        return not image.is_body(shape) and image.distance(shape.centre, point) < shape.widths.max() / 2

    vacant = [point for point in points if not any(holds(spot.shape, point) for spot in found)]
    cold = image.find_on_background(min_share, vacant, [], cold=True) if vacant else []
    resolved = [spot for spot in cold if spot.shape.widths.mean() >= min_cells * image.step]
    return [spot for spot in resolved if any(image.reaches(spot, point) for point in vacant)]


def _nearest(image: Photometry, found: list[Detection], point: Array) -> int:
    """The spot whose centre is nearest. A body gives way to a spot on it that reaches the point."""
    has_spot = any(spot.aperture and not image.is_body(spot.shape) and image.reaches(spot, point) for spot in found)
    ranks = [(has_spot and image.is_body(spot.shape), image.distance(spot.shape.centre, point)) for spot in found]
    return ranks.index(min(ranks))


def _doubt(
    image: Photometry,
    spot: Detection,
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
    if not image.reaches(spot, point):
        return f"no spot stands out at {where}, so the nearest one is given, which is {distance:.3g} away."
    if image.is_body(shape):
        if distance < centred_fwhm * shape.widths.mean() + image.step:
            return None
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
    median = np.median(around)
    if shape.peak - median < min_snr * SIGMA_PER_MAD * np.median(np.abs(around - median)):
        return f"the spot nearest to {where} hardly stands out from the variations around it, and may be noise."
    if level := _unfitted_background(image, spot):
        return (
            f"the spot nearest to {where} has surroundings of about {level:.3g}, but no background could be fitted "
            "to them, so its width and sum are measured from zero. --line gives its profile."
        )
    return None


def _unfitted_background(image: Photometry, spot: Detection, *, min_share: float = 0.25) -> float:
    """The level just outside a spot that was measured from zero, if it exceeds `min_share` of the peak, or else 0."""
    if spot.aperture or image.is_body(spot.shape):
        return 0
    level = float(typical_level(image.surroundings(spot.shape, 1, 1.5)))
    return level if abs(level) > min_share * spot.shape.peak else 0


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
