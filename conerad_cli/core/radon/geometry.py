"""The parameters of the transform, and the grids of vertices, opening angles and radii."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ...errors import InputError, as_flags
from ...limits import MAX_SIDE
from ...options import check_fields, declarations
from ...options.radon import LayoutOptions, SpectrumOptions
from ...record import DAMAGED, FIRST_GEOMETRY_KEYS, Record
from ..arrays import Array, as_numbers
from ..intake import Input
from .attenuation import AttenuationImage, ImageExtent

SPACINGS = declarations(SpectrumOptions)["angle_spacing"].option.choices


@dataclass(frozen=True)
class Geometry:
    """The parameters of the transform, apart from the numbers of samples and the places of the vertices."""

    dim: int = 2
    """n, the dimension of the image."""
    weight: float = 0.0
    """m in the factor r^m of (2.1), where r is the distance from the vertex."""
    attenuation: float = 0.0
    """mu in a further factor exp(-mu r), in the `attenuation_unit`."""
    blur: float = 0.0
    """The FWHM of a Gaussian in the opening angle, in degrees."""
    angle_spacing: str = "sine"
    """Whether sin(psi) takes equal steps, as in the paper, or psi itself."""
    tilt: float = 0.0
    """The degrees by which each axis of the ring is rotated anticlockwise from the centre."""
    arms: tuple[float, float] = (1.0, 1.0)
    """In the plane, the weights of the half lines at axis + psi and at axis - psi."""
    opening_angles: tuple[float, ...] | None = None
    """psi for each column of the data, in degrees, in place of the grid of `angle_spacing`."""
    radius_mm: float | None = None
    """The object's radius, if layouts and data are in mm. The core itself always works in radii."""
    attenuation_unit: str | None = None
    """That of `attenuation` and `attenuation_map`. None means per radius."""
    attenuation_map: AttenuationImage | None = None
    """Attenuation that varies over the object, in addition to `attenuation`."""

    def __post_init__(self) -> None:
        check_fields(self, SpectrumOptions)
        check_fields(self, LayoutOptions)
        # Plain Python numbers go into JSON; NumPy's do not.
        converters: dict[str, Any] = {"dim": int, "arms": _checked_arms, "opening_angles": _checked_angles}
        converters |= dict.fromkeys(("weight", "attenuation", "blur", "tilt", "radius_mm"), float)
        for name, convert in converters.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, convert(getattr(self, name)))
        if self.dim > 2 and self.arms != (1, 1):
            raise InputError(f"--arms is for V-lines in the plane, and a cone in {self.dim}-D has no arms. Drop it.")
        if self.radius_mm and abs((self.power + 1) * math.log10(self.radius_mm)) > 100:
            raise InputError(
                f"--radius-mm {self.radius_mm:g} with --weight {self.weight:g} takes the integrals beyond the range of "
                "floating point. Use a weight nearer 0, or lengths in radii."
            )
        if self.attenuation_unit and not self.radius_mm:
            raise InputError(
                f"--attenuation-unit {self.attenuation_unit} needs the object's size. Give --radius-mm, "
                "or drop the unit for an attenuation per radius."
            )

    def stated(self) -> dict[str, Any]:
        """The fields for a record or a report: those in `FIRST_GEOMETRY_KEYS`, and any other that was changed."""
        stated = {}
        for field in fields(self):
            if (value := getattr(self, field.name)) != field.default or field.name in FIRST_GEOMETRY_KEYS:
                stated[field.name] = list(value) if isinstance(value, tuple) else value
        return stated | ({"attenuation_map": self.attenuation_map.checksum} if self.attenuation_map else {})

    @property
    def attenuation_factor(self) -> float:
        """What turns an attenuation in the `attenuation_unit` into one per radius."""
        return (self.radius_mm or 1) / {"1/mm": 1, "1/cm": 10}[self.attenuation_unit] if self.attenuation_unit else 1

    @property
    def mu(self) -> float:
        """The uniform attenuation, per radius."""
        return self.attenuation * self.attenuation_factor

    @property
    def data_unit(self) -> float:
        """What turns integrals over lengths in radii into the user's data."""
        return float((self.radius_mm or 1) ** (self.power + 1))

    @property
    def departure(self) -> str | None:
        """A phrase for messages that says how the cones differ from the paper's, or None if they do not."""
        phrases = {
            "it has an attenuation map": self.attenuation_map,
            "its axes are tilted": self.tilt,
            "its arms are weighted": self.arms != (1, 1),
            "its opening angles are listed": self.opening_angles,
        }
        return next((phrase for phrase, applies in phrases.items() if applies), None)

    @property
    def is_symmetric(self) -> bool:
        """Whether the cones of a ring or sphere look the same from every vertex, so that harmonics do not mix."""
        return not self.attenuation_map and (self.dim == 2 or not self.tilt)

    @property
    def is_chiral(self) -> bool:
        """Whether the ring differs from its mirror image, which makes the matrices K_l complex."""
        return bool(self.tilt) or self.arms[0] != self.arms[1]

    @property
    def leading_degree(self) -> int:
        """The degree whose matrix sets the scale of the others: 0, or 1 if the arms tend to cancel in degree 0."""
        return int(self.arms[0] * self.arms[1] < 0)

    @property
    def ring_area(self) -> float:
        """|S^(n-2)| in (3.5): 2 in the plane and 2 pi in space. The matrices leave it out, as the paper's do."""
        half = (self.dim - 1) / 2
        return 2 * math.pi**half / math.gamma(half)

    @property
    def power(self) -> float:
        """The power of the distance from the vertex under the integral: m + n - 2."""
        return self.weight + self.dim - 2

    @property
    def is_radon(self) -> bool:
        """Whether a cone is just the paper's two lines of the classical Radon transform."""
        return (self.dim, self.weight, self.attenuation) == (2, 0, 0) and not self.departure

    @property
    def is_triangular(self) -> bool:
        """Whether K_l is triangular: each cone touches the edge of one radial cell, and meets no cell inside it."""
        return self.angle_spacing == "sine" and not self.blur and not self.departure

    def psi(self, angles: int) -> Array:
        """The half opening angle, in radians, of each of the data's `angles` columns."""
        if self.opening_angles:
            return np.radians(self.opening_angles)
        return self.angles_at(np.arange(angles) / (angles - 1))

    def arm_directions(self, psi: Array) -> tuple[Array, Array]:
        """The nonzero weights of a ring's arms, and the angles beta = tilt +- psi of those arms, as (arm, psi)."""
        used = np.flatnonzero(self.arms)
        return np.take(self.arms, used), np.radians(self.tilt) + np.outer(1 - 2 * used, psi)

    def radial_cells(self, angles: int, min_if_listed: int = 32) -> int:
        """The number of radial cells that the matrices K_l have for this many opening angles."""
        return max(angles - 1, min_if_listed) if self.opening_angles else angles - 1

    def closest_approach(self, angles: int) -> Array:
        """For each column, the least distance of its cones from the centre of a ring, or 1 if they point away."""
        if not self.departure:
            return self.sines(angles)
        _, beta = self.arm_directions(self.psi(angles))
        return np.asarray(line_distances(beta).min(0))

    def sines(self, angles: int) -> Array:
        """sin(psi) for each column."""
        return np.sin(self.psi(angles)) if self.opening_angles else self.sines_at(np.arange(angles) / (angles - 1))

    def sines_at(self, positions: Array) -> Array:
        """sin(psi) at positions along the grid of `angle_spacing`, which run from 0 to 1."""
        return positions if self.angle_spacing == "sine" else np.sin(self.angles_at(positions))

    def angles_at(self, positions: Array) -> Array:
        """psi in radians at positions from 0 to 1 along that grid."""
        return np.asarray(np.arcsin(positions) if self.angle_spacing == "sine" else positions * np.pi / 2)

    def grid_positions(self, psi: Array) -> Array:
        """The inverse of `angles_at`."""
        return np.asarray(np.sin(psi) if self.angle_spacing == "sine" else psi / (np.pi / 2))

    def warnings(self, distance: float = 1, *, min_angles: int = 4, max_distance: float = 10) -> list[str]:
        """Warnings if the paper's uniqueness theorem, which needs m > -(n + 1) / 2, does not hold, and about radians.

        `min_angles` or more listed angles that are all below pi are probably radians. They may well be degrees if the
        vertices' `distance` is over `max_distance` radii, since the object then subtends only a few degrees.
        """
        warnings, listed = [], self.opening_angles or ()
        if self.weight <= (bound := -(self.dim + 1) / 2):
            warnings.append(f"uniqueness is not proved for --weight at or below {bound:g} in {self.dim}-D.")
        if len(listed) >= min_angles and max(listed) < 3.2 and distance <= max_distance:
            kind = "radians" if max(listed) > 1 else "radians or sines"
            warnings.append(
                f"--opening-angles are taken as degrees, and the widest is only {max(listed):.3g}. "
                f"If they are {kind}, convert them to degrees."
            )
        return warnings


