"""How data is sampled: the angles that its file states, how they differ from conerad's grid, and a repeated vertex."""

import re
from collections.abc import Sequence
from math import tau
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....limits import describe
from ....tables import Labels
from ...arrays import Array, rms
from ...intake import Input
from ..geometry import SPACINGS, Geometry, polar_angles
from . import REPAIR_COMMAND

# The words in a label's name that say which angles it lists, and those that say that it lists none.
ROLE_PATTERNS = {
    "opening": r"psis?|opening|cone|half|compton|scatter(ing)?|omega|s|sin(es?)?|sinpsi|cospsi",
    "vertices": r"phis?|azimuths?|az|vert(ex|ices)|views?|rotations?",
    "polar": r"polar|colatitudes?|zenith",
    "any": r"thetas?|angles?|ang|deg(rees?)?|rad(ians?)?",
}
OTHER_WORDS = {"index", "idx", "id", "number", "time", "gain", "gains", "weights", "error"}
# Angles within this many steps of a regular grid are taken to lie on it.
GRID_TOLERANCE_STEPS = 0.1


class StatedAngles(NamedTuple):
    """The angle in radians at each index of an axis, if known. Those that are regular but for rounding are exact."""

    vertices: Array | None = None
    opening: Array | None = None
    polar: Array | None = None

    def faults(self, geometry: Geometry) -> list[str]:
        """A phrase for each way in which the angles differ from the grid that `invert` assumes."""
        found = [] if self.vertices is None else _vertex_faults(self.vertices)
        if self.opening is not None:
            found += _opening_faults(self.opening, geometry)
        if self.polar is not None and not np.allclose(self.polar, polar_angles(len(self.polar))):
            found.append("polar angles are not (p + 1/2) 180 / P degrees")
        return found

    def warnings(self, geometry: Geometry) -> list[str]:
        """One warning that lists the faults, if there are any."""
        if not (faults := ", and its ".join(self.faults(geometry))):
            return []
        return [f"by the angles that it states, its {faults}. To put it on the grid: {REPAIR_COMMAND}"]


def ring_sampling(
    data: Array, source: Input, transposed: bool, endpoint: bool | None
) -> tuple[int, StatedAngles, list[str]]:
    """The number of vertices without one that repeats the first at 360 degrees, the stated angles, and any notice.

    An `endpoint` of None is inferred from the angles or the values.
    """
    stated, notices = stated_angles(source.labels, data.shape, transposed), []
    if endpoint is None and stated.vertices is not None:
        span = abs(stated.vertices[-1] - stated.vertices[0])
        endpoint = abs(span - tau) < GRID_TOLERANCE_STEPS * tau / len(stated.vertices)
    elif endpoint is None:
        endpoint = not source.record and _repeats_first_vertex(data)
    count = data.shape[-2] - 1 if endpoint else data.shape[-2]
    if count < 3:
        shape = describe((*data.shape[:-2], count, data.shape[-1]))
        raise InputError(f"its shape, {shape}, is too small. Give at least 3 vertices.")
    if endpoint:
        notices.append("dropped the last vertex, which repeats the first (360 degrees). --no-endpoint keeps it.")
    if stated.vertices is not None:
        stated = stated._replace(vertices=stated.vertices[:count])
    return count, stated, notices


def _repeats_first_vertex(data: Array, *, max_difference: float = 1e-3, min_step: float = 1e-5) -> bool:
    """Whether the last vertex differs from the first by under `max_difference` of the step between neighbours.

    That step must exceed `min_step` of the values, so that it is more than rounding.
    """
    if data.shape[-2] < 5:
        return False
    first, second, penultimate, last = (data[..., index, :] for index in (0, 1, -2, -1))
    step = min(rms(second - first), rms(last - penultimate))
    is_sparse = np.count_nonzero(first) <= 3  # such counts can repeat by chance
    return not is_sparse and step > min_step * rms(first) and rms(last - first) < max_difference * step


def stated_angles(labels: Sequence[Labels], shape: tuple[int, ...], transposed: bool = False) -> StatedAngles:
    """The angles among a file's labels, for data of this shape, whose axes the file has in reverse if `transposed`."""
    axes = dict(zip(("opening", "vertices", "polar"), range(len(shape) - 1, -1, -1), strict=False))
    found: dict[str, Array] = {}
    # Labels whose names give their role come first.
    for name, values, axis in sorted(labels, key=lambda label: _role(label.name) in (None, "any")):
        role, name, values = _role(name), name.lower(), np.asarray(values, float)
        if not np.isfinite(values).all() or len(np.unique(values)) < len(values) - 1:
            continue
        if axis is not None and transposed:
            axis = len(shape) - 1 - axis
        candidates = [
            candidate
            for candidate, index in axes.items()
            if len(values) == shape[index] > 2 and axis in (None, index) and candidate not in found
            if role in (candidate, "any") or (role is None and axis is not None)
        ]
        for candidate in ["polar"] if "theta" in name and "polar" in candidates else candidates:
            if candidate == "opening":
                angles = _read_opening(name, values, is_named=role == candidate)
            else:
                angles = _read_position(name, values, np.pi if candidate == "polar" else tau, role == candidate)
            if angles is not None:
                found[candidate] = angles
                break
    return StatedAngles(**found)


def _role(name: str) -> str | None:
    """The key of `ROLE_PATTERNS` that a label's name matches, if any."""
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name.rpartition("/")[2].rpartition(".")[2])]
    if OTHER_WORDS.intersection(words):
        return None
    return next((role for role, known in ROLE_PATTERNS.items() for word in words if re.fullmatch(known, word)), None)


