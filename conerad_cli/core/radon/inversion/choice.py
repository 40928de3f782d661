"""Diagnosing one data set, and choosing the method for it. docs/methods.md states the rule."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....errors import InputError, require_whole
from ....limits import ALWAYS_FITS, MAX_SIDE, describe, require_memory
from ....machine import free_memory
from ...arrays import Array, rms
from ...intake import Input
from ..diagnosis.aliasing import undersampling
from ..diagnosis.checks import ring_warnings
from ..diagnosis.damage import find_damage
from ..diagnosis.levels import vertex_gains
from ..diagnosis.stated_angles import ring_sampling
from ..geometry import Geometry
from ..layout import Arrangement, Layout
from ..noise import Noise, measure_irregular_noise, measure_noise
from ..support import support_radius
from ..transform.kernels import require_representable
from .methods import METHODS
from .problem import Problem
from .settings import Inversion

# The time that `auto` may spend on a method. Times are estimated from the sizes, for two cores, and never measured.
MAX_SECONDS = 60
# On noise-free data `zernike` is as accurate as `smooth`, so that gets far less time there.
MAX_SECONDS_IF_NOISE_FREE = 0.1
# Data is called noise-free if its noise floor is below this share of it.
NOISE_FREE = 1e-3


@dataclass(frozen=True, kw_only=True)
class Diagnosis:
    """One data set, and what is known of it before a method is chosen."""

    data: Array
    """Divided by `scale`, its root mean square. NaN marks a value that was not measured."""
    scale: float
    geometry: Geometry
    size: int
    """The side of the image, in pixels."""
    noise: Noise
    support: float = 1
    """The radius within which the object lies."""
    irregularity: str | None = None
    """A phrase that says why it has no system for each harmonic, if it has none."""
    layout: Layout | None = None
    """The vertices and axes, if they are not on a ring."""
    undersampling: str | None = None
    """A phrase that says that the vertices or the angles are too few for its detail, if they are."""
    endpoint: bool = False
    """Whether a last vertex at 360 degrees was dropped."""
    is_consistent: bool = False
    """Whether it is on a whole ring, and passed every check for damage and for a wrong geometry."""
    warnings: list[str]
    notices: list[str]

    def harmonic_problem(self) -> Problem:
        """The data of a whole ring, cropped and weighted, for an analysis of its harmonics."""
        weights = self.noise.weights
        return Problem([self.data], [self.noise], self.geometry, self.size, angle_weights=weights, support=self.support)


def diagnose(data: Array, source: Input, geometry: Geometry, cones: Arrangement, settings: Inversion) -> Diagnosis:
    """Check one problem of `source`, and estimate its noise, its support and whether it is undersampled."""
    size = int(settings.size or _default_size(data.shape, source, geometry, cones))
    require_whole("--size", size, 2, MAX_SIDE[geometry.dim])
    require_representable(geometry, data.shape[-1])
    require_memory(80 * data.size, f"checking {describe(data.shape)} data", "Bin the data")
    if not _irregularity(data, geometry, cones):
        found = _diagnose_ring(data, source, geometry, size, settings)
    else:
        found = _diagnose_irregular(data, source, geometry, size, cones, settings)
    return replace(found, endpoint=found.data.shape != data.shape)


def _irregularity(data: Array, geometry: Geometry, cones: Arrangement) -> str | None:
    """A phrase that says why the data has no system for each harmonic, if it has none."""
    if cones.layout is not None or not geometry.is_symmetric:
        return cones.departure(geometry)
    if data.shape[-1] < 3:
        return "it has fewer than 3 opening angles"
    return None if np.isfinite(data).all() else "it has gaps"


def _default_size(
    shape: tuple[int, ...], source: Input, geometry: Geometry, cones: Arrangement, few_angles: int = 32
) -> int:
    """The number of opening angles; but if they are listed, any side that the record gives for the object.

    With fewer than `few_angles` listed, there is about a pixel for each value, or for each vertex if most of those lie
    inside the object.
    """
    if not geometry.opening_angles:
        return shape[-1]
    recorded = source.record.settings if source.record else {}
    if type(side := recorded.get("size", recorded.get("padded_to"))) is int and 2 <= side <= MAX_SIDE[geometry.dim]:
        return side
    if shape[-1] >= few_angles:
        return shape[-1]
    radii = np.linalg.norm(cones.cones(shape[:-1], geometry).vertices, axis=1)
    count = len(radii) if np.median(radii) < 0.95 else math.prod(shape)
    return min(max(round(math.pow(count, 1 / geometry.dim)), shape[-1], 8), MAX_SIDE[geometry.dim])


def _diagnose_ring(data: Array, source: Input, geometry: Geometry, size: int, settings: Inversion) -> Diagnosis:
    vertices, stated, notices = ring_sampling(data, source, settings.transpose, settings.endpoint)
    data = data[..., :vertices, :]
    scale, damage = rms(data), find_damage(data, geometry)
    warnings = ring_warnings(data, damage, stated, geometry, _file_unit(source, geometry))
    if geometry.departure:
        from ..rays.visibility import blind_spots

        cones = Layout.ring(data.shape[:-1], geometry.tilt)
        notices.append(blind_spots(cones, geometry, np.ones((len(cones), data.shape[-1]), bool)))
    is_damaged = damage.missing.any() or vertex_gains(damage.roughness.rings).likely  # even if too little for a warning
    data = data / (scale or 1)
    noise = measure_noise(data) if damage.missing.any() else damage.roughness.noise((scale or 1) / damage.scale)
    if is_damaged:  # The differences miss faults that run along the angles, and lambda must not be chosen to fit those.
        noise = replace(noise, is_reliable=False, floor=noise.deviation)
    return Diagnosis(
        data=data,
        scale=scale,
        geometry=geometry,
        size=size,
        noise=noise,
        support=support_radius(data, noise, geometry),
        # Damage and a wrong grid also put power into the highest degrees, and their warnings name the better cure.
        undersampling=None if warnings else undersampling(data, noise, size),
        is_consistent=not warnings and not is_damaged,
        warnings=warnings,
        notices=notices,
    )


def _file_unit(source: Input, geometry: Geometry) -> float:
    """What turns the values of a problem back into those of its file."""
    scales = source.record and source.record.counts_per_unit
    return geometry.data_unit * float(np.mean(scales or 1))


def _diagnose_irregular(
    data: Array, source: Input, geometry: Geometry, size: int, cones: Arrangement, settings: Inversion
) -> Diagnosis:
    """For data with an `_irregularity`, to which the checks of a whole ring do not apply."""
    from ..rays.visibility import blind_spots

    notices, warnings = list[str](), list[str]()
    if cones.layout is None:
        vertices, stated, notices = ring_sampling(np.nan_to_num(data), source, settings.transpose, settings.endpoint)
        data, warnings = data[..., :vertices, :], stated.warnings(geometry)
    layout, known = cones.cones(data.shape[:-1], geometry), np.isfinite(data)
    if not known.any():
        raise InputError(
            "nothing is left of it: every value is masked, missing or not finite. Check --mask and --missing."
        )
    scale = rms(data[known])
    data = data / (scale or 1)
    return Diagnosis(
        data=data,
        scale=scale,
        geometry=geometry,
        size=size,
        noise=measure_irregular_noise(data, cones.layout and layout),
        irregularity=_irregularity(data, geometry, cones),
        layout=None if cones.layout is None else layout,
        warnings=warnings,
        notices=[*notices, blind_spots(layout, geometry, known.reshape(len(layout), -1))],
    )


def choose_method(settings: Inversion, diagnosis: Diagnosis) -> tuple[str, str | None]:
    """The method asked for, or else the most accurate one that is quick enough; and why, if it is rays or zernike."""
    if settings.method != "auto":
        return settings.method, None
    if diagnosis.irregularity:
        return "rays", diagnosis.irregularity
    if diagnosis.geometry.departure and _prefers_rays(settings, diagnosis):
        return "rays", diagnosis.geometry.departure
    if settings.has_one_lambda:
        return "tikhonov", None
    if diagnosis.undersampling and rays_seconds(diagnosis) <= MAX_SECONDS:
        return "rays", diagnosis.undersampling
    if diagnosis.geometry.is_radon and not diagnosis.geometry.blur:
        is_noise_free = diagnosis.is_consistent and not diagnosis.undersampling and diagnosis.noise.floor < NOISE_FREE
        if is_noise_free and not _smooth_takes_under(MAX_SECONDS_IF_NOISE_FREE, diagnosis):
            return "zernike", "it is free of noise"
        if not _smooth_takes_under(MAX_SECONDS, diagnosis):
            return "zernike", "it is too large for smooth"
    return "smooth", None


def _prefers_rays(settings: Inversion, diagnosis: Diagnosis) -> bool:
    """On a symmetric ring other than the paper's, rays is the more accurate, so it is taken if it is quick enough.

    It is also taken for an option that the others lack. With a tilt, a given lambda is that of rays, as in version 0.4.
    """
    if settings.has_one_lambda:
        return bool(settings.lam and diagnosis.geometry.tilt)
    has_options = settings.iterations or settings.allow_negative or (settings.noise_level and not settings.uncertainty)
    return bool(has_options) or rays_seconds(diagnosis) <= MAX_SECONDS


def rays_seconds(diagnosis: Diagnosis, seconds_per_pair: float = 3e-6) -> float:
    """The estimated time of `rays`. Each of its steps, up to a thousand, visits every pair of a vertex and a pixel."""
    return seconds_per_pair * math.prod(diagnosis.data.shape[:-1]) * float(diagnosis.size**diagnosis.geometry.dim)


def _smooth_takes_under(seconds: float, diagnosis: Diagnosis, seconds_per_cube: float = 1.5e-10) -> bool:
    """Whether `smooth` fits in this time, and in memory. It spends O(n^3) on a degree that has n radial cells."""
    *_, vertices, angles = shape = diagnosis.data.shape
    needed = METHODS["smooth"].batch_bytes(shape, diagnosis.size**2) + sum(METHODS["smooth"].matrix_bytes(shape))
    if needed > ALWAYS_FITS and needed > free_memory():
        return False
    if seconds_per_cube * vertices / 2 * (diagnosis.support * angles) ** 3 <= seconds:
        return True
    if diagnosis.noise.floor < NOISE_FREE:
        return False
    from .radial_grids import cells_needed  # noise hides detail, so fewer cells will do

    cells = cells_needed(diagnosis.harmonic_problem(), 0)
    return bool(seconds_per_cube * np.sum((diagnosis.support * cells) ** 3) <= seconds)