def _checked_arms(given: Any) -> tuple[float, ...]:
    arms = as_numbers(given)
    if arms.shape != (2,) or not np.isfinite(arms).all():
        raise InputError(f"--arms must be two weights, such as 1.3,0.7 or 1,0, not {given!r}.")
    if not arms.any():
        raise InputError("--arms are both zero, so nothing is measured. Give at least one a weight.")
    if not 1e-6 <= np.abs(arms).max() <= 1e6:
        raise InputError(f"--arms {given!r} is out of range: the larger weight must be 1e-6 to 1e6. Scale both.")
    return tuple(arms.tolist())


def _checked_angles(given: Any) -> tuple[float, ...]:
    degrees = np.atleast_1d(as_numbers(given))
    if degrees.ndim != 1 or not 0 < len(degrees) <= MAX_SIDE[2]:
        raise InputError(f"--opening-angles must list 1 to {MAX_SIDE[2]:,} half angles in degrees, such as 15,30,45.")
    if (wrong := ~((degrees >= 0) & (degrees <= 180))).any():
        raise InputError(f"--opening-angles must be half angles from 0 to 180 degrees, not {degrees[wrong][0]:g}.")
    return tuple(degrees.tolist())


def line_distances(beta: Array) -> Array:
    """The least distance from the centre of a half line that leaves the ring at the angle beta to the inward radius."""
    return np.where(np.cos(beta) > 0, np.abs(np.sin(beta)), 1)


