"""What a list cannot tell about its sources, in words."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...arrays import Array
from ..kinematics import FIRST, SECOND, lengths
from ..selection import Selection, hits
from .model import SIZE, W
from .source import Source
from .survey import Survey
from .wandering import shows_briefly, wanders

# Groups of events disagree if they put a source this many statistical errors apart.
DISAGREEING = 3
# Hits lie in one plane if they spread across it by less than this share of their spread along it.
FLAT = 1e-3
# Sources lie in a row if none is further from the line through the outer two than this share of their distance.
STRAIGHT = 0.08
# They may be one if their gaps are below this many times the camera's resolution.
UNRESOLVED = 3
# A distant source whose size is this many radians may be the glow of another's scattered photons.
GLOW = 0.2
# A wrong gain moves a source by up to this many radians, and by this many more for each unit of its share.
BESIDE = 0.15
TURNING = 3
# Hits that lie further apart than this many mm, and than this many lever arms, are of no one camera, unless
# they fill a layer of a cube that has this many cells along each side.
ROOM = 500
SPREAD = 50
CELLS = 12


def camera_doubts(selection: Selection) -> list[str]:
    events = selection.events
    if not events.has_places or events.is_cones or len(selection) < 10:
        return []
    places = hits(selection.sample())
    spreads = np.linalg.svd(places - places.mean(0), compute_uv=False)
    if spreads[2] > FLAT * spreads[0]:
        return []
    return [
        "all its hits lie in one plane, as if their depth were missing. It cannot tell one side of that plane from "
        "the other, and angles from it may be far off. Give each hit its depth."
    ]


def source_doubts(sources: Sequence[Source], blur: float, camera: Array) -> tuple[list[str], list[str]]:
    """Warnings and notices. `blur` is the FWHM of a cone in radians, and `camera` has some of the hits."""
    warnings, notices = [], []
    sure = {number: source for number, source in enumerate(sources, 1) if not source.doubtful}
    for number, source in sure.items():
        if not source.size_degrees and (ratio := _excess(source)) > DISAGREEING:
            warnings.append(
                f"different kinds of events disagree on where source {number} is, by {ratio:.0f} times its statistical "
                "error. Its error allows for that, but a fault that all kinds share would not show."
            )
        if source.size_degrees:
            notices.append(f"source {number} is extended. For its shape, use conerad events image.")
    if row := _in_a_row(sure, blur, camera):
        warnings.append(
            f"sources {', '.join(map(str, row))} lie in a row, and may be one elongated source, such as a beam. "
            "For its shape, use conerad events image."
        )
    return warnings, notices


def _excess(source: Source) -> float:
    if source.error_mm and source.statistical_error_mm:
        return float(np.max(np.divide(source.error_mm, np.maximum(source.statistical_error_mm, 1e-9))))
    return source.error_degrees / max(source.statistical_error_degrees, 1e-9)


def _in_a_row(sources: dict[int, Source], blur: float, camera: Array) -> list[int]:
    """The numbers of those that share a line, and stand in threes along one straight line with no clear gap."""
    found: set[int] = set()
    for numbers in combinations(sources, 3):
        three = [sources[number] for number in numbers]
        if len({source.position is None for source in three}) > 1:
            continue
        if any(source.lines for source in three) and not set.intersection(*(set(source.lines) for source in three)):
            continue
        points = np.array([source.position or source.direction for source in three])
        distance = np.median(np.linalg.norm(camera - points.mean(0), axis=1)) if three[0].position else 1
        short, middle, long = sorted(np.linalg.norm(points - np.roll(points, 1, 0), axis=1))
        height = np.linalg.norm(np.cross(*(points[1:] - points[0]))) / max(long, short, 1e-12)
        bend = 0 if three[0].position else long**2 / 8  # that of a great circle
        width = max(np.radians(source.size_degrees or 0) for source in three)
        if height < STRAIGHT * long + bend and middle < UNRESOLVED * max(blur, width) * distance:
            found |= set(numbers)
    return sorted(found)


def could_be_made(found: Survey, selection: Selection, source: int) -> bool:
    """Whether a stronger source's photons could have made this one: by scattering, or through a wrong gain."""
    model, faults = found.model, selection.events.faults
    spread, row, sent = faults.gain_spread if faults else 0, model.sources[source], model.sent.sum(0)
    energies = np.array([sample.band.line.energy if sample.band.line else np.inf for sample in found.problem.samples])
    is_glow = not row[W] and row[SIZE] > GLOW * found.problem.reach(row)
    for other in np.flatnonzero(sent > sent[source]):
        if is_glow and model.emits[model.emits[:, source], other].all():
            return True
        with np.errstate(invalid="ignore"):
            gaps = np.nan_to_num(np.abs(energies[model.emits[:, source], None] / energies[model.emits[:, other]] - 1))
        is_beside = found.problem.separation(row, model.sources[other]) < BESIDE + TURNING * spread
        if spread and is_beside and (gaps.min(1) < 1.5 * spread).all():
            return True
    return False


def motion_doubts(found: Survey, selection: Selection) -> list[str]:
    events = selection.events
    if events.journey is None and events.has_places and not events.is_cones:
        pairs = selection.sample()
        lever = np.median(lengths(pairs[:, FIRST] - pairs[:, SECOND]))
        places = pairs[:, FIRST] - pairs[:, FIRST].min(0)
        filled = len(
            np.unique((CELLS * places / max(places.max(), 1e-9)).astype(int).clip(0, CELLS - 1) @ CELLS ** np.arange(3))
        )
        if found.camera.radius > max(ROOM, SPREAD * lever) and filled < CELLS**2 / 2:
            return [
                "its hits lie far apart, as if a camera had moved and they were in the room's frame. Without the time "
                "spent at each place, images and strengths are wrong. Give the camera's own hits, with --poses."
            ]
    # A gain that drifts moves a source too, and has its own warning.
    if (events.faults and events.faults.gain_spread) or selection.travels:
        return []
    moves = [wanders(found, selection, family[0]) for family in found.families()] or [shows_briefly(selection)]
    if not any(moves):
        return []
    way_out = "Give --poses if the camera moved" if events.journey is None else "Check --poses and --pose-offset"
    return [
        f"its sources do not stay put in time, so their places may be wrong. {way_out}, or take a stretch with --time."
    ]
