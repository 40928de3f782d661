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
# A wait of this many times the usual one is a pause.
PAUSE = 20


def coincidence_window(gaps: Array) -> float:
    """In the gaps' unit. It is zero, or below the clock's step, if only hits with one time stamp belong together."""
    step, window = clock_step(gaps), _last_valley(gaps)
    # Between equal time stamps and those one step apart there is always a valley, also within the jitter.
    if window is None or window < step:
        window = _end_of_excess(gaps, step) or window
    if window is not None and chance_share(gaps, window) <= MOST_BY_CHANCE:
        return window
    if step and (share := chance_share(gaps, 0)) > MOST_BY_CHANCE:
        raise InputError(
            f"its clock counts in steps of {step:g} ns, too coarse for its rate: about {share:.0%} of the events would "
            "hold a second photon by chance. Export event numbers or finer times, or accept that with --coincidence 0."
        )
    raise InputError(
        "its times have no gap that sets coincidences apart from the wait between photons. "
        "Give the window in ns with --coincidence, and check --time-unit."
    )


def clock_step(gaps: Array) -> float:
    """The step in which the clock counts, or zero if no two hits share a time."""
    return float(f"{gaps[gaps > 0].min():.3g}") if (gaps == 0).any() and (gaps > 0).any() else 0.0


def chance_share(gaps: Array, window: float) -> float:
    """The share of the events that another photon joins by chance. The waits beyond the window show the rate."""
    step = clock_step(gaps)
    reach = (np.floor(window / step + 0.01) + 0.5) * step if step else window
    if not len(waits := gaps[gaps > reach] - reach):
        return 0.0
    # Waits are exponential. The few long pauses of a run are left out of their mean.
    return float(-np.expm1(-max(reach, step) / waits[waits < PAUSE * np.median(waits)].mean()))


def _end_of_excess(gaps: Array, step: float) -> float | None:
    """Where the short gaps stop exceeding those of photons that come at random, if they do beyond the first step."""
    far = np.quantile(gaps, 1 - FEWEST_APART * 2) if len(gaps) else 0
    if not len(waits := gaps[gaps > far] - far):
        return None
    rate = np.log(2) / np.median(waits)
    least, most = step / 2 or gaps[gaps > 0].min(), MOST_BY_CHANCE / rate
    edges = least * 2.0 ** np.arange(max(np.log2(most / least), 0) + 1)
    counts = np.histogram(gaps, edges)[0] if len(edges) > 1 else np.empty(0)
    expected = -len(waits) * np.diff(np.exp(np.minimum(-rate * (edges - far), 50)))
    excess = np.flatnonzero(
        (counts > DEPTH * expected) & (counts - expected > FEWEST_JOINED * len(gaps) + SIGNIFICANT**2)
    )
    return float(f"{edges[excess[-1] + 1] * 1.5:.2g}") if len(excess) and excess[-1] < len(counts) - 1 else None


def _last_valley(gaps: Array) -> float | None:
    """The middle of the last valley in the histogram of the gaps' logarithms."""
    if not (gaps > 0).any():
        return None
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
        return None
    valley = np.split(valley, np.flatnonzero(np.diff(valley) > 1) + 1)[-1]
    floor = valley[smooth[valley] == smooth[valley].min()]
    return float(f"{10 ** (lowest + (floor[len(floor) // 2] + 0.5) * BIN):.2g}")
