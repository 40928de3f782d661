"""A clock that wraps, which a sort would turn into a mixture of its laps."""

import numpy as np

from ....errors import InputError
from .coincidences import coincidence_window
from .runs import Rows, mostly_apart

# Hits may be out of order by this share of the clock's range.
JITTER = 0.01
# Rows whose times fall more often than this are shuffled.
SHUFFLED = 0.3
# A clock's range is a power of two of its step, or of ten, if the times fill this share of that.
FILLED = 0.98


def unwrap(rows: Rows, part: slice) -> int:
    """Add the laps to these rows' times in place, if they are in order but for wraps; and count the wraps."""
    times = rows.keys[part]
    steps, span = np.diff(times), float(np.ptp(times))
    falls = np.flatnonzero(steps < -JITTER * span)
    if not len(falls) or len(falls) > SHUFFLED * len(steps) or np.median(steps[falls]) > -span / 2:
        return 0
    # Layers that are written one after another also start again.
    if mostly_apart(rows, part, falls):
        return 0
    period = _period(span, float(np.abs(steps[steps != 0]).min()))
    laps = np.cumsum(np.r_[0, -np.floor((steps + JITTER * span) / period)])
    try:
        coincidence_window(np.diff(np.sort(times + period * laps)))
    except InputError:  # then its coincidences do not stand together, and only a sort will find them
        return 0
    times += period * laps
    return int(laps[-1])


def _period(span: float, step: float) -> float:
    rounder = [step * 2 ** np.ceil(np.log2(span / step + 1)), 10 ** np.ceil(np.log10(span + step))]
    return float(min((period for period in rounder if span > FILLED * period), default=span * (1 + 2 * JITTER)))
