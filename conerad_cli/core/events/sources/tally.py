"""How many events a line holds, and for how long the camera counted. Calibrating and measuring count alike."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..acquisition import lie_within
from ..kinematics import E1, E2
from ..selection import Selection
from ..spectrum.line import Line
from ..spectrum.nuclides import NUCLIDES, PROMPT


class Tally(NamedTuple):
    """Of the events in a line's window, whatever the cuts, in the time that was chosen."""

    gross: int
    net: float
    """Less the continuum."""
    error: float


def tallies(selection: Selection, lines: list[Line]) -> list[Tally]:
    events, span = selection.events, selection.span
    counts = np.ones(len(events), bool) if events.unposed is None else ~events.unposed
    if span is not None and events.times is not None:
        counts &= lie_within(events.times, span)
    totals = (events.pairs[:, E1] + events.pairs[:, E2])[counts]
    return [_tally(totals, line, events.spectrum.lines) for line in lines]


def _tally(totals: Array, line: Line, others: list[Line]) -> Tally:
    def count(low: float, high: float) -> int:
        return int(np.count_nonzero((totals >= low) & (totals <= high)))

    (low, high), half = line.window, (line.window[1] - line.window[0]) / 2
    sides = [(low - 1.4 * half, low - 0.4 * half), (high + 0.4 * half, high + 1.4 * half)]
    # A side on which another line lies says nothing of the continuum.
    windows = [other.window for other in others if other != line and not other.is_artefact]
    clear = [side for side in sides if not any(start < side[1] and side[0] < stop for start, stop in windows)]
    beside = [count(*side) for side in clear] or [min(count(*side) for side in sides)]
    gross, continuum = count(low, high), 2 * float(np.mean(beside))
    return Tally(gross, max(gross - continuum, 0), float(np.sqrt(gross + 2 * continuum / len(beside) + 1)))


def photons_per_decay(nuclide: str, line: Line) -> float:
    """In this line's window."""
    low, high = line.window
    own = [share for energy, share in NUCLIDES[nuclide].items() if low < energy < high or line.offset(energy) < 0.5]
    return 0 if nuclide in PROMPT else sum(own) / 100


def live_seconds(selection: Selection, stated: float | None) -> float | None:
    """The stated live time, or else that of the hits' clock for which the pose is known."""
    journey, span = selection.events.journey, selection.span
    if stated or span is None:
        return stated
    return (journey.poses.seconds(*span) if journey and journey.poses else float(span[1] - span[0])) or None
