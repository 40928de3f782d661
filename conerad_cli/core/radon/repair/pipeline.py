"""The steps from measured data to data that `invert` can take: correct, find the damage, regrid, and fill."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ....errors import InputError, require_number
from ....limits import describe, require_memory
from ....options import check_fields
from ....options.radon import RepairOptions
from ...arrays import Array, require_in_range
from ...batching import merge_messages
from ...intake import Input
from ...parallel import workers
from ..diagnosis import mistakes
from ..diagnosis.damage import Damage, find_damage, list_indices
from ..diagnosis.levels import estimate_background, level_warnings
from ..diagnosis.stated_angles import ring_sampling
from ..geometry import Geometry, geometry_of
from ..layout import Arrangement
from ..missing import AuxiliaryArray, not_measured, require_missing_value
from ..transform.kernels import require_representable
from .regridding import Regridded, override_opening, override_vertices, regrid, remove_offset


@dataclass(frozen=True)
class Repair:
    """The settings of `repair`."""

    mask: AuxiliaryArray | None = None
    missing: float | None = None
    dark: AuxiliaryArray | None = None
    flat: AuxiliaryArray | None = None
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
    reverse_angles: bool = False

    def __post_init__(self) -> None:
        require_missing_value(self.missing)
        check_fields(self, RepairOptions)
        require_number("--max-angle", self.max_angle, 0, 180 if self.camera.get("angle_spacing") == "uniform" else 90)
        Geometry(**self.camera)


@dataclass(frozen=True, eq=False)
class Repaired:
    """Data that `invert` can take, and what was done to it. Indices are those of the input.

    Attributes
    ----------
    data : ndarray
    replaced : ndarray of bool
        Where the input's values were not used.
    missing, spikes : list of indices
        The values that were masked, marked or not finite; and those that were found to be wrong.
    dead_vertices, dead_angles : list
    filled_share : float
        The share of `data` that was filled in.
    background : float or None
        What was subtracted.
    vertex_gains, angle_gains : list or None
        What the data was divided by, on the grid of the result.
    geometry : dict
    warnings, notices : list of str
    slices : list of Repaired or None
        For a stack, the result of each problem, which has the indices and the gains.

    Examples
    --------
    >>> import conerad_cli
    >>> data = conerad_cli.forward(phantom="blobs", size=33)
    >>> data[5, 7] = float("nan")
    >>> conerad_cli.repair(data).missing
    [[5, 7]]
    """

    data: Array = field(repr=False)
    replaced: Array = field(repr=False)
    missing: list[list[int]] = field(repr=False)
    spikes: list[list[int]]
    dead_vertices: list[Any]
    dead_angles: list[int]
    filled_share: float
    background: float | None
    vertex_gains: list[Any] | None = field(repr=False)
    angle_gains: list[float] | None = field(repr=False)
    geometry: dict[str, Any]
    warnings: list[str]
    notices: list[str]
    slices: list["Repaired"] | None = field(default=None, repr=False)

    def report(self) -> dict[str, Any]:
        """Everything but the arrays, ready for JSON."""
        fields = {name: value for name, value in vars(self).items() if name not in ("data", "replaced", "slices")}
        slices = {"slices": [part.report() for part in self.slices]} if self.slices else {}
        return {**fields, "shape": list(self.data.shape), **slices}


def repair_data(data: Input, settings: Repair) -> Repaired:
    """Repair each problem of an input."""
    geometry, conflicts = geometry_of(data, settings.camera)
    has_map = data.record and "attenuation_map" in data.record.camera
    if departure := "it has an attenuation map" if has_map else Arrangement.recorded(data.record).departure(geometry):
        raise InputError(f"by its record, {departure}, and repair needs the paper's ring. Use conerad invert --mask.")
    values = data.parts.transpose(0, *range(geometry.dim, 0, -1)) if settings.transpose else data.parts
    if values.shape[-1] < 3:
        raise InputError(f"its shape, {describe(values.shape[1:])}, is too small. Give at least 3 angles.")
    require_memory(_memory(values), f"repairing {describe(values.shape[1:])} data", "Bin it")
    require_representable(geometry, values.shape[-1])
    order = slice(None, None, -1 if settings.reverse_angles else 1)
    mask, dark, flat = (
        None if given is None else given.broadcast(values.shape, data.stack, settings.transpose)[..., order]
        for given in (settings.mask, settings.dark, settings.flat)
    )
    if flat is not None and settings.flat is not None:
        flat = _relative_gains(flat, settings.flat.name)
    unmeasured, parts = not_measured(values[..., order], mask, settings.missing), []
    with workers(settings.threads):
        for index, raw in enumerate(values[..., order]):
            corrected = _flat_field(raw, 0 if dark is None else dark[index], 1 if flat is None else flat[index])
            parts.append(_repair_problem(raw, corrected, unmeasured[index], data, geometry, settings))
    result = _join_slices(parts) if data.stack else parts[0]
    return replace(result, warnings=conflicts + result.warnings)


def _memory(values: Array) -> float:
    """The bytes for copies of the whole stack, for the work on one problem, and for its matrices, which are capped."""
    copies, work, matrices = 32 * values.size, 250 * values[0].size, min(30 * values[0].size * values.shape[-1], 5e8)
    return copies + work + matrices


def _flat_field(raw: Array, dark: Array | float, flat: Array | float) -> Array:
    """The flat-field correction, (raw - dark) / flat."""
    with np.errstate(all="ignore"):
        data = (raw - dark) / flat
    # A dead channel reads zero and not its dark level. It stays zero, so that it is found.
    dead = ~raw.any(-1, keepdims=True) | ~raw.any(tuple(range(raw.ndim - 1)))
    return np.where(dead & np.isfinite(data), 0, data)


def _relative_gains(flat: Array, name: str) -> Array:
    """The flat field scaled to a mean of 1, with NaN where it is not positive."""
    usable = np.isfinite(flat) & (flat > 0)
    if not usable.any():
        raise InputError(
            f"{name} has no usable value: none is finite and above zero. Give the camera's response to an even source."
        )
    flat = np.where(usable, flat, np.nan) / flat[usable].max()
    return np.asarray(flat / flat[usable].mean())


def _repair_problem(
    raw: Array, corrected: Array, unmeasured: Array, source: Input, geometry: Geometry, settings: Repair
) -> Repaired:
    measured = np.where(unmeasured, 0, raw)
    vertices, stated, notices = ring_sampling(measured, source, settings.transpose, settings.endpoint)
    data = corrected[..., :vertices, :]
    unmeasured = unmeasured[..., :vertices, :] | ~np.isfinite(data)
    if unmeasured.all():
        raise InputError(
            "nothing is left of it: every value is masked, missing or not finite. Check --mask and --missing."
        )
    damage = find_damage(data, geometry, unmeasured)
    if damage.missing.all():
        raise InputError("nothing is left of it: every value is missing or dead. Measure it again.")

    background = settings.background
    level = estimate_background(damage).level * damage.scale if background == "auto" else float(background or 0)
    with np.errstate(over="ignore"):
        grid = Regridded(np.where(damage.missing, 0, data - level), damage.missing)
    require_in_range(grid.data)
    notices += _correction_notices(settings, level)

    stated = stated._replace(opening=None) if settings.reverse_angles else stated
    stated = override_vertices(stated, vertices, settings.start_angle, settings.clockwise)
    stated = override_opening(stated, data.shape[-1], settings.max_angle, geometry)
    if faults := stated.faults(geometry):
        unit = 2.0 ** np.frexp(damage.scale)[1]  # a power of 2 keeps the copied values exact
        grid, warnings = regrid(grid.data / unit, grid.missing, stated, geometry, damage.noise_deviation), []
        grid = grid._replace(data=grid.data * unit)
        notices.append(f"put it on the grid, as {describe(grid.data.shape)}: its {', and its '.join(faults)}.")
    else:
        warnings = level_warnings(damage, geometry, background=background is None, gains=not settings.gains)
        if mistakes.looks_transposed(damage.interpolated, damage.noise_deviation):
            warnings.append(mistakes.TRANSPOSED_WARNING)

    filled, gains = grid.data, dict[str, Array]()
    if settings.gains or grid.missing.any():
        from .filling import fill_missing

        filled, gains = fill_missing(grid.data, grid.missing, geometry, settings.gains)
    require_in_range(filled)
    return Repaired(
        data=remove_offset(filled, grid.offset),
        replaced=damage.missing,
        missing=np.argwhere(unmeasured).tolist(),
        spikes=np.argwhere(damage.spikes).tolist(),
        dead_vertices=(np.argwhere if data.ndim == 3 else np.flatnonzero)(damage.dead_vertices).tolist(),
        dead_angles=np.flatnonzero(damage.dead_angles).tolist(),
        filled_share=float(grid.missing.mean()),
        background=level or None,
        vertex_gains=gains["vertices"].tolist() if "vertices" in gains else None,
        angle_gains=gains["angles"].tolist() if "angles" in gains else None,
        geometry=geometry.stated(),
        warnings=stated.unused_warnings(geometry) + warnings + _coverage_warnings(grid.data, grid.missing),
        notices=notices + _filling_notices(unmeasured, damage, gains),
    )


def _correction_notices(settings: Repair, level: float) -> list[str]:
    steps = [
        (settings.dark is not None, "subtracted the dark field."),
        (settings.flat is not None, "divided by the flat field."),
        (settings.reverse_angles, "reversed the order of its opening angles."),
        (level != 0, f"subtracted a background of {level:.4g}."),
    ]
    return [notice for done, notice in steps if done]


def _filling_notices(unmeasured: Array, damage: Damage, gains: dict[str, Array]) -> list[str]:
    findings = damage.findings()
    if count := int(unmeasured.sum()):
        findings.insert(0, f"{count:,} missing {'value' if count == 1 else 'values'}, at {list_indices(unmeasured)}")
    evened = [f"evened out the gains of the {name}, which differed by {gains[name].std():.1%}." for name in gains]
    return [f"filled {finding}." for finding in findings] + evened


def _coverage_warnings(
    data: Array, missing: Array, *, max_missing: float = 0.35, min_extent: float = 0.96, max_edge: float = 0.2
) -> list[str]:
    """A warning if the filled values are mostly a guess.

    They are if over `max_missing` of the data is missing. They also are if the measured angles end before `min_extent`
    of the grid, while the last one still has `max_edge` of the data's mean.
    """
    if missing.mean() > max_missing:
        return [f"{missing.mean():.0%} of its values are missing, which is too much to trust the result."]
    last = int(np.flatnonzero(~missing.reshape(-1, missing.shape[-1]).all(0))[-1])
    if last < min_extent * data.shape[-1] - 1 and np.abs(data[..., last]).mean() > max_edge * np.abs(data).mean():
        return [
            "the widest angles are missing, and the object reaches into them. Its outer part is too uncertain to trust."
        ]
    return []


def _join_slices(parts: list[Repaired]) -> Repaired:
    """The results of a stack's problems, as one."""
    if len({part.data.shape for part in parts}) > 1:
        raise InputError("only some of its slices repeat their first vertex. Give --endpoint or --no-endpoint.")
    return replace(
        parts[0],
        data=np.stack([part.data for part in parts]),
        replaced=np.stack([part.replaced for part in parts]),
        missing=[],
        spikes=[],
        dead_vertices=[],
        dead_angles=[],
        filled_share=float(np.mean([part.filled_share for part in parts])),
        background=None,
        vertex_gains=None,
        angle_gains=None,
        warnings=merge_messages([part.warnings for part in parts]),
        notices=merge_messages([part.notices for part in parts]),
        slices=parts,
    )
