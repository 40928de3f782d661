"""The checks that `invert` makes on the data of a whole ring or sphere before it solves."""

import numpy as np

from ...arrays import Array, rms
from ...parallel import workers
from ..geometry import Geometry
from . import causes, mistakes, repair_advice
from .damage import Damage, saturation
from .evidence import SIGNIFICANT_COST, LowDegrees, is_sound, is_testable
from .levels import estimate_background, level_warnings
from .stated_angles import StatedAngles


def ring_warnings(data: Array, damage: Damage, stated: StatedAngles, geometry: Geometry, unit: float = 1) -> list[str]:
    """The warnings for finite data that has no repeated vertex. `unit` turns its values into those of its file.

    One fault often sets off several tests, so they run in order, and a cause hides the tests that come after it.
    """
    advice = repair_advice(geometry, "To repair that", "", "Mark that with --mask.")
    damaged = [f"it has {finding}. {advice}" for finding in damage.findings()]
    if off_grid := stated.warnings(geometry):
        return damaged + off_grid
    if not data.any():
        return []
    if damage.dead_vertices.any() and mistakes.looks_like_image(data):
        return [mistakes.IMAGE_WARNING]
    if count := saturation(data, damage):
        return [
            *damaged,
            f"{count / data.size:.1%} of its values equal its largest, so it looks saturated. "
            f"To leave those out, give --missing {data[~damage.spikes].max() * unit:.9g}",
        ]
    with workers(1):  # the matrices are too small for BLAS's threads
        return _fit_warnings(data, damage, geometry, damaged, unit)


def _fit_warnings(data: Array, damage: Damage, geometry: Geometry, damaged: list[str], unit: float) -> list[str]:
    """The cause of any misfit, or else the warnings of damage and of levels."""
    values = np.where(damage.spikes, damage.interpolated, data / damage.scale)
    size, warnings = rms(values) or 1, damaged + level_warnings(damage, geometry)
    values /= size
    if not is_testable(values):
        return warnings
    low = LowDegrees.of(values, geometry)
    if (misfit := causes.misfit_of(low, geometry)) < SIGNIFICANT_COST:
        if warnings or not causes.has_small_fault(low, geometry):
            return warnings
        candidates = causes.alignments(values, low, geometry, only_tilt=not causes.shows_angle_errors(geometry))
        return causes.cause_warnings(low, geometry, candidates)

    # Transposed and reversed data has empty lines, which are then not dead channels.
    level, unit = estimate_background(damage).level / size, size * damage.scale * unit
    is_large = misfit > 3 * SIGNIFICANT_COST
    reordered = causes.order_warnings(values, geometry) if is_large else []
    if is_large and not reordered and (found := causes.transmission_warnings(values, geometry, level, unit)):
        return found
    if damage.missing.sum() >= min(data.shape[-2:]):  # until a bad line is repaired, no correction can make it fit
        return reordered or warnings
    if found := causes.cause_warnings(low, geometry, causes.corrections(values, low, geometry, level, unit)):
        return damaged + found
    if reordered:  # last, since the undersampled data of point sources can fit in any order
        return reordered
    if warnings or not is_large:  # with no cause found, too little to be sure that anything is wrong
        return warnings
    # The first cone of sphere data has no area, whereas the first V-line is a diameter.
    if data.ndim == 3 and rms(values[..., 0]) > 0.5 and is_sound(values[len(values) // 2], Geometry()):
        return ["it does not look like sphere data, but like separate 2-D problems. If it lists those, add --stack."]
    return [
        "it does not fit the geometry, and the cause is unknown: no single correction of its values or of the camera's "
        "options makes it fit. It may have two faults, or an object that moved or attenuates unevenly. If it is an "
        "image, use conerad forward."
    ]
