"""The steps to which a camera rounds: its pixels, and those of its energies."""

import numpy as np

from ..arrays import Array

SAMPLE = 20_000
# Values lie on steps if this many distinct ones do, and this share of their gaps, to within this share of a step.
FEWEST = 8
MOST = 0.7
ROUNDING = 0.06


def step_of(values: Array) -> float:
    """The step between values that were rounded to one, or zero."""
    values = values[:: len(values) // SAMPLE + 1]
    gaps = np.diff(np.unique(values[np.isfinite(values)].round(6)))
    if len(gaps) < FEWEST:
        return 0.0
    step = float(np.quantile(gaps, 0.25, method="lower"))
    step = float(gaps[np.abs(gaps / step - 1) < ROUNDING].mean())
    is_whole = np.abs(gaps / step - np.maximum(np.rint(gaps / step), 1)) < ROUNDING
    return step if is_whole.mean() > MOST else 0.0


def pixel_pitch(places: Array) -> float:
    """That of pixels which lie in rows along two of the axes, or zero."""
    return sorted(map(step_of, places.T))[1]
