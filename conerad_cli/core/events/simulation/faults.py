"""The faults of a real camera, laid over the cube's hits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....errors import InputError, require_number
from ...arrays import Array
from .cube import FIELDS, HALF_SIDES, PITCH

# A hot pixel fires in this share of the events, with the mean energy NOISE above LEAST_NOISE, in keV.
HOT = 0.05
LEAST_NOISE = 30
NOISE = 15


@dataclass(frozen=True, kw_only=True)
class Flaws:
    gains: Any = None
    """Of the four quadrants: x < 0 and y < 0, x > 0 and y < 0, and the same with y > 0."""
    drift: float | None = None
    """The percent by which all gains rise over the run."""
    hot_pixel: Any = None
    channel: float | None = None
    """The keV in one channel."""

    def __post_init__(self) -> None:
        require_number("--drift", self.drift, -50, 100)
        require_number("--channel", self.channel, 1e-3, 100)
        object.__setattr__(self, "gains", _numbers("--gains", self.gains, 4, 0.1, 10, "1,1.03,0.98,1"))
        place = _numbers("--hot-pixel", self.hot_pixel, 2, -HALF_SIDES[0], HALF_SIDES[0], "11,-7")
        object.__setattr__(self, "hot_pixel", place)

    def __bool__(self) -> bool:
        return any(value is not None for value in vars(self).values())

    def laid_over(self, hits: Array, random: np.random.Generator) -> Array:
        """The hits are a record array of `FIELDS`."""
        if self.hot_pixel is not None:
            firsts = np.flatnonzero(np.diff(hits["event"], prepend=-1))
            noise = hits[firsts := firsts[random.random(len(firsts)) < HOT]]
            noise["x_mm"], noise["y_mm"] = (np.floor(self.hot_pixel / PITCH) + 0.5) * PITCH
            noise["energy_keV"] = LEAST_NOISE + random.exponential(NOISE, len(noise))
            hits = np.insert(hits, firsts, noise)
        quadrants, energies = (hits["x_mm"] > 0) + 2 * (hits["y_mm"] > 0), hits["energy_keV"]
        energies = energies * (1 + (self.drift or 0) / 100 * hits["time_ns"] / hits["time_ns"].max())
        energies = energies * (1 if self.gains is None else self.gains[quadrants])
        columns = {name: hits[name] for name in FIELDS if name != "energy_keV"} | {"detector": quadrants}
        columns |= (
            {"energy_keV": energies.round(2)} if self.channel is None else {"adc": np.rint(energies / self.channel)}
        )
        return np.column_stack(list(columns.values())).view([(name, float) for name in columns])[:, 0]


def _numbers(flag: str, given: Any, count: int, low: float, high: float, example: str) -> Array | None:
    if given is None:
        return None
    try:
        values = np.array(given.split(",") if isinstance(given, str) else given, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (count,) or not ((values > low) & (values < high)).all():
        raise InputError(
            f"{flag} must be {count} numbers between {low:g} and {high:g}, such as {example}, not {given!r}."
        )
    return values
