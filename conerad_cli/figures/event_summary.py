"""The figure of `events info`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Array
from ..core.events.kinematics import E1, E2, FIRST, SECOND
from ..core.events.selection import Selection
from ..core.events.summary import SAMPLE, angular_misses
from .drawing import grid

# Hits of each kind that are drawn.
DOTS = 3000
# The most lines that are named.
LABELS = 10


def event_summary_figure(selection: Selection, figures: dict[str, Any], source: Array | None, title: str) -> Figure:
    """The spectrum, the hits from two sides, the rate over time and, for a known source, the ARM."""
    events, few = selection.sample(SAMPLE), selection.sample(DOTS)
    sides = [1, 2] * selection.events.has_places
    figure, axes = grid(1, 1 + len(sides) + ("rate" in figures) + (source is not None), title)
    panels = iter(axes[0])
    draw_spectrum(next(panels), selection)
    for up, plot in zip(sides, panels, strict=False):
        for hit, name, colour in [(SECOND, "second", "C1"), (FIRST, "first", "C0")]:
            plot.plot(few[:, hit][:, 0], few[:, hit][:, up], ".", color=colour, ms=1.5, label=name, rasterized=True)
        if source is not None:
            plot.plot(source[0], source[up], "k*", label="source")
        plot.set(title=f"hits, along {'.zy'[up]}", xlabel="x (mm)", ylabel=f"{'xyz'[up]} (mm)")
        plot.set_aspect("equal", "datalim")
        if up == 1:
            plot.legend(loc="upper right", fontsize="small", markerscale=2)
    if rate := figures.get("rate"):
        plot = next(panels)
        plot.stairs(rate, np.linspace(0, figures["duration"], len(rate) + 1))
        plot.set(title="rate", xlabel="time (s)", ylabel="events a second")
    if source is not None:
        plot, reach = next(panels), float(np.clip(5 * figures["arm_fwhm"], 0.5, 180))
        bins = int(np.clip(np.sqrt(len(events)), 20, 200))
        plot.hist(angular_misses(events, selection.energy, source), bins, range=(-reach, reach), histtype="step")
        plot.set(title=f"ARM: {figures['arm_fwhm']:.3g} degrees FWHM", ylabel="events")
        plot.set_xlabel("Compton less geometric angle (degrees)")
    return figure


def draw_spectrum(plot: Axes, selection: Selection) -> None:
    """The kept events' energies, with each line's energy and nuclide above it."""
    plot.set(title="spectrum", xlabel="energy (keV)", ylabel="events")
    if not selection.events.has_energies:
        plot.text(0.5, 0.5, "the cones have no energies", ha="center", transform=plot.transAxes)
        return
    totals, lines = selection.sample(SAMPLE)[:, [E1, E2]].sum(1), selection.lines()[:LABELS]
    top = 1.1 * max([np.quantile(totals, 0.995), *(line.energy for line in lines)])
    counts, edges = np.histogram(totals, int(np.clip(2 * np.sqrt(len(totals)), 20, 400)), (0, top))
    plot.stairs(counts, edges)
    plot.set(xlim=(0, top), ylim=(0, 1.5 * counts.max()))
    labelled: list[float] = []
    for line in lines:
        if all(abs(line.energy - other) > top / 35 for other in labelled):
            labelled.append(line.energy)
            height = counts[np.abs(edges[1:] - line.energy) < 2 * edges[1]].max() + 0.03 * counts.max()
            text = f"{line.energy:.0f} {line.nuclide or ''}"
            plot.text(line.energy, height, text, rotation=90, ha="center", va="bottom", fontsize="small")
