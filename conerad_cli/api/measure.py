from collections.abc import Sequence
from numbers import Real
from typing import Any

from ..core.images.measurement import Measurement, measure_picture
from ..core.images.measurement import Spot as Spot
from ..errors import about
from .arguments import picture_argument
from .messages import keyword_errors, warn

Point = str | Sequence[float]


@keyword_errors
def measure(
    image: Any,
    *,
    at: Point | Sequence[Point] | None = None,
    radius: float | None = None,
    line: str | Sequence[Point] | None = None,
) -> Measurement:
    """Give each spot's centre, FWHM, peak, local background, sum and share.

    Parameters
    ----------
    image : result, array_like or path
        What `invert` or `events.image` returns, an array, or a file. Coordinates are in mm where those
        are known, in degrees on the sky, and otherwise in radii of the camera.
    at : point or sequence of points, optional
        Take only the spots nearest to these, which may be faint or cold. It warns if no spot lies at a point.
    radius : float, optional
        Sum a ball about each point of `at`, or else about each spot, with no background subtracted.
    line : pair of points, optional
        Also give the profile between these, as `.profile`.

    Returns
    -------
    Measurement
        `.spots` and `.report()`. The largest sum comes first, but with `at` and `radius` the order is that of `at`.

    Examples
    --------
    >>> import conerad_cli
    >>> image = conerad_cli.phantom("blobs", size=64)
    >>> spot = conerad_cli.measure(image, at=(0.4, 0.3)).spots[0]
    >>> round(spot.peak, 1), [round(width, 2) for width in spot.fwhm]
    (0.8, [0.19, 0.19])
    """
    points: Any = [] if at is None else at
    if isinstance(points, str | Real) or any(isinstance(part, Real) for part in points):
        points = [points]
    picture = picture_argument("image", image)
    with about("image"):
        found = measure_picture(picture, list(points), radius, line)
    warn(found.warnings)
    return found
