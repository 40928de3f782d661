"""Which rows of hits belong to one photon: by their event numbers, or else by their times."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....tables import Table
from ...arrays import Array
from .clocks import unwrap
from .coincidences import chance_share, coincidence_window
from .runs import Rows, into_runs, split_at_restarts


class Groups(NamedTuple):
    """Event k has the rows `rows[starts[k]:starts[k + 1]]` of the columns."""

    columns: dict[str, Array]
    rows: Array
    starts: Array
    how: str
    notices: list[str]
    chance: float | None = None
    """For hits that were grouped by time, the share of the events that hold a second photon."""


def group(tables: Sequence[Table], coincidence: float | None) -> Groups:
    """Put the hits of these tables together. Their times must count from the same start."""
    shared = [role for role in tables[0].columns if all(role in table.columns for table in tables)]
    # Each column is let go once it is copied, so that a long list is never held twice.
    lengths = np.cumsum([0, *map(len, tables)]).tolist()
    parts = [slice(start, stop) for start, stop in itertools.pairwise(lengths)]
    columns = {role: _joined([table.columns.pop(role) for table in tables]) for role in shared}
    if "event" in columns:
        return _by_number(columns, parts, tables[0].ordered)
    if "t" not in columns:
        raise InputError("some files have only event numbers, and others only times. Give one kind at a time.")
    return _by_time(columns, parts, coincidence)


def _joined(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _indices(run: list[slice]) -> Array:
    return _joined([np.arange(part.start, part.stop) for part in run])


def _starts(is_first: list[Array]) -> Array:
    return np.flatnonzero(np.concatenate([*is_first, [True]]))


def _by_number(columns: dict[str, Array], parts: list[slice], ordered: bool) -> Groups:
    keys = columns.pop("event")
    for role in ("thread", "run"):
        if role in columns and np.ptp(values := columns.pop(role)):
            keys = np.unique(keys, return_inverse=True)[1] + len(keys) * np.unique(values, return_inverse=True)[1]
    stretches = (
        parts if ordered else [piece for part in parts for piece in split_at_restarts(Rows(columns, keys), part)]
    )
    runs = [[part] for part in parts] if ordered else into_runs(Rows(columns, keys), stretches, by_time=False)
    rows, is_first = [], []
    for run in runs:
        indices = _indices(run)
        numbers = keys[indices]
        # Events whose rows already stand together keep the file's sequence.
        if (
            not ordered
            and (np.diff(numbers) < 0).any()
            and len(np.unique(numbers)) <= np.count_nonzero(np.diff(numbers))
        ):
            indices = indices[np.argsort(numbers, kind="stable")]
            numbers = keys[indices]
        rows.append(indices)
        is_first.append(np.r_[True, numbers[1:] != numbers[:-1]])
    notices = ["joined hits with the same event number from different layers."] * (len(runs) < len(stretches))
    if len(runs) > 1 and not ordered:
        notices.append(f"took the event numbers as {len(runs):,} separate runs or threads.")
    return Groups(columns, _joined(rows), _starts(is_first), "by event number", notices)


def _by_time(columns: dict[str, Array], parts: list[slice], coincidence: float | None) -> Groups:
    times = columns["t"]
    if not np.isfinite(times).all():
        raise InputError("some of its hits have no time. Mend or delete those rows.")
    rows, gaps = [], []
    wraps = 0 if "run" in columns else sum(unwrap(Rows(columns, times), part) for part in parts)
    for run in into_runs(Rows(columns, times), parts, by_time=True):
        indices = _indices(run)
        numbers = columns["run"][indices] if "run" in columns else None
        order = np.argsort(times[indices], kind="stable") if numbers is None else np.lexsort([times[indices], numbers])
        rows.append(indices[order])
        gaps.append(np.diff(times[rows[-1]], prepend=-np.inf))
        if numbers is not None:
            gaps[-1][1:][np.diff(numbers[order]) != 0] = np.inf
    waits = _joined(gaps)
    window = coincidence_window(waits[np.isfinite(waits)]) if coincidence is None else coincidence
    how = f"by time, within {window:g} ns"
    chance = chance_share(waits[np.isfinite(waits)], window)
    notices = [f"took its clock to wrap or start again {wraps:,} times."] * bool(wraps)
    if coincidence is None:
        notices.append(f"grouped the hits {how} (--coincidence), which joins about {chance:.2%} by chance.")
    return Groups(columns, _joined(rows), _starts([waits > window]), how, notices, chance)
