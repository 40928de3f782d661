"""Preparing an input: diagnose each of its problems, choose a method, and check that the method can run."""

from dataclasses import dataclass, replace

import numpy as np

from ....errors import InputError
from ....limits import describe, require_memory
from ...arrays import Array
from ...batching import require_stack_memory
from ...intake import Input
from ...parallel import parallel_map, workers
from ..support import is_signal_beyond
from .choice import Diagnosis, choose_method, diagnose, rays_seconds
from .cone_data import ConeData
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


def prepare(data: Input, settings: Inversion) -> list[Scan]:
    """One scan for each problem of an input."""
    given = ConeData.of(data, settings)
    parts, geometry, cones = given.parts, given.geometry, given.cones
    runs = settings.like.for_slices(len(parts)) if settings.like else []
    if runs:  # the size and the endpoint are choices too
        has_endpoint = runs[0].endpoint and parts.shape[-2] == runs[0].sampling.data_shape[-2] + 1
        endpoint = has_endpoint if settings.endpoint is None else settings.endpoint
        settings = replace(settings, size=settings.size or runs[0].size, endpoint=endpoint)

    first = diagnose(parts[0], data, geometry, cones, settings)
    _require_room(first, len(parts), settings)
    frames = Frames(settings, len(parts), (first.size,) * geometry.dim, data.stack)
    geometry_warnings = cones.warnings(geometry)

    def scan_of(index: int) -> Scan:
        diagnosis = diagnose(parts[index], data, geometry, cones, settings) if index else first
        scan = _with_method(diagnosis, settings, runs[index] if runs else None, frames, index)
        warnings = geometry_warnings + scan.warnings + given.warnings
        return replace(scan, warnings=warnings, notices=given.notices + scan.notices)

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


def _needs_harmonics(diagnosis: Diagnosis, method: str | None) -> InputError:
    """The refusal of a method, or else of the discrepancy principle, for data that has no system for each harmonic."""
    cause, need, cure = diagnosis.irregularity, "a whole ring", "Use --method rays"
    if diagnosis.layout or not diagnosis.geometry.is_symmetric:
        need += " or sphere that looks the same from every vertex"
    elif diagnosis.data.shape[-1] < 3:
        need = "at least 3"
    else:
        cure += "" if diagnosis.geometry.departure else ", or fill them with conerad repair"
    if method is None:
        cure = "Drop it: --method rays sets its own lambda from the noise"
    return InputError(
        f"{cause}, and {f'--method {method}' if method else '--lambda discrepancy'} needs {need}. {cure}."
    )


def _check_data(name: str, diagnosis: Diagnosis, settings: Inversion) -> None:
    """Refuse data that the method cannot take, or for which there is too little memory."""
    method, shape, pixels = METHODS[name], diagnosis.data.shape, diagnosis.size**diagnosis.geometry.dim
    if diagnosis.irregularity and (settings.discrepancy or method.needs_ring):
        raise _needs_harmonics(diagnosis, None if settings.discrepancy else name)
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
        check(diagnosis.data * diagnosis.scale, diagnosis.geometry, diagnosis.layout)
