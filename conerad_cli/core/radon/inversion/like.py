"""`--like`: the automatic choices of one run, as its report holds them, applied to other data.

With those choices fixed, every method but `tv`, `rays` and `mlem` is a linear map from the data to the image.
"""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....errors import InputError, as_flags
from ....limits import MAX_SIDE, describe
from ...arrays import Array
from ..geometry import Geometry
from ..harmonics import harmonics_on
from ..layout import Layout
from .methods import METHODS
from .problem import Choices

WRITE_AGAIN = "Write it again with conerad invert --report."


@dataclass(frozen=True)
class Sampling:
    """Where a data set was measured. Choices carry over only between data sets that agree in all of this."""

    data_shape: tuple[int, ...]
    geometry: dict[str, Any]
    layout: str | None
    """A checksum of the vertices and axes, if they are not on a ring."""
    gaps: str | None
    """A checksum of the places that were not measured, if there are any."""

    @classmethod
    def of(cls, data: Array, geometry: Geometry, layout: Layout | None) -> "Sampling":
        def checksum(values: Array) -> str:
            return f"{zlib.crc32(values.tobytes()):08x}"

        cones = None if layout is None else checksum(np.rint(layout.rows() * 1e6).astype("<i8"))
        return cls(data.shape, geometry.stated(), cones, checksum(gaps) if (gaps := np.isnan(data)).any() else None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """All that was chosen in inverting one data set."""

    sampling: Sampling
    endpoint: bool
    """Whether a last vertex at 360 degrees was dropped. The sampling does not count it."""
    fitted_tilt: bool
    """Whether the sampling's tilt was fitted, so that it is one of the choices."""
    method: str
    size: int
    support: float
    angle_weights: Array | None
    choices: Choices

    def stored(self) -> dict[str, Any]:
        """The report's `choices`. The method, lambdas, size and geometry are among its other fields."""
        stated = {name: getattr(self.sampling, name) for name in ("data_shape", "layout", "gaps")}
        stated |= {name: getattr(self, name) for name in ("endpoint", "fitted_tilt", "support", "angle_weights")}
        for name in ("cells", "iterations", "allow_negative", "sharp_edges", "noise_variance"):
            stated[name] = getattr(self.choices, name)
        return {name: np.asarray(value).tolist() for name, value in stated.items()}

    def require_sampling(self, own: Sampling, report: str) -> None:
        """Refuse data that was measured otherwise than this run's, whose report has the name `report`."""
        theirs = self.sampling
        if own.data_shape != theirs.data_shape:
            *rings, vertices, angles = theirs.data_shape
            hints = {
                theirs.data_shape[::-1]: "If its axes are in reverse order, add or drop --transpose. ",
                (*rings, vertices + 1, angles): "If its last vertex lies at 360 degrees, add --endpoint. ",
            }
            raise InputError(
                f"it is {describe(own.data_shape)}, but {report} is for {describe(theirs.data_shape)} data. "
                f"{hints.get(own.data_shape, '')}Give data of that shape, or a report for this one."
            )
        wanted, given = theirs.geometry, own.geometry
        if wanted.get("attenuation_map") != given.get("attenuation_map"):
            raise InputError(
                f"its --attenuation-map is not that for which {report} was written. "
                "If the data was measured with that map, or with none, say so. Otherwise give a report for this data."
            )
        if differing := [name for name in wanted | given if wanted.get(name) != given.get(name)]:
            here, there = (
                as_flags({name: values[name] for name in differing if name in values})
                or " and ".join(f"no --{name.replace('_', '-')}" for name in differing)
                for values in (given, wanted)
            )
            raise InputError(
                f"its geometry has {here}, but {report} is for {there}. If the data has that geometry, give it. "
                "Otherwise give a report for this one."
            )
        if own.layout != theirs.layout:
            raise InputError(
                f"its vertices or axes differ from those for which {report} was written. "
                "If it was measured with that --layout, give it. Otherwise give a report for this data."
            )
        if own.gaps != theirs.gaps:
            raise InputError(
                f"its gaps differ from those for which {report} was written. "
                "Leave out the same values, with --mask or --missing, or give a report for this data."
            )


@dataclass(frozen=True)
class Like:
    """The runs of a report: one, or one for each slice of a stack."""

    name: str
    runs: list[Run]

    @classmethod
    def of(cls, name: str, report: Any) -> "Like":
        """Check the JSON of `--report`, which messages call `name`."""
        if isinstance(report, list) and len(report) > 1:
            raise InputError(f"it reports on {len(report)} inputs. Write a report for the one that is to be followed.")
        report = report[0] if isinstance(report, list) and report else report
        if not isinstance(report, Mapping) or "method" not in report or "geometry" not in report:
            raise InputError(f"it is not a report of invert. {WRITE_AGAIN}")
        if report.get("lambdas"):
            raise InputError("it reports on a sweep, which has many lambdas. Write a report for one of them.")
        parts = _field(report, "slices", lambda value: value is None or (isinstance(value, list) and len(value) > 0))
        return cls(name, [_parsed_run(part) for part in parts or [report]])

    def for_slices(self, count: int) -> list[Run]:
        """The run that each of `count` data sets is to follow."""
        if len(self.runs) not in (1, count):
            raise InputError(
                f"{self.name} has choices for each slice of a stack of {len(self.runs)}, but this has {count}. "
                "Give a stack of that length, or the report of one data set."
            )
        return self.runs * (count // len(self.runs))


def _parsed_run(report: Any, min_cells: int = 8) -> Run:
    """The inverse of `Run.stored`. No coarse radial grid has fewer than `min_cells`."""
    if isinstance(report, Mapping) and "choices" not in report:
        raise InputError(f"it is from before conerad 0.5, and holds no choices. {WRITE_AGAIN}")
    if isinstance(report, Mapping) and report["choices"] is None:
        raise InputError("its data, or a frame of it, was all zeros, so nothing was chosen. Use another report.")
    stored = _field(report, "choices", lambda value: isinstance(value, Mapping))
    method = _field(report, "method", lambda value: isinstance(value, str) and value in METHODS)
    shape = _field(stored, "data_shape", lambda value: _are_numbers(value, (2, 3), 1, 2**30, int))
    try:
        geometry = Geometry(**report["geometry"] | {"attenuation_map": None})
        max_side = MAX_SIDE[geometry.dim]
    except (KeyError, TypeError, InputError):
        raise _damaged("geometry") from None
    image_shape = _field(report, "shape", lambda value: _are_numbers(value, (geometry.dim,), 2, max_side, int))
    vertices, angles = shape[-2:]
    full_cells = geometry.radial_cells(angles)

    def optional(name: str, is_valid: Callable[[Any], bool]) -> Any:
        return _field(stored, name, lambda value: name in stored and (value is None or is_valid(value)))

    def switch(name: str) -> bool:
        return bool(_field(stored, name, lambda value: isinstance(value, bool)))

    lambdas: Array | float | None = None
    if not METHODS[method].needs_ring:
        degrees = 0
    elif 3 <= min(vertices, angles) <= max(shape) <= max_side:
        degrees = harmonics_on(tuple(shape[:-1])).degrees
    else:
        raise _damaged("data_shape")
    tiny, huge = np.finfo(float).smallest_subnormal, np.finfo(float).max
    if "lam" in METHODS[method].options and degrees:
        lambdas = np.array(_field(report, "lambda_per_mode", lambda value: _are_numbers(value, (degrees,), tiny, huge)))
    elif "lam" in METHODS[method].options:
        lambdas = float(_field(report, "lambda", lambda value: _are_numbers([value], (1,), tiny, huge)))

    def are_cells(value: Any) -> bool:
        in_range = _are_numbers(value, (degrees,), 0, full_cells, int)
        least = full_cells if geometry.departure else min(min_cells, full_cells)
        return in_range and value[0] > 0 and min(filter(None, value)) >= least

    cells = optional("cells", are_cells)
    weights = optional("angle_weights", lambda value: _are_numbers(value, (angles,), 1e-6, 1e6))
    variance = optional("noise_variance", lambda value: _are_numbers(value, (2,), 0, 1e6))
    layout, gaps = (optional(name, lambda value: isinstance(value, str)) for name in ("layout", "gaps"))
    return Run(
        sampling=Sampling(tuple(shape), report["geometry"], layout, gaps),
        endpoint=switch("endpoint"),
        fitted_tilt=switch("fitted_tilt"),
        method=method,
        size=image_shape[0],
        support=_field(stored, "support", lambda value: _are_numbers([value], (1,), 1 / (full_cells + 1), 1)),
        angle_weights=None if weights is None else np.array(weights, float),
        choices=Choices(
            lambdas=lambdas,
            cells=None if cells is None else np.array(cells),
            iterations=optional("iterations", lambda value: _are_numbers([value], (1,), 1, 2**31, int)),
            allow_negative=switch("allow_negative"),
            sharp_edges=switch("sharp_edges"),
            noise_variance=None if variance is None else tuple(variance),
        ),
    )


def _field(stated: Any, name: str, is_valid: Callable[[Any], bool]) -> Any:
    if not isinstance(stated, Mapping) or not is_valid(stated.get(name)):
        raise _damaged(name)
    return stated.get(name)


def _are_numbers(values: Any, lengths: tuple[int, ...], low: float, high: float, kind: type = float) -> bool:
    """Whether this is a list with one of the `lengths`, of numbers from `low` to `high`."""
    is_list = isinstance(values, list) and len(values) in lengths
    return is_list and all(type(value) in (int, kind) and float(low) <= value <= float(high) for value in values)


def _damaged(name: str) -> InputError:
    return InputError(f'it is damaged: its "{name}" is missing or not valid. {WRITE_AGAIN}')