def _is_index(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _rounding_error(values: Array) -> float:
    """A little over half a unit in the last decimal that the values use."""
    for decimals in range(6):
        if np.allclose(values, values.round(decimals), 0, 1e-9):
            return 0.51 * 10.0**-decimals
    return 1e-6


def _read_position(
    name: str, values: Array, period: float, is_named: bool, *, max_radians: float = tau + 0.1
) -> Array | None:
    """Azimuths or polar angles in radians. Values with no unit are degrees if any exceeds `max_radians`.

    Unless the label's name gives their role, they count only if they cover the whole `period`.
    """
    if _is_index(values) and len(values) not in (360, 361) and not re.search("phi|deg|azim", name):
        return None
    unit = 1.0 if "rad" in name or ("deg" not in name and np.abs(values).max() <= max_radians) else np.pi / 180
    angles, index = np.unwrap(values * unit), np.arange(len(values))
    step = (angles[-1] - angles[0]) / index[-1]
    if not is_named and not period - 1.5 * abs(step) < abs(step) * index[-1] < period + 0.5 * abs(step):
        return None
    # Snap them to a step that divides the period, and if possible to a start at a multiple of half a step.
    tolerance = max(GRID_TOLERANCE_STEPS * abs(step), min(_rounding_error(values) * unit, abs(step) / 3))
    exact = np.sign(step) * period / max(round(period / (abs(step) or period)), 1)
    start = np.mean(angles - exact * index)
    for first in (np.round(2 * start / exact) * exact / 2, start) if exact else ():
        if np.abs(first + exact * index - angles).max() < tolerance:
            return np.asarray(first + exact * index)
    return angles


def _read_opening(name: str, values: Array, is_named: bool, *, max_degrees: float = 90.6) -> Array | None:
    """Opening angles in radians, from degrees, radians, sines or cosines.

    Unless the label's name gives their role, they count only if the largest is wide, but under `max_degrees`.
    """
    top, rounding = values.max(), _rounding_error(values)
    if values.min() < 0 or top > 180 or (_is_index(values) and top != 90 and not (is_named and "psi" in name)):
        return None
    convert: np.ufunc
    if top <= 1 and (re.search(r"sin|cos|(\b|_)s$", name) or (top == 1 and not is_named)):
        convert = np.arccos if "cos" in name else np.arcsin
    elif "rad" in name or ("deg" not in name and top <= np.pi + rounding):
        convert = np.positive
    else:
        convert = np.radians
    angles = convert(values)
    if not is_named and not np.radians(30 if convert is np.radians else 80) < angles.max() < np.radians(max_degrees):
        return None
    limit = 1 if convert in (np.arcsin, np.arccos) else np.inf
    errors = np.abs(convert(np.minimum(values + rounding, limit)) - convert(np.maximum(values - rounding, 0))) / 2
    return _snap_opening(angles, np.maximum(errors, GRID_TOLERANCE_STEPS * np.abs(np.gradient(angles))))


def _snap_opening(angles: Array, tolerances: Array) -> Array:
    """Consecutive angles of a grid of either spacing, if they match `angles`; or else `angles`."""
    for geometry in (Geometry(angle_spacing=spacing) for spacing in SPACINGS):
        positions = geometry.grid_positions(angles)
        step = np.ptp(positions) / (len(positions) - 1)
        if step > 1e-5:
            grid = np.arcsin(geometry.sines(max(round(1 / step), 1) + 1))
            nearest = np.rint(positions * (len(grid) - 1)).astype(int).clip(0, len(grid) - 1)
            if (np.abs(grid[nearest] - angles) <= tolerances).all() and (np.abs(np.diff(nearest)) == 1).all():
                return np.asarray(grid[nearest])
    return angles


def _vertex_faults(angles: Array) -> list[str]:
    steps, start = np.diff(angles), np.degrees(angles[0]) % 360
    found = ["vertices run clockwise"] if (steps < 0).all() else []
    if 1e-6 < start < 360 - 1e-6:
        found.append(f"vertices start at {start:.4g} degrees")
    if np.ptp(steps) > 1e-9:
        found.append("vertices are not evenly spaced")
    elif abs(abs(steps[0]) * len(angles) - tau) > 1e-6:
        found.append(f"vertices cover {np.degrees(abs(steps[0])) * len(angles):.4g} degrees, not 360")
    return found


def _opening_faults(angles: Array, geometry: Geometry) -> list[str]:
    found, rising = ["opening angles fall"] if angles[0] > angles[-1] else [], np.sort(angles)
    if rising[0] > 1e-9:
        found.append(f"opening angles start at {np.degrees(rising[0]):.3g} degrees")
    if abs(rising[-1] - np.pi / 2) > 1e-6:
        ending = "stop short, at" if rising[-1] < np.pi / 2 else "go on to"
        found.append(f"opening angles {ending} {np.degrees(rising[-1]):.3g} degrees")
    even = {"sine": np.ptp(np.diff(np.sin(rising))) < 1e-9, "uniform": np.ptp(np.diff(rising)) < 1e-9}
    if not even[geometry.angle_spacing] and not (found and any(even.values())):
        other = "".join(f" (they fit --angle-spacing {spacing})" for spacing in even if even[spacing])
        found.append(f"opening angles are spaced otherwise{other}")
    return found
