"""The angles that a file states beside its data, and how they differ from our grid."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....labels import Labels
from ...arrays import Array
from ..geometry import Geometry

NAMES = {
    "opening": r"psis?|opening|cone|half|compton|scatter(ing)?|omega|s|sin(es?)?|sinpsi|cospsi",
    "vertices": r"phis?|azimuths?|az|vert(ex|ices)|views?|rotations?",
    "polar": r"polar|colatitudes?|zenith",
    "any": r"thetas?|angles?|ang|deg(rees?)?|rad(ians?)?",
}
# Angles within this share of a step of a regular grid are on it.
TOLERANCE = 0.1
TURN = 2 * np.pi
# A little over half a unit in the last decimal, and how far a full turn in radians or a right angle may be overshot.
HALF_UNIT = 0.51
OVER_TURN = 0.1
OVER_RIGHT = np.radians(0.6)


class StatedAngles(NamedTuple):
    """In radians, for each index along an axis. Those that are regular but for rounding are made exactly so."""

    vertices: Array | None = None
    opening: Array | None = None
    polar: Array | None = None

    @property
    def closed(self) -> bool | None:
        """Whether the last vertex lies a whole turn from the first, if that is stated."""
        if self.vertices is None:
            return None
        return bool(abs(abs(self.vertices[-1] - self.vertices[0]) - TURN) < TOLERANCE * TURN / len(self.vertices))

    def without_last_vertex(self) -> "StatedAngles":
        return self if self.vertices is None else self._replace(vertices=self.vertices[:-1])

    def faults(self, geometry: Geometry) -> list[str]:
        """Each way in which they are not on the grid that `invert` assumes."""
        found = [] if self.vertices is None else _vertex_faults(self.vertices)
        if self.opening is not None:
            found += _opening_faults(self.opening, geometry)
        if self.polar is not None and not np.allclose(self.polar, ring_angles(len(self.polar))):
            found.append("polar angles are not (p + 1/2) 180 / P degrees")
        return found


def ring_angles(count: int) -> Array:
    return (np.arange(count) + 0.5) * np.pi / count


def stated_angles(labels: Sequence[Labels], shape: tuple[int, ...], transposed: bool = False) -> StatedAngles:
    """The angles among a file's labels, for data of this shape, whose axes the file has in reverse if `transposed`."""
    axes = dict(zip(("opening", "vertices", "polar"), range(len(shape) - 1, -1, -1), strict=False))
    found: dict[str, Array] = {}
    for name, values, axis in sorted(labels, key=lambda label: _role(label.name) in (None, "any")):
        role, values = _role(name), np.asarray(values, float)
        if axis is not None and transposed:
            axis = len(shape) - 1 - axis
        fitting = [
            candidate
            for candidate, index in axes.items()
            if len(values) == shape[index] > 2 and axis in (None, index) and candidate not in found
            if role in (candidate, "any") or (role is None and axis is not None)
        ]
        if "theta" in name.lower() and "polar" in fitting:
            fitting = ["polar"]
        if not np.isfinite(values).all() or len(np.unique(values)) < len(values) - 1:
            continue
        for candidate in fitting:
            read = _opening if candidate == "opening" else _around
            if (
                angles := read(name.lower(), values, TURN / (1 + (candidate == "polar")), role == candidate)
            ) is not None:
                found[candidate] = angles
                break
    return StatedAngles(**found)


def _role(name: str) -> str | None:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name.rpartition("/")[2].rpartition(".")[2])
    if {"index", "idx", "id", "number", "time", "gain", "gains", "weights", "error"} & {word.lower() for word in words}:
        return None
    return next((role for role, known in NAMES.items() for word in words if re.fullmatch(known, word.lower())), None)


def _counts(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _rounding(values: Array) -> float:
    """How far the values may be from what they were before they were written."""
    return next(
        (HALF_UNIT * 10.0**-places for places in range(6) if np.allclose(values, values.round(places), 0, 1e-9)), 1e-6
    )


def _around(name: str, values: Array, whole: float, named: bool) -> Array | None:
    """Azimuths or polar angles. Without a name that says so, only those that go all the way round."""
    unit = 1.0 if "rad" in name or ("deg" not in name and np.abs(values).max() <= TURN + OVER_TURN) else np.pi / 180
    angles, index = np.unwrap(values * unit), np.arange(len(values))
    step = (angles[-1] - angles[0]) / index[-1]
    if _counts(values) and len(values) not in (360, 361) and not re.search("phi|deg|azim", name):
        return None
    if not named and not whole - 1.5 * abs(step) < abs(step) * index[-1] < whole + 0.5 * abs(step):
        return None
    slack = max(TOLERANCE * abs(step), min(_rounding(values) * unit, abs(step) / 3))
    exact = np.sign(step) * whole / max(round(whole / (abs(step) or whole)), 1)
    start = np.mean(angles - exact * index)
    for first in (np.round(2 * start / exact) * exact / 2, start) if exact else ():
        if np.abs(first + exact * index - angles).max() < slack:
            return np.asarray(first + exact * index)
    return angles


def _opening(name: str, values: Array, whole: float, named: bool) -> Array | None:
    """Opening angles, from degrees, radians, sines or cosines. Without a name, only those that end near 90 degrees."""
    top, slack = values.max(), _rounding(values)
    if values.min() < 0 or top > 180 or (_counts(values) and top != 90 and not (named and "psi" in name)):
        return None
    convert: np.ufunc
    if top <= 1 and (re.search(r"sin|cos|(\b|_)s$", name) or (top == 1 and not named)):
        convert = np.arccos if "cos" in name else np.arcsin
    elif "rad" in name or ("deg" not in name and top <= np.pi + slack):
        convert = np.positive
    else:
        convert = np.radians
    angles = convert(values)
    if not named and not np.radians(30 if convert is np.radians else 80) < angles.max() < np.pi / 2 + OVER_RIGHT:
        return None
    limit = 1 if convert in (np.arcsin, np.arccos) else np.inf
    slacks = np.abs(convert(np.minimum(values + slack, limit)) - convert(np.maximum(values - slack, 0))) / 2
    slacks = np.maximum(slacks, TOLERANCE * np.abs(np.gradient(angles)))
    for spacing, steps in [("sine", np.sin(angles)), ("uniform", angles / (np.pi / 2))]:
        step = np.ptp(steps) / (len(steps) - 1)
        if step > 1e-5:
            grid = np.arcsin(Geometry(angle_spacing=spacing).sines(max(round(1 / step), 1) + 1))
            nearest = np.rint(steps * (len(grid) - 1)).astype(int).clip(0, len(grid) - 1)
            if (np.abs(grid[nearest] - angles) <= slacks).all() and (np.abs(np.diff(nearest)) == 1).all():
                return np.asarray(grid[nearest])
    return np.asarray(angles)


def _vertex_faults(angles: Array) -> list[str]:
    steps, start = np.diff(angles), np.degrees(angles[0]) % 360
    found = ["vertices run clockwise"] * bool((steps < 0).all())
    if 1e-6 < start < 360 - 1e-6:
        found.append(f"vertices start at {start:.4g} degrees")
    if np.ptp(steps) > 1e-9:
        found.append("vertices are not evenly spaced")
    elif abs(abs(steps[0]) * len(angles) - TURN) > 1e-6:
        found.append(f"vertices cover {np.degrees(abs(steps[0])) * len(angles):.4g} degrees, not 360")
    return found


def _opening_faults(angles: Array, geometry: Geometry) -> list[str]:
    found, rising = ["opening angles fall"] * bool(angles[0] > angles[-1]), np.sort(angles)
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