def cell_centres(cells: int) -> Array:
    """The middle radii of equal cells from 0 to 1."""
    return (np.arange(cells) + 0.5) / cells


def polar_angles(rings: int) -> Array:
    """The angles from +z of the rings of vertices on the sphere, in radians."""
    return (np.arange(rings) + 0.5) * np.pi / rings


def vertex_grid(dim: int, side: int, vertices: int | None = None) -> tuple[int, ...]:
    """The vertex axes of the data. By default 256 for a 301 image and 48 x 96 for a 65 volume, and in proportion."""
    if vertices is None:
        vertices = 8 * max(1, round(side * (256 / 301 if dim == 2 else 96 / 65) / 8))
    return (vertices,) if dim == 2 else (vertices // 2, vertices)


def geometry_of(data: Input, camera: dict[str, Any], dim: int | None = None) -> tuple[Geometry, list[str]]:
    """The record's geometry, or else the default, overridden by the flags; and a warning for each conflict."""
    geometry = Geometry(dim or data.parts.ndim - 1)
    if data.record is None:
        return with_laid_map(replace(geometry, **camera), ImageExtent())
    geometry = _recorded_geometry(data.record, geometry.dim)
    recorded = geometry.stated()
    if "angle_spacing" in camera or "opening_angles" in camera:  # either one replaces both
        geometry = replace(geometry, angle_spacing="sine", opening_angles=None)
    geometry = replace(geometry, **camera)
    given, warnings = vars(geometry) | geometry.stated(), []
    for name in camera:
        old = "opening_angles" if name == "angle_spacing" and "opening_angles" in recorded else name
        if old in recorded and given[old] != recorded[old]:
            flags, old_flags = as_flags({name: given[name]}), as_flags({old: recorded[old]})
            warnings.append(f"{flags} overrides its record, which has {old_flags}.")
    if "radius_mm" not in recorded and geometry.data_unit != 1:
        warnings.append(
            "--radius-mm takes its integrals as in mm, but its record says that they are in radii, so the image is "
            f"{1 / geometry.data_unit:.3g} times the object. Drop that flag, or make the data with it."
        )
    if "attenuation_map" in (data.record.geometry or {}) and not geometry.attenuation_map:
        warnings.append(
            "its record says that it was made with an attenuation map, so without that the image is too faint "
            "and distorted. Give --attenuation-map."
        )
    geometry, map_warnings = with_laid_map(geometry, ImageExtent.recorded(data.record))
    return geometry, warnings + map_warnings


def with_laid_map(geometry: Geometry, extent: ImageExtent) -> tuple[Geometry, list[str]]:
    """The geometry with any attenuation map laid over an image of this extent, and warnings about that map."""
    if not geometry.attenuation_map:
        return geometry, []
    extent = replace(extent, radius_mm=geometry.radius_mm or extent.radius_mm)
    laid, warnings = geometry.attenuation_map.laid_over(geometry.dim, extent)
    warnings += laid.unit_warnings(geometry.attenuation_unit, geometry.attenuation_factor)
    return replace(geometry, attenuation_map=laid), warnings


def _recorded_geometry(record: Record, dim: int) -> Geometry:
    """The geometry that a record of data states, but for any map, of which it holds only a checksum."""
    stated = record.geometry or {}
    present = {field.name for field in fields(Geometry)} & stated.keys()
    try:
        values = {name: stated[name] for name in present.union(FIRST_GEOMETRY_KEYS) - {"dim", "attenuation_map"}}
        return replace(Geometry(dim, **values), tilt=(record.layout or {}).get("tilt", 0))
    except (KeyError, TypeError, InputError):
        raise InputError(DAMAGED.format("its geometry is not valid")) from None
