"""Lists that were each taken at one stop, as one list whose rows carry their poses."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import PurePath

import numpy as np

from ....errors import InputError
from ....tables import POSE, Table
from ...arrays import Array


def at_their_stops(tables: Sequence[Table], stops: Mapping[str, Array]) -> None:
    """Give the tables the pose that `stops` has for their file. Their clocks are laid end to end, in place."""
    end = 0.0
    for table in tables:
        pose = _pose_of(table.name, stops)
        table.columns |= {role: np.full(len(table), value) for role, value in zip(POSE, pose, strict=True)}
        if len(times := table.columns.get("t", np.empty(0))) and np.isfinite(times).any():
            table.start, end = Fraction(end - np.nanmin(times)), end + np.nanmax(times) - np.nanmin(times)


def _pose_of(name: str, stops: Mapping[str, Array]) -> Array:
    """That of the file whose path ends as this one's does, for as long as possible."""

    def likeness(other: str) -> int:
        pairs = zip(PurePath(name).parts[::-1], PurePath(other).parts[::-1], strict=False)
        return int(np.cumprod([one == two for one, two in pairs]).sum())

    if not likeness(best := max(stops, key=likeness)):
        raise InputError(f"--poses has no stop for {name}. Its files: {', '.join(stops)[:200]}. Add a row for it.")
    return stops[best]
