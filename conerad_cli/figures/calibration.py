"""The figure of `events calibrate`: the spectrum and the cones' misses, before and after, and the effective area."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Array
from ..core.events.acquisition import Acquisition
from ..core.events.calibrating.check_run import CheckRun
from ..core.events.calibration import Calibration
from ..core.events.camera.mending import calibrated
from ..core.events.effective_area import VAGUEST, effective_area
from ..core.events.kinematics import E1, E2
from ..core.events.resolution import Aim, angular_misses, full_width
from ..core.events.selection import Selection, select
from .drawing import grid

EVENTS = 200_000


def calibration_figure(raw: Acquisition, run: CheckRun, source: Array | None, title: str) -> Figure:
    calibration = run.calibration
    figure, axes = grid(1, 1 + (source is not None) + bool(calibration.areas), title)
    # Channels are shown with one gain for all detectors, so that both spectra have one axis.
    gain = float(np.median([part.gain for part in calibration.detectors])) if raw.in_channels else 1
    even = [replace(part, gain=gain, offset=0, shift=[0, 0, 0]) for part in calibration.detectors]
    before = calibrated(raw, Calibration(in_channels=raw.in_channels, detectors=even))[0]
    cuts = replace(run.selection.cuts, nuclide=None)  # the lines are not yet where they belong
    both = {"before": select(before, cuts), "after": select(run.selection.events, cuts)}
    _draw_spectra(axes[0, 0], both)
    if source is not None:
        _draw_misses(axes[0, 1], both, source)
    if calibration.areas:
        _draw_areas(axes[0, 2], calibration)
    return figure


def _draw_spectra(plot: Axes, both: dict[str, Selection]) -> None:
    totals = {name: part.events.pairs[:EVENTS, [E1, E2]].sum(1) for name, part in both.items()}
    top = 1.15 * float(np.nanquantile(np.r_[totals["after"], 1], 0.998))
    for (name, values), colour in zip(totals.items(), ("0.6", "C0"), strict=True):
        plot.stairs(*np.histogram(values, 400, (0, top)), label=name, color=colour)
    plot.set(title="spectrum", xlabel="energy (keV)", ylabel="events", yscale="log", xlim=(0, top))
    plot.legend(fontsize="small")


def _draw_misses(plot: Axes, both: dict[str, Selection], source: Array) -> None:
    misses = {name: angular_misses(part.sample(), None, Aim(source)) for name, part in both.items() if len(part)}
    reach = float(np.clip(3 * full_width(misses["after"]), 1, 180))
    for name, values in misses.items():
        label, colour = f"{name}: {full_width(values):.1f} deg FWHM", "C0" if name == "after" else "0.6"
        plot.stairs(*np.histogram(values, 60, (-reach, reach)), label=label, color=colour)
    plot.set(title="ARM", xlabel="Compton less geometric angle (degrees)", ylabel="events")
    plot.margins(y=0.25)
    plot.legend(fontsize="small", loc="upper left")


def _draw_areas(plot: Axes, calibration: Calibration) -> None:
    energies, values, errors = np.array([[area.energy, area.cm2, area.error] for area in calibration.areas]).T
    between, place = np.geomspace(energies.min() / 2, energies.max() * 2, 80), np.array([calibration.areas[-1].place])
    cm2, shares = np.array([effective_area(calibration, energy, place) for energy in between])[..., 0].T
    cm2[shares > VAGUEST] = np.nan
    plot.fill_between(between, cm2 * np.exp(-shares), cm2 * np.exp(shares), alpha=0.3, label="as find uses it")
    plot.errorbar(energies, values, errors, fmt="k.", label="measured")
    plot.set(title="effective area", xlabel="energy (keV)", ylabel="cm²", yscale="log")
    plot.legend(fontsize="small")
