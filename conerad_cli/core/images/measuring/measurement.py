"""What `measure` is asked, and what it answers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....errors import InputError, require_positive
from ...arrays import Array
from ..picture import Picture
from .peaks import Shape
from .spots import WHOLE, Space, Sphere, Spot, ball_sum, sums_within

# The least share of the highest peak that a spot has, and that of one which --at may ask for.
FAINTEST = 0.05
FAINTEST_ASKED = 0.005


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


def measure_picture(picture: Picture, at: list[Any], radius: float | None, line: Any) -> Measurement:
    require_positive("--radius", radius)
    if picture.spacing or picture.stack:
        raise InputError("it is data or a stack, and measure takes one image. Give what invert makes of one problem.")
    picture.require_content()
    if picture.array.max() <= 0:
        raise InputError("it has no value above zero, and so no spot. Check its sign.")
    points = [np.array(picture.point(point, "--at")) for point in at]
    space = Sphere(picture) if picture.place.sky else Space(picture)
    profile = None if line is None else _profile(picture, space, line)
    shapes, total = space.shapes(FAINTEST_ASKED if points else FAINTEST), float(picture.array.sum())
    if not shapes:
        raise InputError("nothing in it stands above its surroundings, so it has no spot. See it with conerad view.")
    nearest = [
        min(range(len(shapes)), key=lambda index: space.distance(shapes[index].centre, point)) for point in points
    ]
    chosen: list[tuple[Shape, float, Array | None]]
    if radius:
        balls = list(zip(nearest, points, strict=True)) or [(index, shape.centre) for index, shape in enumerate(shapes)]
        chosen = [(_in_ball(space, shapes[index], at, radius), ball_sum(space, at, radius), at) for index, at in balls]
    else:
        sums = sums_within(space, shapes)
        chosen = [(shapes[index], sums[index], None) for index in dict.fromkeys(nearest) or range(len(shapes))]
    spots = [
        Spot(
            centre=shape.centre.tolist(),
            fwhm=[None if np.isnan(width) else width for width in shape.widths.tolist()],
            peak=shape.peak,
            sum=amount,
            share=amount / total if total > 0 else None,
            cut=shape.cut
            or (space.is_cut(shape.centre, WHOLE * shape.widths) if ball is None else space.is_cut(ball, radius or 0)),
            ball=None if ball is None else ball.tolist(),
        )
        for shape, amount, ball in (chosen if points and radius else sorted(chosen, key=lambda choice: -choice[1]))
    ]
    cut = sum(spot.cut for spot in spots)
    return Measurement(
        spots=spots,
        axes=[axis.name for axis in picture.axes],
        unit=picture.place.unit,
        total=total,
        profile=profile,
        warnings=[f"the image's edge cuts off {cut} of its spots, whose figures may be too small or shifted."]
        * bool(cut and line is None),
    )


def _in_ball(space: Space, nearest: Shape, centre: Array, radius: float) -> Shape:
    """The nearest spot if the ball holds its centre, and otherwise the ball's own place and highest value."""
    if space.distance(nearest.centre, centre) <= radius:
        return nearest
    distances = np.sqrt(sum(np.square(offset) for offset in space.offsets(centre)))
    peak = float(space.values[distances <= max(radius, distances.min())].max())
    return nearest._replace(centre=centre, widths=np.full(len(centre), np.nan), peak=peak, cut=False)


def _profile(picture: Picture, space: Space, line: Any) -> Array:
    """Two samples for each voxel's length, by linear interpolation."""
    ends = line.split(":") if isinstance(line, str) else line
    if not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError(f"--line must be two places with a colon between, such as 0,0,0:10,0,0, not {line!r}.")
    start, end = (np.array(picture.point(point, "--line")) for point in ends)
    if not (length := space.distance(start, end)):
        raise InputError("--line starts where it ends. Give two different places.")
    shares = np.linspace(0, 1, int(np.ceil(2 * length / picture.place.voxel - 1e-9)) + 1)
    return np.column_stack([shares * length, *space.along(start, end, shares)])
