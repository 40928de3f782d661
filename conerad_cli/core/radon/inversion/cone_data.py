"""An input's values and geometry. Flags take precedence over its record, and that over the angles that it states."""

from dataclasses import dataclass, replace

import numpy as np

from ....errors import InputError
from ....limits import describe
from ...arrays import Array
from ...intake import DataAxes, Input
from ...parallel import workers
from ..diagnosis.stated_angles import ring_sampling, stated_angles, vertex_warnings, with_stated_opening
from ..geometry import Geometry, geometry_of
from ..layout import Arrangement, Layout
from ..missing import interpolate_missing, not_measured
from .like import Run
from .settings import Inversion


@dataclass(frozen=True)
class ConeData:
    """The problems of one input, and the cones that they were measured on."""

    parts: Array
    """(problem, ..., vertex, angle), integrated over radii, with ascending angles, and NaN where not measured."""
    geometry: Geometry
    cones: Arrangement
    warnings: list[str]
    notices: list[str]

    @classmethod
    def of(cls, data: Input, settings: Inversion) -> "ConeData":
        cones, layout_warnings = _arrangement_of(data, settings)
        geometry, record_warnings = geometry_of(data, settings.camera, cones.layout.dim if cones.layout else None)
        if cones.layout is not None:
            geometry = replace(geometry, tilt=0)
        if data.stack and geometry.dim > 2:
            raise InputError(
                "it is a stack, which holds 2-D problems only, and its layout is 3-D. Give each its own file."
            )
        parts = _problems_of(data, settings)
        geometry, notices, angle_warnings = _with_stated_angles(data, parts.shape[1:], geometry, cones, settings)
        parts, geometry = _sorted_by_angle(parts, geometry)
        if geometry.radius_mm:
            parts = parts / geometry.data_unit
        tilt_warnings: list[str] = []
        if settings.like and settings.like.runs[0].fitted_tilt and not cones.layout and "tilt" not in settings.camera:
            geometry = replace(geometry, tilt=_followed_tilt(settings.like.runs[0], data, geometry, settings))
        elif settings.fits_tilt:
            tilt, tilt_warnings = _fitted_tilt(parts, data, geometry, settings)
            geometry = replace(geometry, tilt=tilt)
        if cones.departure(geometry):
            _require_sight(cones.cones(parts.shape[1:-1], geometry), geometry, parts.shape[-1])
        return cls(parts, geometry, cones, record_warnings + layout_warnings + angle_warnings + tilt_warnings, notices)


def data_axes(settings: Inversion) -> DataAxes:
    """What the options say of the data's shape, for reading it."""
    layout, listed = settings.arrangement.layout, settings.camera.get("opening_angles")
    return DataAxes(len(layout) if layout else None, None if listed is None else np.size(listed), settings.transpose)


def _arrangement_of(data: Input, settings: Inversion) -> tuple[Arrangement, list[str]]:
    """The layout or ring of the options or else of the record, and a warning if the two differ."""
    recorded, given = Arrangement.recorded(data.record), settings.arrangement
    if given.layout is None and "tilt" not in settings.camera and not settings.fits_tilt:
        return recorded, []
    is_tilted = bool(data.record and data.record.layout) and recorded.layout is None
    differs = given.layout != recorded.layout and (recorded.layout is not None or is_tilted)
    flag = "--tilt" if given.layout is None else "--layout"
    return given, [f"{flag} overrides its record, which places the cones otherwise."] if differs else []


def _with_stated_angles(
    data: Input, shape: tuple[int, ...], geometry: Geometry, cones: Arrangement, settings: Inversion
) -> tuple[Geometry, list[str], list[str]]:
    """The geometry with any opening angles that the file states, notices, and warnings of angles that are not used.

    The paper's ring keeps its grid, and its diagnosis warns if the angles differ from that.
    """
    stated = stated_angles(data.labels, shape, settings.transpose)
    unused = stated.unused_warnings(geometry, cones.layout)
    unused += vertex_warnings(stated, cones.layout) if cones.layout else []
    if not (cones.departure(geometry) or settings.fits_tilt or shape[-1] < 3):
        return geometry, [], unused
    is_spacing_given = "angle_spacing" in settings.camera or data.record is not None
    geometry, notices, warnings = with_stated_opening(stated, geometry, is_spacing_given)
    return geometry, notices, warnings + unused


def _followed_tilt(run: Run, source: Input, geometry: Geometry, settings: Inversion, max_error: float = 0.5) -> float:
    """The tilt that the run of --like fitted.

    A record of `forward` has the true tilt. If that is not the fitted one, it is kept, so that --like refuses the data.
    """
    fitted = float(run.sampling.geometry.get("tilt", 0))
    is_known = not settings.fits_tilt and source.record and source.record.settings.get("command") == "forward"
    return geometry.tilt if is_known and abs(geometry.tilt - fitted) > max_error else fitted


