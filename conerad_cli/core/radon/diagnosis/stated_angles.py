"""How data is sampled: the angles that its file states, how they differ from conerad's grid, and a repeated vertex."""

from collections.abc import Sequence
from dataclasses import replace
from math import tau
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....limits import describe
from ....tables import Labels
from ...arrays import Array, rms
from ...intake import Input
from ..geometry import Geometry, polar_angles
from ..layout import Layout
from . import REPAIR_COMMAND
from .angle_labels import GRID_TOLERANCE_STEPS, UnusedLabel, read_labels


class StatedAngles(NamedTuple):
    """The angle in radians at each index of an axis, if known. Those that are regular but for rounding are exact."""

    vertices: Array | None = None
    opening: Array | None = None
    polar: Array | None = None
    unused: tuple[UnusedLabel, ...] = ()

    def unused_warnings(self, geometry: Geometry, layout: Layout | None = None) -> list[str]:
        """The warnings for labels that could not be read, unless listed angles or a layout stand in for them."""
        given = {"vertices"} if layout else set()
        return [
            label.warning
            for label in self.unused
            if label.roles - given and not (geometry.opening_angles and "opening" in label.roles)
        ]

    def faults(self, geometry: Geometry) -> list[str]:
        """A phrase for each way in which the angles differ from the grid that `invert` assumes."""
        found = [] if self.vertices is None else _vertex_faults(self.vertices)
        if self.opening is not None and not geometry.opening_angles:
            found += _opening_faults(self.opening, geometry)
        if self.polar is not None and not np.allclose(self.polar, polar_angles(len(self.polar))):
            found.append("polar angles are not (p + 1/2) 180 / P degrees")
        return found

    def warnings(self, geometry: Geometry) -> list[str]:
        """One warning that lists the faults, if there are any.

        Beyond the paper's ring, `with_stated_opening` has dealt with the opening angles, and repair does not apply.
        """
        positions = self._replace(opening=None).faults(geometry)
        if not (faults := ", and its ".join(positions if geometry.departure else self.faults(geometry))):
            return []
        advice = f"To put it on the grid: {REPAIR_COMMAND}"
        if geometry.departure:
            advice = "They were not used. Give the place and the axis of each vertex with --layout."
        elif not positions and self.opening is not None:
            advice = f"--opening-angles{_as_flag_value(self.opening)} would use them as they are. {advice}"
        return [f"by the angles that it states, its {faults}. {advice}"]


def _as_flag_value(angles: Array) -> str:
    """A space and FIRST:LAST:COUNT, if that describes them."""
    first, last = np.degrees(angles[[0, -1]]).round(4)
    is_even = np.allclose(np.degrees(angles), np.linspace(first, last, len(angles)), 0, 1e-3)
    return f" {first:g}:{last:g}:{len(angles)}" if is_even else ""


def with_stated_opening(
    stated: StatedAngles, geometry: Geometry, is_spacing_given: bool
) -> tuple[Geometry, list[str], list[str]]:
    """The geometry with the opening angles that the file states, notices, and warnings.

    Angles or a spacing that a flag or the record gives take precedence, with a warning if they differ.
    """
    if stated.opening is None:
        return geometry, [], []
    degrees = np.degrees(stated.opening).round(9).clip(0, 180)
    assumed = geometry.psi(len(degrees)) if geometry.opening_angles or len(degrees) > 2 else None
    span = f"from {degrees[0]:.4g} to {degrees[-1]:.4g} degrees" if degrees[1:].size else f"{degrees[0]:.4g} degrees"
    if assumed is not None and (len(assumed) != len(degrees) or _agree(stated.opening, assumed)):
        return geometry, [], []
    if geometry.opening_angles and assumed is not None:
        column = int(np.abs(stated.opening - assumed).argmax())
        conflict = f"{degrees[column]:.4g} degrees in column {column}, not {geometry.opening_angles[column]:.4g}"
        warning = (
            f"it states other opening angles than --opening-angles or its record: {conflict}. "
            "Its own were not used. Check which are right."
        )
        return geometry, [], [warning]
    ordered = np.sort(stated.opening)
    first, last = geometry.grid_positions(ordered[[0, -1]])
    even = geometry.angles_at(np.linspace(first, last, len(ordered)))
    if is_spacing_given and not _agree(ordered, even):
        warning = (
            f"the opening angles that it states, {span}, are not spaced as --angle-spacing {geometry.angle_spacing} "
            "or its record says, and were not used. If they are right, drop that or list them with --opening-angles."
        )
        return geometry, [], [warning]
    listed = replace(geometry, angle_spacing="sine", opening_angles=tuple(degrees))
    return listed, [f"took the opening angles that it states, {span}."], []


def _agree(angles: Array, others: Array, min_degrees: float = 0.06, max_degrees: float = 0.51) -> bool:
    """Whether they differ by no more than a rounding would: a share of their step, within these bounds."""
    steps = np.abs(np.gradient(others)) if len(others) > 1 else 0
    tolerances = np.clip(GRID_TOLERANCE_STEPS * steps, *np.radians([min_degrees, max_degrees]))
    return bool((np.abs(angles - others) <= tolerances).all())


def vertex_warnings(stated: StatedAngles, layout: Layout, max_degrees: float = 1) -> list[str]:
    """A warning if a file states angles for its vertices that are the azimuths of neither a layout's rows nor axes."""
    if stated.vertices is None or len(stated.vertices) != len(layout):
        return []
    for x, y in (layout.vertices.T[:2], layout.axes.T[:2], -layout.axes.T[:2]):
        if np.abs(np.angle((x + 1j * y) * np.exp(-1j * stated.vertices))).max() < np.radians(max_degrees):
            return []
    return [
        "it states an angle for each vertex, and those are not the azimuths of the vertices or axes in --layout. "
        "They were not used. Check that the layout's rows are in the order of the data's."
    ]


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
    found, unused = read_labels(labels, shape, transposed)
    return StatedAngles(found.get("vertices"), found.get("opening"), found.get("polar"), tuple(unused))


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
