"""A source's activity, flux and dose rate. In one line it sends activity yield A(E, u) / (4 pi r^2) events a second."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..calibration import Calibration
from ..dose import dose_rate_per_flux
from ..effective_area import VAGUEST, effective_area, good_share
from ..kinematics import lengths
from ..selection import Selection
from ..spectrum.line import Line
from .source import Source
from .survey import Survey
from .tally import live_seconds, photons_per_decay, tallies

# The poses that stand for a path, and the distance in mm of a source that has only a direction.
POSES = 400
FAR = 1e7
# The fit gives some of a source's cones to the background. So the sources share out all of a line's events, unless that
# is this much more than the check run found: then the rest came from all sides.
MARGIN = 1.1


class Measured(NamedTuple):
    value: float
    chance: float
    """The relative error that differs from line to line."""
    shared: float
    """That of the calibration, which the lines share."""


def with_activities(
    sources: list[Source], found: Survey, selection: Selection, live_time: float | None
) -> tuple[list[Source], list[str]]:
    """The sources with what an effective area tells of them, and notices of what it cannot."""
    calibration, seconds = selection.events.calibration, live_seconds(selection, live_time)
    if calibration is None or not calibration.areas or not sources:
        return sources, ["did not use --live-time, which needs an effective area."] * bool(live_time and sources)
    if seconds is None:
        return sources, ["cannot tell activities, since the list has no times. Give --live-time."]
    if selection.energy:
        return sources, ["cannot tell activities with --energy, since they are counted in the lines. Drop it."]
    factors, measured, notices = _count_factors(found, selection, calibration), [], []
    for number, source in enumerate(sources, 1):
        fields, lacks = _measured(source, _places(source, found, selection), factors, calibration, seconds)
        measured.append(replace(source, **fields))
        notices += [f"cannot tell {lack.format(number)}." for lack in lacks]
    return measured, notices


def _count_factors(found: Survey, selection: Selection, calibration: Calibration) -> dict[Line, Measured]:
    """For each line, what takes the events that the fit gave a source to all that it sent."""
    bands = [
        (sample, sent)
        for sample, sent in zip(found.problem.samples, found.model.sent.sum(1), strict=True)
        if sample.band.line
    ]
    lines, factors = [sample.band.line for sample, _ in bands if sample.band.line], {}
    for line, tally, (sample, sent) in zip(lines, tallies(selection, lines), bands, strict=True):
        uncut = tally.gross / len(sample.band.indices)
        by_line, by_check = tally.net / max(sent * sample.scale * uncut, 1e-9), 1 / good_share(calibration, line.energy)
        factor = min(by_line, MARGIN * by_check)
        factors[line] = Measured(uncut * factor, 0, min(abs(factor / by_check - 1) / 2, 0.2))
    return factors


def _places(source: Source, found: Survey, selection: Selection) -> Array:
    """The source from the camera's middle and in its frame: once, or all along its path."""
    place = np.array(source.position or found.camera.centre + FAR * np.array(source.direction))
    journey, poses = selection.events.journey, selection.poses
    if journey is None or poses is None:
        return np.asarray(place - found.camera.centre)[None]
    return journey.seen_from(
        poses[:: len(poses) // POSES + 1] if np.ptp(poses, axis=0).max() > 1e-6 else poses[:1], place
    )


def _measured(
    source: Source, places: Array, factors: dict[Line, Measured], calibration: Calibration, seconds: float
) -> tuple[dict[str, Any], list[str]]:
    """Its fields, and what cannot be told."""
    nearness = 100 / lengths(places) ** 2  # per cm^2
    fluxes: dict[Line, Measured] = {}
    for line, events, error in source._counts:
        area, factor = effective_area(calibration, line.energy, places), factors[line]
        vagueness = float(np.average(area.errors, weights=area.cm2 * nearness))
        if vagueness < VAGUEST and factor.value:
            flux = events * factor.value / seconds / np.average(area.cm2, weights=nearness)
            fluxes[line] = Measured(float(flux), error / events, float(np.hypot(vagueness, factor.shared)))
    if not fluxes:
        return {}, ["how strong source {} is: it has no line near the calibrated energies and directions"]
    fields, lacks = dict[str, Any](), []
    if len(places) == 1:
        doses = [flux._replace(value=flux.value * dose_rate_per_flux(line.energy)) for line, flux in fluxes.items()]
        fields["flux"], fields["flux_error"] = _summed(list(fluxes.values()))
        fields["dose_rate"], fields["dose_rate_error"] = _summed(doses)
        if len(fluxes) < len(source._counts):
            lacks.append("the flux in every line of source {}, so its flux and dose rate are those of the others")
    own = {
        line: photons_per_decay(source.nuclide, line)
        for line in fluxes
        if source.nuclide and line.nuclide == source.nuclide
    }
    if source.position is None or not any(own.values()):
        return fields, [
            *lacks,
            f"the activity of source {{}}, which needs its {'nuclide' if source.position else 'distance'}",
        ]
    flux, error = _summed([fluxes[line] for line in own if own[line]])
    activity = flux * 4 * np.pi / nearness.mean() / sum(own.values())
    fields["activity"], fields["activity_error"] = (
        activity,
        activity * np.hypot(error / flux, _by_distance(source, places)),
    )
    return {name: float(value or 0) for name, value in fields.items()}, lacks


def _summed(parts: list[Measured]) -> tuple[float, float]:
    values, chance, shared = np.array(parts).T
    return float(values.sum()), float(np.hypot(np.linalg.norm(values * chance), values @ shared))


def _by_distance(source: Source, places: Array) -> float:
    """The relative error that the place's own gives, at most."""
    distances = lengths(places)
    return float(
        2 * np.sqrt(np.linalg.eigvalsh(source._covariance)[-1]) * np.average(1 / distances, weights=distances**-2)
    )
