"""One source, as `events find` reports it."""

from dataclasses import dataclass, field
from typing import Any

from ...arrays import Array
from ..spectrum.line import LineCount


@dataclass(frozen=True, kw_only=True)
class Source:
    """One source. Its errors allow for an inexact model, as far as the events show it.

    Attributes
    ----------
    direction, error_degrees : list of float and float
        A unit vector from the middle of the first hits, and the radius that holds the truth 68% of the time.
    position, error_mm : list of float, or None
        x, y and z in mm, and the deviation of each. None if the distance cannot be told from infinity.
    statistical_error_degrees, statistical_error_mm : float and list of float, or None
        The same errors if the model were exact.
    events, events_error : float
        The events that it sent, in its lines.
    significance : float
        In standard deviations.
    lines : list of float
        In keV.
    nuclide : str or None
        That of its strongest named line.
    nuclides : list of str
        Those of all its lines, if several nuclides share the place.
    size_mm, size_degrees : float or None
        The FWHM of a source that is wider than a point.
    doubtful : bool
        Whether the camera's imperfections could have made it.
    activity, activity_error : float or None
        In Bq, as if nothing shields it. They need an effective area, a distance and a nuclide.
    flux, flux_error : float or None
        Photons in its lines, per cm^2 and second at the camera. They need an effective area, and a camera at rest.
    dose_rate, dose_rate_error : float or None
        H*(10) of that flux, in uSv/h.
    """

    direction: list[float]
    error_degrees: float
    position: list[float] | None
    error_mm: list[float] | None
    events: float
    events_error: float
    significance: float
    lines: list[float]
    nuclide: str | None
    nuclides: list[str]
    size_mm: float | None
    size_degrees: float | None
    doubtful: bool
    statistical_error_degrees: float = 0
    statistical_error_mm: list[float] | None = None
    activity: float | None = None
    activity_error: float | None = None
    flux: float | None = None
    flux_error: float | None = None
    dose_rate: float | None = None
    dose_rate_error: float | None = None
    _counts: list[LineCount] = field(default_factory=list, repr=False, compare=False)
    _covariance: Array = field(repr=False, compare=False)
    """Of the position or, if it has none, of the direction."""

    def report(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}
