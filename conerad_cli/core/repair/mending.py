"""From measured data to data that `invert` can take: calibrate, find the damage, regrid, and fill."""

from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from ...errors import InputError, require_number, require_positive
from ...limits import describe, require_memory
from ..arrays import Array
from ..diagnosis import levels, mistakes
from ..diagnosis.damage import Damage, find_damage, level_faults, places
from ..diagnosis.layout import laid_out
from ..diagnosis.stated_angles import TURN, StatedAngles
from ..geometry import Geometry
from ..intake import Input
from ..parallel import thread_count, workers
from ..transform.kernels import require_representable
from .calibration import Field, flat_field
from .regridding import regrid, turned_back
from .result import Repaired, joined

# Beyond this share of the values, what is filled in is mostly a guess.
TOO_MUCH = 0.35
# Bytes for each value, and for the matrices at most.
PER_VALUE, MATRICES = 250, 5e8


@dataclass(frozen=True)
class Repair:
    """The settings of `repair`."""

    mask: Field | None = None
    missing: float | None = None
    dark: Field | None = None
    flat: Field | None = None
    background: float | str | None = None
    gains: bool = False
    clockwise: bool = False
    start_angle: float | None = None
    max_angle: float | None = None
    transpose: bool = False
    endpoint: bool | None = None
    threads: int | None = None
    camera: dict[str, Any] = field(default_factory=dict)
    """The fields of `Geometry` that were given."""

    def __post_init__(self) -> None:
        if not isinstance(self.missing, Real | None):
            raise InputError(f"--missing must be a number, such as -9999, not {self.missing!r}.")
        require_number("--background", None if self.background == "auto" else self.background)
        require_number("--start-angle", self.start_angle)
        require_positive("--max-angle", self.max_angle)
        require_number("--max-angle", self.max_angle, 0, 180 if self.camera.get("angle_spacing") == "uniform" else 90)
        thread_count(self.threads)
        Geometry(**self.camera)

    def angles(self, stated: StatedAngles, shape: tuple[int, ...], geometry: Geometry) -> StatedAngles:
        """The file's angles, with the flags laid over them."""
        if self.clockwise or self.start_angle is not None:
            steps = TURN * np.arange(shape[-2]) / shape[-2] if stated.vertices is None else stated.vertices
            start = steps[0] if self.start_angle is None else np.radians(self.start_angle % 360)
            stated = stated._replace(
                vertices=start + (-np.abs(steps - steps[0]) if self.clockwise else steps - steps[0])
            )
        if self.max_angle is not None:
            steps, top = np.linspace(0, 1, shape[-1]), np.radians(self.max_angle)
            end = np.sin(top) if geometry.angle_spacing == "sine" else top / (np.pi / 2)
            if abs((cells := (shape[-1] - 1) / end) - round(cells)) < 0.15:  # they are the first of a whole grid
                end = (shape[-1] - 1) / round(cells)
            stated = stated._replace(
                opening=np.arcsin(end * steps) if geometry.angle_spacing == "sine" else end * steps * np.pi / 2
            )
        return stated


def mend(data: Input, settings: Repair) -> Repaired:
    """Repair each problem of an input."""
    geometry, clashes = data.geometry(settings.camera)
    values = data.parts.transpose(0, *range(geometry.dim, 0, -1)) if settings.transpose else data.parts
    work = f"repairing {describe(values.shape[1:])} data"
    require_memory(
        32 * values.size + PER_VALUE * values[0].size + min(MATRICES, 30 * values[0].size * values.shape[-1]),
        work,
        "Bin it",
    )
    require_representable(geometry, values.shape[-1])
    mask, dark, flat = (
        given and given.over(values.shape, data.stack, settings.transpose)
        for given in (settings.mask, settings.dark, settings.flat)
    )
    known = ~np.isfinite(values) | (False if mask is None else mask != 0)
    if settings.missing is not None:  # single precision may have rounded it
        known |= np.isclose(values, settings.missing, rtol=1e-7, atol=0)
    gains = None if settings.flat is None or flat is None else flat_field(flat, settings.flat.name)
    with workers(settings.threads):
        parts = [
            _mend(values[index], known[index], _at(dark, index), _at(gains, index), data, geometry, settings)
            for index in range(len(values))
        ]
    result = joined(parts, data.stack)
    return replace(result, warnings=clashes + result.warnings)


def _at(values: Array | None, index: int) -> Array | None:
    return None if values is None else values[index]


