"""What the readers are told, and how their rows become one list in our units."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import require_choice
from ...limits import require_memory
from ..content import Array
from ..text.event_columns import ENERGY_UNITS, LENGTH_UNITS, NAMES, UNITS, parse_columns, units_of

# A median e1 + e2 below this is in MeV: no Compton camera works at so few keV.
MEV_BELOW = 20
# Events in one piece of a growing list. The system takes pieces this large back as soon as they are freed.
PIECE = 2**20
CUT_SHORT = "it stops inside its last event, which was left out."


@dataclass(frozen=True)
class Reading:
    """What the user says about a file."""

    columns: str | Sequence[str] | None = None
    length_unit: str | None = None
    energy_unit: str | None = None
    key: str | None = None

    def __post_init__(self) -> None:
        if self.columns is not None:
            object.__setattr__(self, "columns", parse_columns(self.columns))
        for name, known in [("length_unit", LENGTH_UNITS), ("energy_unit", ENERGY_UNITS)]:
            if (unit := getattr(self, name)) is not None:
                object.__setattr__(self, name, UNITS.get(str(unit).lower(), unit))
                require_choice(f"--{name.replace('_', '-')}", getattr(self, name), known)


@dataclass(frozen=True, eq=False)
class EventList:
    """The events of an acquisition. NumPy takes it for its `array`.

    Attributes
    ----------
    array : ndarray
        (n, 8): x1, y1, z1, e1, x2, y2, z2, e2 in mm and keV, with the scatter first.
    unpaired : int
        The events that were left out because they have no second hit.
    notices, warnings : list of str
        How the files were read, and reasons to doubt that.
    """

    array: Array = field(repr=False)
    unpaired: int = 0
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.array)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.array, dtype, copy=copy)


class Collector:
    """Gathers rows in the order of `NAMES`. A reader sets `units` for its file, and may add remarks on it."""

    def __init__(self, reading: Reading) -> None:
        self.reading, self.unpaired = reading, 0
        self.units: Sequence[str | None] = ()
        self.notices: list[str] = []
        self.warnings: list[str] = []
        self._pieces: list[Array] = []
        self._count = 0
        self._remarks: tuple[list[str], list[str]] = [], []

    @contextmanager
    def file(self, name: str) -> Iterator[None]:
        """Bring the rows that are added inside to mm and keV."""
        start, unpaired = self._count, self.unpaired
        self.units, self.notices, self.warnings = (None,) * 8, [], []
        yield
        if self.unpaired > unpaired:
            self.notices.append(f"left out {self.unpaired - unpaired:,} events that have no second hit.")
        if parts := list(self._filled(start)):
            factors = self._factors(parts[0])
            for part in parts:
                with np.errstate(over="ignore"):
                    part *= factors
        for kept, texts in zip(self._remarks, (self.notices, self.warnings), strict=True):
            kept.extend(f"{name}: {text}" for text in dict.fromkeys(texts))

    def add(self, rows: Array) -> None:
        """Rows whose second hit is all NaN or all zero have none."""
        single = ~np.nan_to_num(rows[:, 4:], nan=0).any(1) | np.isnan(rows[:, 4:7]).all(1)
        self.unpaired += int(single.sum())
        rows = rows[~single]
        while len(rows):
            if not (used := self._count % PIECE):
                require_memory(64 * PIECE + 80 * self._count, "a list this long", "Split it")
                self._pieces.append(np.empty((PIECE, 8)))
            part, rows = rows[: PIECE - used], rows[PIECE - used :]
            self._pieces[-1][used : used + len(part)] = part
            self._count += len(part)

    def finish(self) -> EventList:
        array = np.empty((self._count, 8))
        for start in range(0, self._count, PIECE):
            array[start : start + PIECE] = self._pieces.pop(0)[: self._count - start]
        return EventList(array, self.unpaired, *self._remarks)

    def _filled(self, start: int) -> Iterator[Array]:
        for index, piece in enumerate(self._pieces):
            if len(part := piece[max(start - index * PIECE, 0) : self._count - index * PIECE]):
                yield part

    def _factors(self, sample: Array) -> list[float]:
        """Each column's size in our units: by the flags, its own unit, that of its kind, or else the usual one."""
        totals = sample[:, 3] + sample[:, 7]
        totals = totals[np.isfinite(totals)]
        small = len(totals) and np.median(totals) < MEV_BELOW
        units, assumed = dict(zip(NAMES, self.units, strict=True)), []
        for kind, flag, given, usual in [
            ("lengths", "--length-unit", self.reading.length_unit, "mm"),
            ("energies", "--energy-unit", self.reading.energy_unit, "MeV" if small else "keV"),
        ]:
            names = [name for name in NAMES if usual in units_of(name)]
            stated = next(filter(None, map(units.get, names)), None)
            if given and stated and given != stated:
                self.warnings.append(f"{flag} {given} overrides the file, whose {kind} are in {stated}.")
            if not given and not stated:
                assumed.append(f"{kind} as {usual} ({flag})")
            units |= {name: given or units[name] or stated or usual for name in names}
        if assumed:
            self.notices.append(f"took its {' and its '.join(assumed)}.")
        return [units_of(name)[str(unit)] for name, unit in units.items()]
