"""What an event list shows without an image: the camera's extent, the spectrum's lines and the angular resolution."""

from typing import Any

import numpy as np

from ...errors import InputError
from ..arrays import Array
from ..gaussian import FWHM_PER_SIGMA
from .kinematics import angles_from_axes, opening_cosines
from .selection import LARGEST, Selection, hits

SAMPLE = 2**20
MOST_PEAKS = 5
# The rate is given in this many equal stretches of time.
STRETCHES = 20
# A density is smoothed by this share of its width times the count to the power -1/5, as in Silverman's rule.
SMOOTHING = 0.6


def parse_point(point: Any) -> Array:
    """x, y and z from a sequence, or from the text of --source."""
    try:
        found = np.array(point.split(",") if isinstance(point, str) else point, float)
    except (TypeError, ValueError):
        found = np.empty(0)
    if found.shape != (3,) or not (np.abs(found) < LARGEST).all():
        raise InputError(f"--source must be x,y,z in mm, such as 5,-5,11, not {point!r}.")
    return found


def counted(selection: Selection) -> dict[str, Any]:
    """What became of the events, how they were made, and when they came."""
    events = selection.events
    sizes, counts = np.unique(events.hit_counts(), return_counts=True)
    figures = {
        **selection.counts(),
        "flagged": events.flagged,
        "grouping": events.grouping,
        "order": "physics" if events.order == "physics" else "file",
        "by_hits": dict(zip(map(str, sizes.tolist()), counts.tolist(), strict=True)),
    }
    if events.times is not None and len(seconds := events.times[np.isfinite(events.times)] / 1e9):
        duration = figures["duration"] = float(seconds.max())
        if duration:
            figures["rate"] = (np.histogram(seconds, STRETCHES, (0, duration))[0] * STRETCHES / duration).tolist()
    return figures


def summarise(selection: Selection, source: Array | None) -> dict[str, Any]:
    """The figures of `events info`, ready for JSON."""
    if source is not None:
        selection.require_places("Drop --source")
    events, lines = selection.sample(SAMPLE), selection.lines()
    ends = np.array([[places.min(0), places.max(0)] for places in map(hits, selection.chunks())]).reshape(-1, 3)
    has_extent = len(events) and selection.events.has_places
    figures = {
        **counted(selection),
        "extent": np.column_stack([ends.min(0), ends.max(0)]).tolist() if has_extent else None,
        "energy_peaks": [float(f"{line.energy:.5g}") for line in lines[:MOST_PEAKS]],
        "lines": [line.report() for line in lines],
    }
    if source is not None:
        figures["arm_fwhm"] = full_width(angular_misses(events, selection.energy, source)) if len(events) else None
    return figures


def angular_misses(events: Array, energy: float | None, source: Array) -> Array:
    """The ARM: the Compton angle less the geometric angle to the source, in degrees."""
    return np.degrees(np.arccos(opening_cosines(events, energy)) - angles_from_axes(events, source))


def full_width(values: Array) -> float:
    """The full width at half maximum of the values' density, smoothed by a fraction of that width."""
    from scipy.ndimage import gaussian_filter1d

    ordered, half = np.sort(values), max(len(values) // 4, 1)
    spans = ordered[half:] - ordered[:-half] if len(values) > 1 else np.zeros(1)
    centre, width = ordered[spans.argmin() + half // 2], max(3 * spans.min(), 1e-6)
    fraction, bins = min(SMOOTHING * len(values) ** -0.2, 0.25), 1000
    for _ in range(4):
        step = 10 * width / bins
        counts = np.histogram(values, bins, (centre - 5 * width, centre + 5 * width))[0].astype(float)
        density = gaussian_filter1d(counts, fraction * width / step, mode="constant")
        below, top = np.r_[-1, np.flatnonzero(density < density.max() / 2), bins], density.argmax()
        found = (below[below > top][0] - below[below < top][-1] - 1) * step
        width = np.sqrt(max(found**2 - (FWHM_PER_SIGMA * fraction * width) ** 2, found**2 / 4))
    return float(width)
