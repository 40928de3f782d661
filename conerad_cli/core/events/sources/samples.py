"""What the fit works on: the camera's frame, and the cones of each line's events."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ..blur import Blur
from ..cones import Cones
from ..hits.possibilities import Possibilities, possibilities
from ..kinematics import E1, E2, FIRST, lengths, spread_evenly
from ..selection import CHUNK, Selection, hits
from ..spectrum.lines import Line
from .kernel import WEIGHT, ratios_at

# The smooth background: so many directions, each blurred by this many radians.
DIRECTIONS = 24
SMOOTH = 0.45
MOST_LINES = 12
# Hits that stand for the camera's shape, and the few nearest of them that may be strays.
OUTLINE = 1500
STRAYS = 3
# The share of the hits within the camera's radius.
BULK = 0.9


@dataclass(frozen=True)
class Camera:
    """Where the hits lie, in mm. The fit measures places from `centre`, in units of `radius`."""

    centre: Array
    """The middle of the first hits."""
    radius: float
    outline: Array
    """Some of the hits."""
    pitch: float
    """The usual distance from one place of a hit to the next, which is large where whole crystals are the pixels."""

    @classmethod
    def of(cls, selection: Selection) -> "Camera":
        events = selection.sample()
        centre, outline = events[:, FIRST].mean(0), hits(selection.sample(OUTLINE // 2))
        distinct = np.unique(outline, axis=0)
        pitch = 0.0
        if 1 < len(distinct) < len(outline) / 4:
            pitch = float(np.median(np.sort(np.linalg.norm(distinct[:, None] - distinct, axis=2), axis=1)[:, 1]))
        return cls(centre, max(float(np.quantile(lengths(outline - centre), BULK)), 1e-3), outline, pitch)

    def clearance(self, points: Array) -> Array:
        """The distance in mm from each point to the nearest hits."""
        points, outline = (np.asarray(part - self.centre, np.float32) for part in (points, self.outline))
        squares = np.square(outline).sum(1) - 2 * points @ outline.T
        strays = STRAYS * len(outline) // OUTLINE
        nearest = np.partition(squares, strays, axis=1)[:, strays] if len(points) < 100 else squares.min(1)
        return np.sqrt(np.maximum(nearest + np.square(points).sum(1), 0), dtype=float)


@dataclass(frozen=True)
class Band:
    """The events of one line or, with none, of the rest of the spectrum."""

    line: Line | None
    indices: Array
    """Into the list's events, shuffled."""


def bands_of(selection: Selection) -> tuple[list[Band], Band]:
    """The lines' bands, and the rest. With --energy, all events have that energy."""
    indices = (
        np.sort(np.r_[selection.kept, selection.impossible]) if selection.events.order != "file" else selection.kept
    )
    if selection.energy:
        return [
            Band(
                Line(selection.energy, np.sqrt(selection.events.spectrum.resolution * selection.energy), len(indices)),
                _shuffled(indices),
            )
        ], Band(None, indices[:0])
    lines = [line for line in selection.lines() if line.nuclide or not line.escape][:MOST_LINES]
    owners = np.full(len(indices), len(lines), np.int8)
    for start in range(0, len(indices), CHUNK):
        totals = selection.pairs[indices[start : start + CHUNK]][:, [E1, E2]].sum(1)
        for index, line in reversed(list(enumerate(lines))):
            owners[start : start + CHUNK][(totals >= line.window[0]) & (totals <= line.window[1])] = index
    *found, rest = (Band(line, _shuffled(indices[owners == index])) for index, line in enumerate([*lines, None]))
    return [band for band in found if len(band.indices)], rest


def _shuffled(indices: Array) -> Array:
    return np.random.default_rng(0).permutation(indices)


@dataclass(frozen=True)
class Sample:
    """The cones of some of a band's events."""

    band: Band
    possible: Possibilities
    cones: Array
    """The kernel's table, in the camera's frame."""
    owners: Array
    """Each cone's event, counting only those that have one."""
    asked: int
    """The events that were looked at."""

    @classmethod
    def of(cls, selection: Selection, camera: Camera, band: Band, part: slice, order: Array) -> "Sample":
        """`order` has the chance of each of `HYPOTHESES`."""
        possible = possibilities(selection, indices := band.indices[part], band.line)
        cones = cone_table(possible.cones, camera, selection.events.blur)
        owners = np.cumsum(np.diff(possible.owners, prepend=-1) != 0) - 1
        return cls(band, possible, cones, owners, len(indices)).in_order(order)

    def in_order(self, order: Array) -> "Sample":
        cones, weights = self.cones.copy(), self.possible.chances @ order + 1e-12
        cones[:, WEIGHT] = weights / np.bincount(self.owners, weights)[self.owners]
        return replace(self, cones=cones)

    def __len__(self) -> int:
        return int(self.owners[-1]) + 1 if len(self.owners) else 0

    @property
    def scale(self) -> float:
        """The band's events for each one that was looked at."""
        return len(self.band.indices) / max(self.asked, 1)

    @cached_property
    def background(self) -> Array:
        """Each event's ratio for each part of the smooth background."""
        return smooth_ratios(self.cones, self.owners, len(self)).astype(float)


def cone_table(cones: Cones, camera: Camera, blur: Blur) -> Array:
    """The kernel's table, with a weight of 1 for each cone."""
    vertices, nearness = (cones.vertices - camera.centre) / camera.radius, blur.turning(cones) / (2 * blur.place**2)
    parts = cones.axes, cones.cosines, cones.sines, cones.variances.clip(None, 1), nearness, np.ones(len(cones))
    return np.column_stack([vertices, *parts])


def smooth_ratios(cones: Array, owners: Array, count: int) -> Array:
    places = np.array([*spread_evenly(DIRECTIONS).T, np.zeros(DIRECTIONS)], np.float32)
    return np.asarray(ratios_at(cones, owners, count, places, np.array([1, 1, SMOOTH])))


def shared_out(bands: list[Band], total: int) -> list[int]:
    """How many events of each band to take, so that weak lines keep all of theirs."""
    counts, left = [0] * len(bands), total
    for rank, index in enumerate(sorted(range(len(bands)), key=lambda index: len(bands[index].indices))):
        counts[index] = min(len(bands[index].indices), left // (len(bands) - rank))
        left -= counts[index]
    return counts
