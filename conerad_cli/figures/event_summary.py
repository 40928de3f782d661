"""The figure of `events info`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.arrays import Array
from ..core.events.hits.cuts import Selection
from ..core.events.kinematics import E1, E2, FIRST, SECOND
from ..core.events.summary import SAMPLE, angular_misses
from .drawing import grid

# Hits of each kind that are drawn.
DOTS = 3000


def event_summary_figure(selection: Selection, figures: dict[str, Any], source: Array | None, title: str) -> Figure:
    """The spectrum, the hits from two sides and, for a known source, the ARM."""
    events, few = selection.sample(SAMPLE), selection.sample(DOTS)
    figure, axes = grid(1, 3 + (source is not None), title)
    spectrum, above, beside, *misses = axes[0]
    bins, totals = int(np.clip(np.sqrt(len(events)), 20, 200)), events[:, E1] + events[:, E2]
    spectrum.hist(totals, bins, range=(0, 1.1 * np.quantile(totals, 0.995)), histtype="step")
    lines = ", ".join(f"{energy:.4g}" for energy in figures["energy_peaks"][:3])
    spectrum.set(title=f"peaks at {lines} keV" if lines else "spectrum", xlabel="e1 + e2 (keV)", ylabel="events")
    for plot, up in [(above, 1), (beside, 2)]:
        for hit, name, colour in [(SECOND, "second", "C1"), (FIRST, "first", "C0")]:
            plot.plot(few[:, hit][:, 0], few[:, hit][:, up], ".", color=colour, ms=1.5, label=name, rasterized=True)
        if source is not None:
            plot.plot(source[0], source[up], "k*", label="source")
        plot.set(title=f"hits, along {'.zy'[up]}", xlabel="x (mm)", ylabel=f"{'xyz'[up]} (mm)")
        plot.set_aspect("equal", "datalim")
    above.legend(loc="best", fontsize="small", markerscale=2)
    if source is not None:
        reach = float(np.clip(5 * figures["arm_fwhm"], 0.5, 180))
        misses[0].hist(angular_misses(events, selection.energy, source), bins, range=(-reach, reach), histtype="step")
        misses[0].set(title=f"ARM: {figures['arm_fwhm']:.3g} degrees FWHM", ylabel="events")
        misses[0].set_xlabel("Compton less geometric angle (degrees)")
    return figure
