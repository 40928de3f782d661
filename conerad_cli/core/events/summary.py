"""What an event list shows without an image: the camera's extent, the spectrum's peaks and the angular resolution."""

from typing import Any

import numpy as np

from ...errors import InputError
from ..arrays import Array
from ..transform.blur import FWHM_PER_SIGMA
from .hits.cuts import LARGEST, Selection, hits
from .kinematics import E1, E2, angles_from_axes, opening_cosines

SAMPLE = 2**20
# The spectrum is smoothed over each of these shares of the energy in turn, so that sharp and broad lines both show.
WIDTHS, STEP = (0.003, 0.01, 0.03), 0.001
# A peak rises this many deviations of the counts above its surroundings, and at least this share of its own height.
SIGNIFICANT, PROMINENT, MOST_PEAKS = 5, 0.4, 5


def parse_point(point: Any) -> Array:
    """x, y and z from a sequence, or from the text of --source."""
    try:
        found = np.array(point.split(",") if isinstance(point, str) else point, float)
    except (TypeError, ValueError):
        found = np.empty(0)
    if found.shape != (3,) or not (np.abs(found) < LARGEST).all():
        raise InputError(f"--source must be x,y,z in mm, such as 5,-5,11, not {point!r}.")
    return found


def summarise(selection: Selection, source: Array | None) -> dict[str, Any]:
    """The figures of `events info`, ready for JSON."""
    events = selection.sample(SAMPLE)
    ends = np.array([[places.min(0), places.max(0)] for places in map(hits, selection.chunks())]).reshape(-1, 3)
    figures = {
        **selection.counts(),
        "extent": np.column_stack([ends.min(0), ends.max(0)]).tolist() if len(events) else None,
        "energy_peaks": energy_peaks(events[:, E1] + events[:, E2]) if len(events) else [],
    }
    if source is not None:
        figures["arm_fwhm"] = full_width(angular_misses(events, selection.energy, source)) if len(events) else None
    return figures


def angular_misses(events: Array, energy: float | None, source: Array) -> Array:
    """The ARM: the Compton angle less the geometric angle to the source, in degrees."""
    return np.degrees(np.arccos(opening_cosines(events, energy)) - angles_from_axes(events, source))


def energy_peaks(energies: Array) -> list[float]:
    """The energies of the spectrum's lines, the strongest first."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks

    logs, margin = np.log(energies), 5 * WIDTHS[-1]
    counts, edges = np.histogram(logs, np.arange(logs.min() - margin, logs.max() + margin, STEP))
    found: dict[float, float] = {}
    for width in WIDTHS[::-1]:
        # Scaled so that its variance equals its value.
        smooth = gaussian_filter1d(counts.astype(float), width / STEP) * (2 * np.sqrt(np.pi) * width / STEP)
        places, shapes = find_peaks(smooth, prominence=0, wlen=20 * width / STEP)
        for place, rise in zip(places, shapes["prominences"], strict=True):
            centre = edges[place] + STEP / 2
            clear = rise > max(SIGNIFICANT * np.sqrt(smooth[place]), PROMINENT * smooth[place])
            if clear and len(near := energies[np.abs(logs - centre) < 1.5 * width]):
                # A sharper view of a line replaces the broader one.
                found = {energy: size for energy, size in found.items() if abs(np.log(energy) - centre) > 3 * width}
                found[float(np.median(near))] = rise
    return [float(f"{energy:.5g}") for energy in sorted(found, key=lambda energy: -found[energy])[:MOST_PEAKS]]


def full_width(values: Array) -> float:
    """The full width at half maximum of the values' density, smoothed by a fraction of that width."""
    from scipy.ndimage import gaussian_filter1d

    ordered, half = np.sort(values), max(len(values) // 4, 1)
    spans = ordered[half:] - ordered[:-half] if len(values) > 1 else np.zeros(1)
    centre, width = ordered[spans.argmin() + half // 2], max(3 * spans.min(), 1e-6)
    fraction, bins = min(0.6 * len(values) ** -0.2, 0.25), 1000
    for _ in range(4):
        step = 10 * width / bins
        counts = np.histogram(values, bins, (centre - 5 * width, centre + 5 * width))[0].astype(float)
        density = gaussian_filter1d(counts, fraction * width / step, mode="constant")
        below, top = np.r_[-1, np.flatnonzero(density < density.max() / 2), bins], density.argmax()
        found = (below[below > top][0] - below[below < top][-1] - 1) * step
        width = np.sqrt(max(found**2 - (FWHM_PER_SIGMA * fraction * width) ** 2, found**2 / 4))
    return float(width)
