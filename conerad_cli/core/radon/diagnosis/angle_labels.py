"""Which of a file's labels are angles, of which axis, and in which unit."""

import re
from collections.abc import Sequence
from math import tau
from typing import NamedTuple

import numpy as np

from ....limits import describe
from ....tables import Labels
from ...arrays import Array
from ..geometry import SPACINGS, Geometry

# The words in a label's name that say which angles it lists, and those that say that it lists none.
ROLE_PATTERNS = {
    "opening": r"psis?|opening|cone|half|compton|scatter(ing)?|omega|s|sin(es?)?|sinpsi|cospsi",
    "vertices": r"phis?|azimuths?|az|vert(ex|ices)|views?|rotations?",
    "polar": r"polar|colatitudes?|zenith",
    "any": r"thetas?|angles?|ang|deg(rees?)?|rad(ians?)?",
}
OTHER_WORDS = {"index", "idx", "id", "number", "time", "gain", "gains", "weights", "error"}
# Words that add nothing to a label's meaning.
FILLER_WORDS = {"in", "of", "values", "list", "grid", "axis"}
# Angles within this many steps of a regular grid are taken to lie on it.
GRID_TOLERANCE_STEPS = 0.1


class UnusedLabel(NamedTuple):
    """A list that is named as angles, but could not be read as those of an axis."""

    roles: frozenset[str]
    """The axes for which it may be meant."""
    warning: str


def read_labels(
    labels: Sequence[Labels], shape: tuple[int, ...], transposed: bool
) -> tuple[dict[str, Array], list[UnusedLabel]]:
    """The angles in radians for each role that a label has, and the labels that could not be used."""
    axes = dict(zip(("opening", "vertices", "polar"), range(len(shape) - 1, -1, -1), strict=False))
    found: dict[str, Array] = {}
    unused: list[UnusedLabel] = []
    # Labels whose names give their role come first.
    for name, values, axis in sorted(labels, key=lambda label: _role(label.name) in (None, "any")):
        role, is_plain, values = _role(name), _names_only_angles(name), np.asarray(values, float)
        if axis is not None and transposed:
            axis = len(shape) - 1 - axis
        meant = [
            candidate
            for candidate, index in axes.items()
            if axis in (None, index) and candidate not in found
            if role in (candidate, "any") or (role is None and axis is not None)
        ]
        candidates = [candidate for candidate in meant if len(values) == shape[axes[candidate]]]
        if "theta" in name.lower() and "polar" in candidates:
            candidates = ["polar"]
        # A name such as `angles` says as much as `psi` if only one axis has its length.
        is_named = role in candidates or (is_plain and len(candidates) == 1)
        if len(values) < 3 and not (is_plain and candidates == ["opening"]):
            continue
        for candidate in candidates:
            if (angles := _read(candidate, name.lower(), values, is_named)) is not None:
                found[candidate] = angles
                break
        else:
            is_heading = axis is not None and not _words(name) and candidates == ["opening"]
            # netCDF fills a dimension that has no coordinates with zeros, and a header may just count the columns.
            if meant and values.any() and (is_plain or (is_heading and (np.diff(values) != 1).any())):
                reason = _why_unused(values, candidates, is_heading, shape)
                warning = f"did not take its {next(iter(name.split()), 'header')} as angles, since {reason}"
                unused.append(UnusedLabel(frozenset(candidates or meant), warning))
    return found, [label for label in unused if label.roles.isdisjoint(found)]


def _read(role: str, name: str, values: Array, is_named: bool) -> Array | None:
    """The angles of an axis that has this role, in radians."""
    if not np.isfinite(values).all() or len(np.unique(values)) < len(values) - 1:
        return None
    if role == "opening":
        return _read_opening(name, values, is_named)
    return _read_position(name, values, np.pi if role == "polar" else tau, is_named)


def _why_unused(values: Array, candidates: list[str], is_heading: bool, shape: tuple[int, ...]) -> str:
    """The end of a sentence, and the advice."""
    if not candidates:
        return f"its {len(values)} values do not fit data of {describe(shape)}. Give one for each row or column."
    if not np.isfinite(values).all():
        return "some values are no finite numbers. Correct them."
    if len(np.unique(values)) < len(values) - 1:
        return "several values are equal. List the opening angles with --opening-angles, or the vertices with --layout."
    if candidates == ["opening"] and not 0 <= values.min() <= values.max() <= 180:
        return (
            f"the values run from {values.min():.4g} to {values.max():.4g}, and a half opening angle lies "
            "between 0 and 180 degrees. Give the half angles with --opening-angles."
        )
    if _is_index(values):
        return "the values may just be an index. If they are degrees, name them psi_deg, or phi_deg for vertices."
    if is_heading:
        return "the numbers have no name. If they are opening angles, head them psi."
    return "it does not say to which axis the values belong. Name them psi for opening angles, or phi for vertices."


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name.rpartition("/")[2].rpartition(".")[2])]


def _role(name: str) -> str | None:
    """The key of `ROLE_PATTERNS` that a label's name matches, if any."""
    if OTHER_WORDS.intersection(words := _words(name)):
        return None
    return next((role for role, known in ROLE_PATTERNS.items() for word in words if re.fullmatch(known, word)), None)


def _names_only_angles(name: str) -> bool:
    """Whether a name, such as `angles_deg`, can mean nothing else. `detector_angle` and `scatter` can."""
    words = set(_words(name)) - FILLER_WORDS
    is_known = all(re.fullmatch("|".join(ROLE_PATTERNS.values()), word) for word in words)
    return is_known and any(
        re.fullmatch(rf"psis?|phis?|azimuths?|opening|{ROLE_PATTERNS['any']}", word) for word in words
    )


def _is_index(values: Array) -> bool:
    return bool(len(values) > 1 and values[0] in (0, 1) and (np.diff(values) == 1).all())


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
    if (
        values.min() < 0
        or top > 180
        or (_is_index(values) and top != 90 and not (is_named and re.search("psi|deg", name)))
    ):
        return None
    convert: np.ufunc
    if top <= 1 and (re.search(r"sin|cos|(\b|_)s$", name) or (top == 1 and _role(name) != "opening")):
        convert = np.arccos if "cos" in name else np.arcsin
    elif "rad" in name or ("deg" not in name and top <= np.pi + rounding):
        convert = np.positive
    else:
        convert = np.radians
    angles = convert(values)
    if not is_named and not np.radians(30 if convert is np.radians else 80) < angles.max() < np.radians(max_degrees):
        return None
    if len(angles) < 3:
        return np.asarray(angles)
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
