"""From the events of a spherical camera to sphere data, for the cones whose axes pass through its centre."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError
from ..limits import describe, require_memory
from ..options import check_fields
from ..options.events import BinOptions
from .arrays import FWHM_PER_SIGMA, Array
from .events.kinematics import FIRST, angles_from_axes, klein_nishina, opening_cosines, photon_energies
from .events.selection import Selection
from .events.vectors import lengths, unit
from .radon.geometry import Geometry, polar_angles

USE_LIST_MODE = "conerad events image takes any camera."


@dataclass(frozen=True)
class Binning:
    """The settings of `events bin`, but for the cuts."""

    tolerance: float = 5
    vertices: int = 48
    angles: int = 65
    blur: float = 0

    def __post_init__(self) -> None:
        check_fields(self, BinOptions)
        require_memory(32 * math.prod(self.shape), f"{describe(self.shape)} data", "Lower --vertices and --angles")

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.vertices // 2, self.vertices, self.angles


@dataclass(frozen=True, eq=False)
class Binned:
    """Sphere data made from events.

    Attributes
    ----------
    data : ndarray
        (M / 2, M, N + 1), in relative units.
    geometry : dict
        The keywords that `invert` needs for it.
    centre, radius : list of float and float
        The sphere that the first hits lie on, in mm. The image of the data spans it.
    binned : int
        The events that went into the data.
    counts : dict
    warnings, notices : list of str

    Examples
    --------
    >>> import conerad_cli
    >>> run = conerad_cli.events.simulate(phantom="spots", events=2000, seed=0)
    >>> conerad_cli.events.bin(run, tolerance=40, vertices=8, angles=9).geometry["angle_spacing"]
    'uniform'
    """

    data: Array = field(repr=False)
    geometry: dict[str, Any]
    centre: list[float]
    radius: float
    binned: int
    counts: dict[str, Any]
    warnings: list[str]
    notices: list[str]

    def report(self) -> dict[str, Any]:
        """Everything but the data, ready for JSON."""
        fields = {name: value for name, value in vars(self).items() if name not in ("data", "counts")}
        return {**self.counts, **fields, "share": self.binned / self.counts["kept"], "shape": list(self.data.shape)}


def fit_sphere(
    points: Array, max_thickness: float = 0.1, max_out_of_round: float = 0.02, min_spread: float = 0.01
) -> tuple[Array, float]:
    """The centre c and mean radius of (n, 3) points p, by linear least squares on |p|^2 = 2 c.p + constant.

    The points are refused if their radii have a relative deviation over `max_thickness`, or over `max_out_of_round` as
    a smooth function of direction, or if their directions' variance along an axis, ideally 1/3, is below `min_spread`.
    """
    if len(points) < 20:
        raise InputError(f"{len(points)} events are too few to fit a sphere to. {USE_LIST_MODE}")
    mean = points.mean(0)
    terms = np.column_stack([2 * (points - mean), np.ones(len(points))])
    centre = mean + np.linalg.lstsq(terms, lengths(points - mean) ** 2)[0][:3]
    radii, directions = lengths(points - centre), unit(points - centre)
    if np.linalg.eigvalsh(np.cov(directions.T))[0] < min_spread:
        raise InputError(f"its first hits lie on no sphere: they are nearly in one plane. {USE_LIST_MODE}")
    # A thick shell is a sphere. A cylinder or a cube is not, since its radius depends on the direction.
    x, y, z = directions.T
    monomials = np.column_stack([x**a * y**b * z**c for a, b, c in np.ndindex(5, 5, 5) if a + b + c in (3, 4)])
    residuals = radii / radii.mean() - 1
    by_chance = 2 * residuals.var() * monomials.shape[1] / len(points)
    explained = np.var(monomials @ np.linalg.lstsq(monomials, residuals)[0]) - by_chance
    if residuals.std() > max_thickness or explained > max_out_of_round**2:
        raise InputError(
            f"its first hits lie on no sphere: their distances from the best centre vary by {residuals.std():.0%}. "
            f"{USE_LIST_MODE}"
        )
    return centre, float(radii.mean())


def bin_events(selection: Selection, settings: Binning, warn_share: float = 0.2, warn_empty: float = 0.05) -> Binned:
    """Histogram the cones by vertex and opening angle, divided by the Klein-Nishina factor and each cell's size.

    The result has the weight -1. It warns if under `warn_share` of the events are used, or if over `warn_empty` of the
    vertices have none.
    """
    selection.require_events()
    selection.require_places("Use conerad events image --far")
    centre, radius = fit_sphere(selection.sample()[:, FIRST])
    rings, vertices, angles = settings.shape
    data, binned, squared_tilts = np.zeros(settings.shape), 0, 0.0
    for events in selection.chunks():
        tilts, cosines = np.degrees(angles_from_axes(events, centre)), opening_cosines(events, selection.energy)
        used = (tilts <= settings.tolerance) & (cosines >= -np.sin(np.pi / 4 / (angles - 1)))
        events, cosines = events[used], cosines[used]
        x, y, z = unit(events[:, FIRST] - centre).T
        ring = np.minimum(np.arccos(z.clip(-1, 1)) / np.pi * rings, rings - 1).astype(int)
        vertex = np.rint(np.arctan2(y, x) / (2 * np.pi) * vertices).astype(int) % vertices
        angle = np.minimum(np.rint(np.arccos(cosines) / (np.pi / 2) * (angles - 1)), angles - 1).astype(int)
        np.add.at(data, (ring, vertex, angle), 1 / klein_nishina(cosines, photon_energies(events, selection.energy)))
        binned, squared_tilts = binned + len(events), squared_tilts + float(np.square(tilts[used]).sum())
    if not binned:
        raise InputError(
            f"no cone's axis is within --tolerance {settings.tolerance:g} of a radius. Raise it; {USE_LIST_MODE}"
        )
    data[..., 0] *= 2  # the first bin is half as wide
    data /= (np.sin(polar_angles(rings)) * np.pi / 2)[:, None, None]

    share, warnings, notices = binned / len(selection), selection.warnings(), selection.notices()
    # A tilted axis moves the cone. On average, half of the squared tilt is towards any one source.
    blur = round(math.hypot(settings.blur, FWHM_PER_SIGMA * math.sqrt(squared_tilts / binned / 2)), 2)
    if blur > round(settings.blur, 2):
        notices.append(f"the tilt of the axes brings the blur to {blur:g} degrees.")
    if share < warn_share:
        warnings.append(
            f"only {share:.2%} of the events have their axis within {settings.tolerance:g} degrees of a radius. "
            "conerad events image uses them all."
        )
    if (empty := np.mean(~data.any(-1))) > warn_empty:
        warnings.append(
            f"{empty:.0%} of the vertices have no event. Lower --vertices, or fill gaps with conerad repair."
        )
    geometry = Geometry(3, weight=-1, blur=blur, angle_spacing="uniform").stated()
    del geometry["dim"]
    return Binned(data, geometry, centre.tolist(), radius, binned, selection.counts(), warnings, notices)
