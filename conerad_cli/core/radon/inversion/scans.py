"""Preparing an input: diagnose each of its problems, choose a method, and check that the method can run."""

from dataclasses import dataclass, replace

import numpy as np

from ....errors import InputError
from ....limits import describe, require_memory
from ...arrays import Array
from ...batching import require_stack_memory
from ...intake import DataAxes, Input
from ...parallel import parallel_map, workers
from ..diagnosis.stated_angles import ring_sampling, stated_angles, vertex_warnings, with_stated_opening
from ..geometry import Geometry, geometry_of
from ..layout import Arrangement
from ..missing import interpolate_missing, not_measured
from ..support import is_signal_beyond
from .choice import Diagnosis, choose_method, diagnose, rays_seconds
from .like import Run, Sampling
from .methods import METHODS, factorisation_bytes, module_of
from .settings import Inversion


class Frames:
    """The arrays that one input's results are written into, as (lambda, problem, ...), so that none is held twice."""

    def __init__(self, settings: Inversion, problems: int, image_shape: tuple[int, ...], is_stack: bool) -> None:
        shape = len(settings.sweep) or 1, problems, *image_shape
        self.images = np.empty(shape)
        self.deviations = np.empty(shape) if settings.uncertainty else None
        self.shape = (shape[0] * problems, *image_shape) if is_stack or settings.sweep else image_shape
        """That of the input's result, in which the frames are ordered by lambda and then by problem."""


@dataclass(frozen=True, kw_only=True)
class Scan:
    """One data set with its method, ready to be solved. It is a `batching.Job`."""

    diagnosis: Diagnosis
    method: str
    reason: str | None
    angle_weights: Array | None
    """The weights that the method gives the opening angles."""
    support: float
    """The radius to which the method crops the image."""
    earlier: Run | None
    """The run whose choices it follows."""
    warnings: list[str]
    notices: list[str]
    frames: Frames
    index: int
    """Its place among the problems of its input."""

    @property
    def kind(self) -> tuple[object, ...]:
        found, weights = self.diagnosis, None if self.angle_weights is None else self.angle_weights.tobytes()
        sizes = found.data.shape, found.size, found.geometry, found.layout
        choices = self.method, weights, self.support, self.earlier
        return *sizes, *choices, found.irregularity, found.noise.is_reliable, bool(found.scale)

    @property
    def memory(self) -> float:
        """The working memory, and that of any further images of a sweep."""
        images = self.frames.images[:, self.index]
        return METHODS[self.method].batch_bytes(self.diagnosis.data.shape, images[0].size) + images[1:].nbytes


def data_axes(settings: Inversion) -> DataAxes:
    """What the options say of the data's shape, for reading it."""
    layout, listed = settings.arrangement.layout, settings.camera.get("opening_angles")
    return DataAxes(len(layout) if layout else None, None if listed is None else np.size(listed), settings.transpose)


def prepare(data: Input, settings: Inversion) -> list[Scan]:
    """One scan for each problem of an input."""
    cones, layout_warnings = _arrangement_of(data, settings)
    geometry, record_warnings = geometry_of(data, settings.camera, cones.layout.dim if cones.layout else None)
    if cones.layout is not None:
        geometry = replace(geometry, tilt=0)
    if data.stack and geometry.dim > 2:
        raise InputError("it is a stack, which holds 2-D problems only, and its layout is 3-D. Give each its own file.")
    parts = _problems_of(data, settings)
    geometry, angle_notices, angle_warnings = _heed_stated_angles(data, parts.shape[1:], geometry, cones, settings)
    parts, geometry = _sorted_by_angle(parts, geometry)
    parts = parts / geometry.data_unit if geometry.radius_mm else parts
    runs = settings.like.for_slices(len(parts)) if settings.like else []
    if runs:  # the size and the endpoint are choices too
        has_endpoint = runs[0].endpoint and parts.shape[-2] == runs[0].sampling.data_shape[-2] + 1
        endpoint = has_endpoint if settings.endpoint is None else settings.endpoint
        settings = replace(settings, size=settings.size or runs[0].size, endpoint=endpoint)
    if runs and cones.layout is None and "tilt" not in settings.camera and (settings.fits_tilt or runs[0].fitted_tilt):
        geometry = replace(geometry, tilt=runs[0].sampling.geometry.get("tilt", 0))
    elif settings.fits_tilt:
        geometry = replace(geometry, tilt=_fitted_tilt(parts, data, geometry, settings))

    first = diagnose(parts[0], data, geometry, cones, settings)
    _require_room(first, len(parts), settings)
    frames = Frames(settings, len(parts), (first.size,) * geometry.dim, data.stack)

    def scan_of(index: int) -> Scan:
        diagnosis = diagnose(parts[index], data, geometry, cones, settings) if index else first
        scan = _with_method(diagnosis, settings, runs[index] if runs else None, frames, index)
        warnings = cones.warnings(geometry) + scan.warnings + record_warnings + layout_warnings + angle_warnings
        return replace(scan, warnings=warnings, notices=angle_notices + scan.notices)

    scans = [scan_of(0)]
    if len(parts) > 1:
        with workers(settings.threads, per_thread=scans[0].memory):
            scans += parallel_map(scan_of, range(1, len(parts)))
    # The slices of a stack may get different methods, and an option need only be of use to one of them.
    settings.check_options(max((scan.method for scan in scans), key=lambda name: len(METHODS[name].options)))
    return scans


