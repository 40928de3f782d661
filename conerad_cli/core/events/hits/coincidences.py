"""The window in time that sets one photon's hits apart from the next photon's.

The gaps between consecutive hits fall in two heaps: the jitter within an event, and the wait for the next one.
"""

import numpy as np

from ....errors import InputError
from ...arrays import Array

# The gaps are counted in bins of this many decades.
BIN = 0.25
# A valley is this many times lower than the heaps on both sides, by this many deviations of the counts.
DEPTH = 3
SIGNIFICANT = 3
# So many empty bins in a row are a valley, however short the list.
VOID = 8
# The least shares of the gaps below and above the valley. The few long pauses of a run are no heap.
FEWEST_JOINED = 0.002
FEWEST_APART = 0.1
# The largest share of the waits that may fall within the window by chance.
MOST_BY_CHANCE = 0.15


def coincidence_window(gaps: Array) -> float:
    """The middle of the last valley in the histogram of the gaps' logarithms, in their unit."""
    refusal = InputError(
        "its times have no gap that sets coincidences apart from the wait between photons. "
        "Give the window in ns with --coincidence, and check --time-unit."
    )
    if not (gaps > 0).any():
        raise refusal
    logs = np.log10(gaps[gaps > 0])
    # Hits with the same time stamp count as a heap well below the clock's smallest step.
    lowest = logs.min() - (VOID + 4) * BIN
    counts = np.bincount(((logs - lowest) / BIN).astype(int)).astype(float)
    counts[0] = len(gaps) - len(logs)
    below = np.cumsum(counts) / len(gaps)
    smooth = np.convolve(counts, [1, 1, 1], "same")
    heaps = np.minimum(np.maximum.accumulate(smooth), np.maximum.accumulate(smooth[::-1])[::-1])
    deep = (DEPTH * smooth < heaps) & (heaps - smooth > SIGNIFICANT * np.sqrt(heaps + smooth))
    void = np.convolve(counts, np.ones(VOID), "same") == 0
    valley = np.flatnonzero((deep | void) & (below >= FEWEST_JOINED) & (1 - below >= FEWEST_APART))
    if not len(valley):
        raise refusal
    valley = np.split(valley, np.flatnonzero(np.diff(valley) > 1) + 1)[-1]
    floor = valley[smooth[valley] == smooth[valley].min()]
    window = float(f"{10 ** (lowest + (floor[len(floor) // 2] + 0.5) * BIN):.2g}")
    # Waits are exponential, so their median is log(2) over the rate.
    if window * np.log(2) / np.median(gaps[gaps > window]) > MOST_BY_CHANCE:
        raise refusal
    return window
