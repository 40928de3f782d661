"""The factors that could take a spectrum in any unit to keV, by matching a nuclide's lines to its bumps."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...arrays import Array

# The spectrum is binned in steps of this much in its logarithm.
STEP = 0.002
# A bump is the spectrum smoothed by one of these shares of the energy, less the same smoothed this many times wider.
WIDTHS = (0.012, 0.035)
WIDER = 3
# A camera sees lines below this many keV in proportion less, and those above it in inverse proportion.
BEST_SEEN = 300
# Little of a check run lies above its highest line, by this factor: only sums, and the background.
ABOVE = 1.15
TRIED = 4


def likely_scales(
    totals: Array, lines: dict[float, float], around: float | None = None, reach: float = 1.5
) -> list[float]:
    """The best first. With `around`, only those within the factor `reach` of it."""
    logs = np.log(totals[totals > 0])
    # A weak line above the strongest may lie beyond all that was seen.
    beyond = np.log(max(lines) / max(lines, key=lines.__getitem__))
    low, high = np.quantile(logs, [0.001, 0.9999]) + np.array([-0.5, 0.5 + beyond])
    counts, edges = np.histogram(logs, int((high - low) / STEP), (low, high))
    middles, energies = edges[:-1] + STEP / 2, np.array(list(lines))
    weights = np.sqrt(np.array(list(lines.values())) * np.minimum(energies / BEST_SEEN, BEST_SEEN / energies))
    scales = np.log(energies.max()) - middles
    scores = np.zeros(len(scales))
    for width in WIDTHS:
        sharp, smooth = (gaussian_filter1d(counts.astype(float), factor * width / STEP) for factor in (1, WIDER))
        deviations = ((sharp - smooth) / np.sqrt(smooth + 0.1)).clip(0) * np.sqrt(width / STEP)
        # The root lets many lines that match outweigh one tall one.
        scores += weights @ np.sqrt(
            [np.interp(np.log(energy) - scales, middles, deviations, 0, 0) for energy in energies]
        )
    scores *= np.interp(middles + np.log(ABOVE), middles, np.cumsum(counts) / counts.sum()) ** 2
    if around is not None:
        scores[np.abs(scales - np.log(around)) > np.log(reach)] = 0
    found: list[float] = []
    while len(found) < TRIED and scores.max() > 0:
        found.append(float(np.exp(best := scales[scores.argmax()])))
        scores[np.abs(scales - best) < WIDER * WIDTHS[-1]] = 0
    return found
