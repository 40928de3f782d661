"""Arithmetic on many numbers at once, or on one at a time if the private parts of numba that it needs are gone."""

from contextlib import suppress
from importlib import import_module
from types import ModuleType

import numpy as np


def _working() -> ModuleType:
    with suppress(Exception):  # a changed part may fail in any way, on import or when it is compiled
        wide = import_module(".wide_lanes", __package__)
        if wide.probe(np.full(wide.LANES, 4, np.float32)) == 2 * wide.LANES:
            return wide
    return import_module(".one_lane", __package__)


_lanes = _working()
LANES = _lanes.LANES
filled = _lanes.filled
total = _lanes.total
root = _lanes.root
larger = _lanes.larger
smaller = _lanes.smaller
load = _lanes.load
store = _lanes.store