def _fitted_tilt(
    parts: Array,
    source: Input,
    geometry: Geometry,
    settings: Inversion,
    max_sets: int = 8,
    least_degrees: float = 0.05,
    harmless_degrees: float = 0.25,
) -> tuple[float, list[str]]:
    """The one tilt of an input, from up to `max_sets` of its problems, and a warning if its error may matter.

    It is 0 unless it differs from that by two standard errors and by `least_degrees`.
    """
    from ..diagnosis.tilt import fit_tilt

    if geometry.dim > 2 or geometry.attenuation_map:
        raise InputError("--tilt auto needs a ring in the plane with no attenuation map. Give the tilt in degrees.")
    vertices, *_ = ring_sampling(np.nan_to_num(parts[0]), source, settings.transpose, settings.endpoint)
    sets = [part[:vertices] for part in parts[:: -(-len(parts) // max_sets)]]
    with workers(settings.threads):  # its matrices are small, and threads of BLAS would only wait for each other
        found = fit_tilt([interpolate_missing(part, np.isnan(part)) for part in sets], geometry)
    if found.doubt:
        raise InputError(f"--tilt auto cannot tell its tilt: {found.doubt}. Give the tilt in degrees, or drop --tilt.")
    tilt = found.degrees if abs(found.degrees) > max(2 * found.error, least_degrees) else 0
    if found.error < harmless_degrees:
        return tilt, []
    return tilt, [
        f"its fitted tilt is uncertain by {found.error:.1f} degrees, which can leave rings in the image. "
        "Fit the tilt on data with less noise or more angles, and give it with --tilt."
    ]


def _require_sight(layout: Layout, geometry: Geometry, angles: int, far_radii: float = 10) -> None:
    """Refuse a geometry whose data would be zero for every object.

    From a vertex at the distance d >= 1, the object spans arcsin(1 / d) to either side of its centre.
    """
    psi, distances = np.unique(geometry.psi(angles)), np.linalg.norm(layout.vertices, axis=1)
    if (layout.dim > 2 or not sum(geometry.arms)) and not geometry.blur and np.isin(psi, [0, np.pi]).all():
        cause = "a cone has no area" if layout.dim > 2 else "the two --arms cancel"
        raise InputError(f"at 0 and 180 degrees {cause}, so nothing is measured. Check --opening-angles.")
    if distances.min() < 1 - 1e-9:
        return
    if layout.dim == 2:
        bearings = np.angle(-(layout.vertices @ [1, 1j]) / (layout.axes @ [1, 1j]))
        arms = [side * psi for side, weight in zip((1, -1), geometry.arms, strict=True) if weight]
    else:
        cosines = -(layout.vertices * layout.axes).sum(1) / distances
        bearings, arms = np.arccos(cosines.clip(-1, 1)), [psi]
    limits = np.cos(np.arcsin(1 / np.maximum(distances, 1)) + np.radians(geometry.blur)) + 1e-12
    if any((np.cos(bearings - angle) > limits).any() for angle in np.concatenate(arms)):
        return
    advice = "Check the opening angles, and that the axes point to the side on which the cones open"
    if not geometry.radius_mm and np.median(distances) > far_radii:
        advice = "If --layout is in mm, give --radius-mm"
    raise InputError(f"none of its cones meets the object's {'disc' if layout.dim == 2 else 'ball'}. {advice}.")


def _sorted_by_angle(parts: Array, geometry: Geometry) -> tuple[Array, Geometry]:
    """The problems and their geometry with any listed angles in ascending order, which the noise's estimate needs."""
    if not (listed := geometry.opening_angles):
        if parts.shape[-1] < 3:
            raise InputError(
                f"its shape, {describe(parts.shape[1:])}, is too small for the grid of angles from 0 to 90 degrees. "
                "Give at least 3 angles, or list them with --opening-angles."
            )
        return parts, geometry
    if len(listed) != parts.shape[-1]:
        hint = "Its angles may be its first axis: add or drop --transpose. " if len(listed) == parts.shape[1] else ""
        raise InputError(
            f"it has {parts.shape[-1]} columns, but --opening-angles lists {len(listed)}. "
            f"{hint}Give one angle for each column."
        )
    return parts.take(np.argsort(listed, kind="stable"), -1), replace(geometry, opening_angles=tuple(sorted(listed)))


def _problems_of(data: Input, settings: Inversion) -> Array:
    """The data as (problem, ..., vertex, angle) in the image's units, with NaN where nothing was measured."""
    order = (0, *range(data.parts.ndim - 1, 0, -1)) if settings.transpose else range(data.parts.ndim)
    raw, parts = data.parts.transpose(*order), np.ascontiguousarray(data.in_image_units().transpose(*order))
    if not settings.has_gaps and not (data.record and data.record.gaps):
        return parts
    mask = settings.mask and settings.mask.broadcast(raw.shape, data.stack, settings.transpose)
    return np.where(not_measured(raw, mask, settings.missing), np.nan, parts)
