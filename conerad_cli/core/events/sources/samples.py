"""What the fit works on: the cones of each line's events."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ..blur import Blur
from ..hits.possibilities import Possibilities, possibilities
from ..kinematics import E1, E2, spread_evenly
from ..selection import CHUNK, Selection
from ..spectrum.line import Line
from .acceptance import Acceptance
from .camera import Camera
from .kernel import WEIGHT, ratios_at
from .model import DIRECTIONS

# The blur of each direction of the smooth background, in radians.
SMOOTH = 0.45
MOST_LINES = 12
# Hits that are fewer pixels apart than this give no direction: their pixels' centres are not the photon's path.
NEIGHBOURS = 1.5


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
    lines = [line for line in selection.lines() if not line.is_artefact][:MOST_LINES]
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
    scale: float
    """The band's events that have a cone, for each one here."""
    events: Array
    """Each event's index in the list."""
    acceptance: Acceptance

    @classmethod
    def of(cls, selection: Selection, camera: Camera, band: Band, part: slice, order: Array) -> "Sample | None":
        """`order` has the chance of each of `HYPOTHESES`."""
        possible, blur = possibilities(selection, indices := band.indices[part], band.line), selection.events.blur
        share = len(np.unique(possible.owners)) / max(len(indices), 1)
        possible = possible[possible.cones.levers > NEIGHBOURS * selection.events.pitch]
        events, owners = np.unique(possible.owners, return_inverse=True)
        if not len(events):
            return None
        scale, acceptance = share * len(band.indices) / len(events), Acceptance.none()
        sample = cls(band, possible, cone_table(possible, camera, blur), owners, scale, indices[events], acceptance)
        return sample.in_order(order, camera)

    def in_order(self, order: Array, camera: Camera) -> "Sample":
        cones, weights = self.cones.copy(), self.possible.chances @ order + 1e-12
        cones[:, WEIGHT] = weights / np.bincount(self.owners, weights)[self.owners]
        return replace(
            self, cones=cones, acceptance=self.acceptance if camera.moves else Acceptance.of(cones, self.owners, SMOOTH)
        )

    def __len__(self) -> int:
        return len(self.events)

    @cached_property
    def background(self) -> Array:
        """Each event's ratio and norm for each part of the smooth background, as (2, event, part)."""
        return smooth_ratios(self.cones, self.owners, len(self), self.acceptance).astype(float)

    @cached_property
    def likeliest(self) -> Array:
        """The table's row for each event."""
        order = np.lexsort([-self.cones[:, WEIGHT], self.owners])
        return np.asarray(self.cones[order[np.flatnonzero(np.diff(self.owners, prepend=-1))]])


def cone_table(possible: Possibilities, camera: Camera, blur: Blur) -> Array:
    """The kernel's table, with a weight of 1 for each cone."""
    cones, senses = possible.cones, np.where((possible.slots == [1, 0]).all(1), -1, 1)
    vertices, nearness = (cones.vertices - camera.centre) / camera.radius, blur.turning(cones) / (2 * blur.place**2)
    angles = cones.cosines, cones.sines, cones.variances.clip(None, 1)
    return np.column_stack([vertices, cones.axes, *angles, nearness, np.ones(len(cones)), senses])


def smooth_ratios(cones: Array, owners: Array, count: int, acceptance: Acceptance) -> Array:
    places = np.array([*spread_evenly(DIRECTIONS).T, np.zeros(DIRECTIONS)], np.float32)
    norms = acceptance.for_scores(1, background=True)
    values = np.asarray(ratios_at(cones, owners, count, places, np.array([1, 1, SMOOTH]), norms))
    values[0] *= np.reshape(acceptance.commonness, (-1, 1))
    if not len(norms):
        values[1] = 1
    return values


def shared_out(bands: list[Band], total: int) -> list[int]:
    """How many events of each band to take, so that weak lines keep all of theirs."""
    counts, left = [0] * len(bands), total
    for rank, index in enumerate(sorted(range(len(bands)), key=lambda index: len(bands[index].indices))):
        counts[index] = min(len(bands[index].indices), left // (len(bands) - rank))
        left -= counts[index]
    return counts