def _mend(
    raw: Array,
    known: Array,
    dark: Array | None,
    flat: Array | None,
    source: Input,
    geometry: Geometry,
    settings: Repair,
) -> Repaired:
    count, stated, notices = laid_out(np.where(known, 0, raw), source, settings.transpose, settings.endpoint)
    raw, known, dark, flat = (part if part is None else part[..., :count, :] for part in (raw, known, dark, flat))  # type: ignore[assignment]
    data = raw
    if dark is not None or flat is not None:
        with np.errstate(all="ignore"):
            data = (raw - (0 if dark is None else dark)) / (1 if flat is None else flat)
        known = known | ~np.isfinite(data)
        # A channel that is dead reads zero, and not its dark level.
        data = np.where(~raw.any(-1, keepdims=True) | ~raw.any(tuple(range(raw.ndim - 1))), 0, data)
        notices += [
            text
            for part, text in [(dark, "subtracted the dark field."), (flat, "divided by the flat field.")]
            if part is not None
        ]
    if known.all():
        raise InputError(
            "nothing is left of it: every value is masked, missing or not finite. Check --mask and --missing."
        )

    damage = find_damage(data, geometry, known)
    if damage.missing.all():
        raise InputError("nothing is left of it: every value is missing or dead. Measure it again.")
    level = _background(damage, settings.background)
    if level:
        notices.append(f"subtracted a background of {level:.4g}.")
    stated = settings.angles(stated, data.shape, geometry)
    faults = stated.faults(geometry)
    warnings = [] if faults else _unasked(damage, geometry, settings)
    data, missing, turn = np.where(damage.missing, 0, data - level if level else data), damage.missing, 0.0
    if faults:
        deviation = float(np.sqrt(damage.roughness.squares.mean()))
        data, missing, turn = regrid(
            data / (unit := 2.0 ** np.frexp(damage.scale)[1]), missing, stated, geometry, deviation
        )
        data *= unit
        notices.append(f"put it on the grid, as {describe(data.shape)}: its {', and its '.join(faults)}.")
    if known.any():
        notices.append(f"filled {known.sum():,} missing value{'s' * int(known.sum() > 1)}, at {places(known)}.")
    notices += [f"filled {finding}." for finding in damage.findings()]
    warnings += _doubts(data, missing)

    from .filling import Filled, fill

    filled = fill(data, missing, geometry, settings.gains) if missing.any() or settings.gains else Filled(data)
    for name, gains in [("vertices", filled.vertex_gains), ("angles", filled.angle_gains)]:
        notices += (
            [] if gains is None else [f"evened out the gains of the {name}, which differed by {gains.std():.1%}."]
        )
    return Repaired(
        data=turned_back(filled.data, turn),
        replaced=damage.missing,
        missing=np.argwhere(known).tolist(),
        spikes=np.argwhere(damage.spikes).tolist(),
        dead_vertices=(np.argwhere if data.ndim == 3 else np.flatnonzero)(damage.dead_vertices).tolist(),
        dead_angles=np.flatnonzero(damage.dead_angles).tolist(),
        filled_share=float(missing.mean()),
        background=level or None,
        vertex_gains=None if filled.vertex_gains is None else filled.vertex_gains.tolist(),
        angle_gains=None if filled.angle_gains is None else filled.angle_gains.tolist(),
        geometry=vars(geometry).copy(),
        warnings=warnings,
        notices=notices,
    )


def _background(damage: Damage, asked: float | str | None) -> float:
    if asked == "auto":
        return levels.background(damage.roughness.rings, ~damage.missing).level * damage.scale
    return float(asked or 0)


def _unasked(damage: Damage, geometry: Geometry, settings: Repair) -> list[str]:
    """Warnings of what only a flag would mend."""
    found = level_faults(damage, geometry)
    found = [text for text in found if not ("--gains" in text and settings.gains)]
    found = [text for text in found if "--background" not in text or settings.background is None]
    return found + [mistakes.TRANSPOSED] * mistakes.looks_transposed(
        damage.patched, damage.roughness.squares.mean() ** 0.5
    )


def _doubts(data: Array, missing: Array) -> list[str]:
    if missing.mean() > TOO_MUCH:
        return [f"{missing.mean():.0%} of its values are missing, which is too much to trust the result."]
    columns = ~missing.reshape(-1, missing.shape[-1]).all(0)
    last = int(np.flatnonzero(columns)[-1])
    if last < 0.96 * data.shape[-1] - 1 and np.abs(data[..., last]).mean() > 0.2 * np.abs(data).mean():
        return [
            "the widest angles are missing, and the object reaches into them. Its outer part is too uncertain to trust."
        ]
    return []
