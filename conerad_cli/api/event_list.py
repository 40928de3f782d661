"""A list of events as Python users hold it, and how any list that they give becomes the core's."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.events.acquisition import Acquisition
from ..core.events.hits.assembly import Assembly, assemble, with_order
from ..errors import InputError
from ..formats.events.listing import Collector, Reading
from ..limits import describe


@dataclass(frozen=True, eq=False)
class EventList:
    """The events of an acquisition. NumPy takes it for its `array`.

    Attributes
    ----------
    array : ndarray
        (n, 8): x1, y1, z1, e1, x2, y2, z2, e2 in mm and keV, with the scatter first. Later hits count towards e2.
    unpaired : int
        The events that were left out because they have no second hit.
    notices, warnings : list of str
        How the files were read, and reasons to doubt that.
    """

    array: Array = field(repr=False)
    unpaired: int = 0
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _events: Acquisition | None = field(default=None, repr=False, kw_only=True)
    """With the later hits and the times."""

    def __len__(self) -> int:
        return len(self.array)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.array, dtype, copy=copy)


def event_list(found: Collector, assembly: Assembly) -> EventList:
    events, notices = assemble(found.tables, assembly)
    return EventList(events.pairs, events.unpaired, found.notices + notices, found.warnings, _events=events)


def as_events(given: Any, order: str = "auto") -> Acquisition:
    """The events of an `EventList`, of an (n, 8) array, or of an array with named fields."""
    if isinstance(given, EventList):
        whole = given._events
        # A fresh copy, since the user may have changed the array and so its spectrum.
        events = replace(whole) if whole is not None and whole.pairs is given.array else as_events(given.array)
        return with_order(replace(events, unpaired=given.unpaired), order)
    if isinstance(given, str | os.PathLike):
        raise InputError("it is a file's name. Give what events.read makes of that.")
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError("its rows differ in length. Give an (n, 8) array.") from None
    if array.dtype.names and array.ndim == 1:
        return _from_fields(array, order)
    if array.ndim != 2 or array.shape[1] != 8 or array.dtype.kind not in "iuf":
        raise InputError(
            f"it holds {describe(array.shape)} values of {array.dtype}. "
            "Give (n, 8) numbers, as x1, y1, z1, e1, x2, y2, z2, e2, or an array with named fields."
        )
    return with_order(Acquisition(pairs=array.astype(float, copy=False)), order)


def _from_fields(array: Array, order: str) -> Acquisition:
    from ..formats.events.matrix import record_sheet
    from ..formats.events.sheets import read_sheet

    collector = Collector(Reading())
    with collector.file("events", Path()):
        read_sheet(record_sheet(array.dtype.names or (), lambda: iter([array])), collector)
    return assemble(collector.tables, Assembly(order=order))[0]
