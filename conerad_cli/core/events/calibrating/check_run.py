"""The steps of a calibration: hot pixels and gains from the spectrum, and then the rest from the cones."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ....errors import InputError, require_positive
from ...gaussian import FWHM_PER_SIGMA
from ...parallel import thread_count, workers
from ..acquisition import Acquisition, lie_within
from ..becquerels import parse_activity
from ..calibration import Calibration, Detector
from ..camera.checks import checked
from ..camera.detectors import detectors_of, owners_of
from ..camera.gains import Gains
from ..camera.hit_list import Hits, some_hits
from ..camera.hot_pixels import hot_pixels, lie_in
from ..camera.mending import calibrated, require_same_camera
from ..selection import Cuts, Selection, select
from ..spectrum.line import Line
from ..summary import parse_point
from .energies import energy_gains

# The most events that give the gains, and the fewest.
SAMPLE = 120_000
FEWEST = 300
# A list in keV that needs gains further than this from 1, and that shows another nuclide as it is, is of that one.
MISCALIBRATED = 0.1
# The cells along each side of a camera's box, and the share of them that a solid block fills.
CELLS = 5
SOLID = 0.9


@dataclass(frozen=True, kw_only=True)
class CheckSource:
    """The settings of `events calibrate`, but for the cuts, which name the nuclide."""

    source: Any = None
    activity: Any = None
    live_time: float | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        require_positive("--live-time", self.live_time)
        thread_count(self.threads)
        if self.activity is not None and self.source is None:
            raise InputError("--activity needs the source's distance. Give its place as --source X,Y,Z.")
        if self.live_time and self.activity is None:
            raise InputError("--live-time serves only the effective area. Give --activity too, or drop it.")
        object.__setattr__(self, "source", None if self.source is None else parse_point(self.source))
        object.__setattr__(self, "activity", None if self.activity is None else parse_activity(self.activity))

    def require_fit(self, cuts: Cuts) -> None:
        if not cuts.nuclide:
            raise InputError("Give the check source's --nuclide, such as Eu-152.")
        if self.activity and len(cuts.nuclide) > 1:
            raise InputError(
                "--activity is that of one nuclide. Give one --nuclide, and add the other in a second run."
            )
        if cuts.energy or cuts.window:
            raise InputError("a calibration takes its energies from --nuclide. Drop --energy and --window.")


class CheckRun(NamedTuple):
    calibration: Calibration
    selection: Selection
    """Of the run, once it is calibrated."""
    notices: list[str]
    warnings: list[str]


def calibrate(events: Acquisition, cuts: Cuts, check: CheckSource, earlier: Calibration | None) -> CheckRun:
    check.require_fit(cuts)
    _require_usable(events, cuts, check)
    with workers(check.threads):
        calibration = _from_spectrum(events, cuts, earlier)
        selection = _selected(events, cuts, calibration)
        calibration = replace(calibration, **_resolution(selection, cuts.nuclide))
        if check.source is not None:
            from .cones import from_cones

            calibration, selection = from_cones(
                calibration,
                selection,
                lambda better: _selected(events, cuts, better),
                check.source,
                check.activity,
                check.live_time,
            )
        faults = checked(selection.events, cuts.time).faults
    return CheckRun(calibration, selection, _undetermined(calibration, check), faults.warnings if faults else [])


def _require_usable(events: Acquisition, cuts: Cuts, check: CheckSource) -> None:
    if events.is_cones:
        raise InputError("it lists cones, which have no hits to calibrate. Give the camera's hits.")
    if events.calibration is not None or events.journey is not None:
        raise InputError("it was calibrated or moved when it was read. Read it as it is, and give --calibration here.")
    if check.source is not None and events.carried is not None and np.ptp(events.carried, axis=0).max() > 0:
        raise InputError("its camera moves, so the source has no one place in its frame. Drop --source.")
    if check.activity and not (check.live_time or events.live_time):
        raise InputError(
            "it has no times, which --activity needs. Give --live-time, or name their column t in --columns."
        )
    if cuts.time and events.times is None:
        raise InputError("it has no times, which --time needs. Drop that, or name their column t in --columns.")


def _selected(events: Acquisition, cuts: Cuts, calibration: Calibration) -> Selection:
    return select(calibrated(events, calibration)[0], cuts)


def _during(events: Acquisition, span: tuple[float, float] | None) -> Acquisition:
    if span is None:
        return events
    paired, alone = (
        np.empty(0, int) if times is None else np.flatnonzero(lie_within(times, span))
        for times in (events.times, events.singles.times)
    )
    return replace(events.subset(paired), singles=events.singles[alone])


def _from_spectrum(events: Acquisition, cuts: Cuts, earlier: Calibration | None) -> Calibration:
    hits = some_hits(_during(events, cuts.time), SAMPLE)
    if (count := len(np.unique(hits.owners))) < FEWEST:
        raise InputError(f"it has {count:,} events, too few to calibrate. Take a run of some thousands.")
    if earlier is None:
        earlier = Calibration(in_channels=events.in_channels, detectors=detectors_of(hits), block=_block(hits))
    else:
        require_same_camera(events, earlier)
    detectors, owners = earlier.detectors, owners_of(earlier.detectors, hits)
    cool = ~lie_in(earlier.hot_pixels, hits.places)
    pixels = earlier.hot_pixels + hot_pixels(hits.places[cool], owners[cool])
    hits, owners = hits.take(cool := ~lie_in(pixels, hits.places)), owners[cool]
    before = np.array([[detector.gain, detector.offset] for detector in detectors])[owners]
    hits = hits._replace(values=np.column_stack([hits.places, hits.energies * before[:, 0] + before[:, 1]]))
    fit, scale = energy_gains(hits, owners, len(detectors), cuts.nuclide)
    is_kev = not events.in_channels or any(detector.gain_error for detector in detectors)
    if is_kev and abs(scale - 1) > MISCALIBRATED:
        _require_no_other_nuclide(hits, cuts.nuclide)
    elif is_kev:
        fit = fit._replace(gains=np.where(np.isfinite(fit.gain_errors), fit.gains, 1))
    return replace(
        earlier, hot_pixels=pixels, detectors=[_with_gain(part, fit, at) for at, part in enumerate(detectors)]
    )


def _require_no_other_nuclide(hits: Hits, nuclides: list[str]) -> None:
    from ..spectrum.lines import Spectrum

    lines = Spectrum(np.bincount(hits.owners, hits.energies)).lines
    if lines and lines[0].nuclide and not {line.nuclide for line in lines} & set(nuclides):
        raise InputError(
            f"its spectrum is that of {lines[0].nuclide}, and not of {' and '.join(nuclides)}. Check --nuclide; or, "
            "if its energies are channels, call their column adc in --columns."
        )


def _with_gain(detector: Detector, fit: Gains, index: int) -> Detector:
    """With this gain and offset applied after its own."""
    gain, offset, gain_error, offset_error = (float(values[index]) for values in fit)
    return replace(
        detector,
        gain=detector.gain * gain,
        offset=detector.offset * gain + offset,
        gain_error=detector.gain * gain_error if np.isfinite(gain_error) else detector.gain_error,
        offset_error=offset_error if np.isfinite(offset_error) else detector.offset_error,
    )


def _block(hits: Hits) -> list[float] | None:
    low, sides = hits.places.min(0), np.ptp(hits.places, axis=0)
    if not sides.all():
        return None
    cells = ((hits.places - low) / sides * CELLS).astype(int).clip(0, CELLS - 1) @ CELLS ** np.arange(3)
    return sides.round(2).tolist() if len(np.unique(cells)) > SOLID * CELLS**3 else None


def _resolution(selection: Selection, nuclides: list[str]) -> dict[str, Any]:
    """That at 662 keV, as the root of the energy carries it over from the strongest line near there."""
    spectrum = selection.events.spectrum if selection.events.spectrum.lines else selection.events.single_spectrum
    lines: list[Line] = [line for name in nuclides for line in spectrum.lines_of(name)]
    if not lines:
        return {}
    line = max(lines, key=lambda line: line.events * min(line.energy / 662, 662 / line.energy) ** 4)
    percent = 100 * FWHM_PER_SIGMA * max(line.sigma, 1e-6) / np.sqrt(line.energy * 662)
    return {"resolution": float(percent), "resolution_error": float(percent / np.sqrt(min(line.events, 2000)))}


def _undetermined(calibration: Calibration, check: CheckSource) -> list[str]:
    notices = []
    for name, field, why in [
        ("gain", "gain_error", "too few events in its lines"),
        ("offset", "offset_error", "it needs lines far apart, and events that tell the detectors apart"),
        *[("shift", "shift_error", "the others are measured from one, and need many events that join them")]
        * (check.source is not None and len(calibration.detectors) > 1),
    ]:
        if lacking := [detector.name for detector in calibration.detectors if getattr(detector, field) is None]:
            which = "any detector" if len(lacking) == len(calibration.detectors) else ", ".join(lacking[:4])
            more = " and more" * (4 < len(lacking) < len(calibration.detectors))
            notices.append(f"did not determine the {name} of {which}{more}: {why}.")
    if calibration.blur is None:
        notices.append("did not determine shifts and the angular blur, which need --source.")
    if not calibration.areas:
        notices.append("did not determine the effective area, which needs --source and --activity.")
    return notices