def _require_room(first: Diagnosis, problems: int, settings: Inversion) -> None:
    """Refuse a sweep or a stack whose images do not fit in memory beside the copy that writing them may take."""
    pixels = first.size**first.geometry.dim * (2 + settings.uncertainty)
    if not settings.sweep:
        require_stack_memory(problems, first.data.size + pixels)
        return
    count = len(settings.sweep) * problems
    advice = (
        "Give fewer lambdas, lower --size, or split the stack"
        if problems > 1
        else "Give fewer lambdas, or lower --size"
    )
    require_memory(8 * (count * pixels + problems * first.data.size), f"a sweep of {count:,} images", advice)


def _arrangement_of(data: Input, settings: Inversion) -> tuple[Arrangement, list[str]]:
    """The layout or ring of the options or else of the record, and a warning if the two differ."""
    recorded, given = Arrangement.recorded(data.record), settings.arrangement
    if given.layout is None and "tilt" not in settings.camera and not settings.fits_tilt:
        return recorded, []
    is_tilted = bool(data.record and data.record.layout) and recorded.layout is None
    differs = given.layout != recorded.layout and (recorded.layout is not None or is_tilted)
    flag = "--tilt" if given.layout is None else "--layout"
    return given, [f"{flag} overrides its record, which places the cones otherwise."] if differs else []


def _heed_stated_angles(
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


def _fitted_tilt(
    parts: Array, source: Input, geometry: Geometry, settings: Inversion, max_sets: int = 8, least_degrees: float = 0.05
) -> float:
    """The one tilt of an input, from up to `max_sets` of its problems. It is 0 unless it differs significantly."""
    from ..diagnosis.tilt import fit_tilt

    if geometry.dim > 2 or geometry.attenuation_map:
        raise InputError("--tilt auto needs a ring in the plane with no attenuation map. Give the tilt in degrees.")
    vertices, *_ = ring_sampling(np.nan_to_num(parts[0]), source, settings.transpose, settings.endpoint)
    sets = [part[:vertices] for part in parts[:: -(-len(parts) // max_sets)]]
    found = fit_tilt([interpolate_missing(part, np.isnan(part)) for part in sets], geometry)
    if found.doubt:
        raise InputError(f"--tilt auto cannot tell its tilt: {found.doubt}. Give the tilt in degrees, or drop --tilt.")
    return found.degrees if abs(found.degrees) > max(3 * found.error, least_degrees) else 0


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


def _with_method(diagnosis: Diagnosis, settings: Inversion, earlier: Run | None, frames: Frames, index: int) -> Scan:
    warnings, notices = [*diagnosis.warnings], [*diagnosis.notices]
    if earlier and settings.like:
        earlier.require_sampling(Sampling.of(diagnosis.data, diagnosis.geometry, diagnosis.layout), settings.like.name)
        name, reason, weights, support = earlier.method, None, earlier.angle_weights, earlier.support
        warnings += _cropping_warnings(diagnosis, support, settings.like.name)
    else:
        name, reason = choose_method(settings, diagnosis)
        method, applies = METHODS[name], ("always",) if settings.has_one_lambda else ("always", "auto")
        weights = diagnosis.noise.weights if method.weights in applies else None
        support = diagnosis.support if method.crops in applies else 1
        if diagnosis.undersampling and method.by_harmonics and method.is_stable:
            aliasing = f"{diagnosis.undersampling}, so the image of {name} has aliasing artefacts."
            if settings.method == "auto" and not settings.has_one_lambda:
                minutes = rays_seconds(diagnosis) / 60
                notices.append(
                    f"{aliasing} --method rays could reduce them, in up to about {minutes:,.0f} min on two cores."
                )
            else:
                warnings.append(f"{aliasing} Use --method rays.")
    _check_data(name, diagnosis, settings)
    return Scan(
        diagnosis=diagnosis,
        method=name,
        reason=reason,
        angle_weights=weights,
        support=support,
        earlier=earlier,
        warnings=warnings,
        notices=notices,
        frames=frames,
        index=index,
    )


def _cropping_warnings(diagnosis: Diagnosis, support: float, report: str) -> list[str]:
    """A warning if the data shows an object beyond the `support` of another run."""
    if support == 1 or not is_signal_beyond(support, diagnosis.data, diagnosis.geometry):
        return []
    return [
        f"its object reaches beyond the radius {support:.3g}, to which {report} crops the image. "
        "So this image is wrong. Use the report of an object that is at least as wide."
    ]


def _check_data(name: str, diagnosis: Diagnosis, settings: Inversion) -> None:
    """Refuse data that the method cannot take, or for which there is too little memory."""
    method, shape, pixels = METHODS[name], diagnosis.data.shape, diagnosis.size**diagnosis.geometry.dim
    if settings.discrepancy and diagnosis.irregularity:
        raise InputError(
            f"{diagnosis.irregularity}, and --lambda discrepancy needs a whole ring. "
            "Drop it: --method rays sets its own lambda from the noise."
        )
    if method.needs_ring and diagnosis.irregularity:
        other = ", or fill them with conerad repair" if diagnosis.irregularity == "it has gaps" else ""
        raise InputError(f"{diagnosis.irregularity}, and --method {name} needs a whole ring. Use --method rays{other}.")
    arrays, is_complex = method.batch_bytes(shape, pixels), diagnosis.geometry.is_chiral
    matrices = 0 if diagnosis.irregularity else sum(method.matrix_bytes(shape, is_complex))
    if settings.discrepancy:
        matrices += factorisation_bytes(shape, is_complex)
    if matrices > arrays:
        advice = "Bin the angles, or use --method zernike" if diagnosis.geometry.is_radon else "Bin the angles"
    else:
        advice = "Lower --size" if 8 * method.image_arrays * pixels > arrays / 2 else "Bin the data"
    require_memory(arrays + matrices, f"{name} on {describe(shape)} data", advice)
    if check := getattr(module_of(name), "check", None):
        check(diagnosis.data * diagnosis.scale, diagnosis.geometry)
