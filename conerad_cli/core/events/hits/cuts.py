"""Which events are used, and why each of the others is not."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....errors import InputError, require_number, require_positive, require_whole
from ...arrays import Array
from ..kinematics import E1, E2, FIRST, SECOND, lengths, opening_cosines

# Events that are copied at a time. A long list is never copied whole.
CHUNK = 2**16
# No length in mm or energy in keV is larger, and squares of those below stay within single precision.
LARGEST = 1e12
# Cameras smaller than this in mm were probably described in cm or m.
SMALLEST_CAMERA = 2.0
REASONS = {
    "not_finite": ("have a value that is no usable number", "Check --columns"),
    "no_energy": ("have a hit with no energy", "Check --columns"),
    "outside_window": ("lie outside --window", "Widen it: it is on e1 + e2, in keV"),
    "too_close": ("have their hits closer than --min-distance", "Lower it, or check --length-unit"),
    "same_place": ("have both hits in one place", "Check --columns"),
    "impossible": (
        "have energies that no Compton angle gives",
        "Check --energy, --energy-unit and the order of the hits (--columns, --reorder)",
    ),
    "beyond_limit": ("come after --limit", "Raise it"),
}
"""For each key of `dropped`: what such events do, and the way out if that is most of them."""


@dataclass(frozen=True)
class Cuts:
    """The settings that choose events."""

    energy: float | None = None
    window: Any = None
    """LOW:HIGH or a pair, which it becomes."""
    min_distance: float | None = None
    reorder: bool = False
    limit: int | None = None

    def __post_init__(self) -> None:
        require_positive("--energy", self.energy)
        require_number("--energy", self.energy, 0, LARGEST)
        require_number("--min-distance", self.min_distance, 0)
        require_whole("--limit", self.limit, 1)
        if self.window is not None:
            object.__setattr__(self, "window", _window(self.window))


def _window(window: Any) -> tuple[float, float]:
    try:
        ends = window.split(":") if isinstance(window, str) else window
        low, high = (open_end if end == "" else float(end) for end, open_end in zip(ends, (0, np.inf), strict=True))
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise InputError(f"--window must be LOW:HIGH in keV with LOW below HIGH, such as 600:730, not {window!r}.")
    return low, high


@dataclass(frozen=True)
class Selection:
    """The events of a list that pass the cuts."""

    pairs: Array
    """Every event of the list."""
    kept: Array
    """Indices into `pairs`."""
    swapped: Array
    """For each of `pairs`, whether its hits change places."""
    dropped: dict[str, int]
    energy: float | None
    unpaired: int = 0
    """Events of the acquisition that have no second hit, and so are not among `pairs`."""

    def __len__(self) -> int:
        return len(self.kept)

    def chunks(self, order: Array | None = None) -> Iterator[Array]:
        """Copies of the kept events, or of those that `order` lists, a few at a time."""
        order = self.kept if order is None else order
        for start in range(0, len(order), CHUNK):
            yield self._take(order[start : start + CHUNK])

    def sample(self, most: int = CHUNK) -> Array:
        """Up to this many of the kept events, from all over the list."""
        return self._take(self.kept[:: -(-len(self) // most) or 1])

    def _take(self, indices: Array) -> Array:
        return _swap(self.pairs[indices], self.swapped[indices])

    def counts(self) -> dict[str, Any]:
        """The figures that every report has."""
        reordered = int(self.swapped[self.kept].sum())
        fates = {"kept": len(self), "dropped": self.dropped, "reordered": reordered}
        return {"pairs": len(self.pairs), **fates, "unpaired": self.unpaired}

    def notices(self) -> list[str]:
        """What the cuts did."""
        swapped = self.counts()["reordered"]
        dropped = [f"dropped {count:,} events that {REASONS[reason][0]}." for reason, count in self.dropped.items()]
        return dropped + [f"swapped the hits of {swapped:,} events."] * bool(swapped)

    def doubts(self) -> list[str]:
        """Warnings that the list was not read as it was meant."""
        tried = len(self.pairs) - sum(self.dropped.get(reason, 0) for reason in ("outside_window", "too_close"))
        found = [
            f"{count / tried:.0%} of the events {REASONS[reason][0]}. {REASONS[reason][1]}."
            for reason in ("not_finite", "no_energy", "same_place", "impossible")
            if 2 * (count := self.dropped.get(reason, 0)) > tried
        ]
        if len(self) > 1 and (span := np.ptp(hits(self.sample()), axis=0).max()) < SMALLEST_CAMERA:
            found.append(f"the camera spans only {span:.2g} mm. If its lengths are in cm or m, give --length-unit.")
        return found

    def require_events(self) -> None:
        """Refuse an empty selection, with the cut that took the most."""
        if len(self):
            return
        if not self.dropped:
            raise InputError("it has no event with two hits. Give a list of Compton events, or check --columns.")
        reasons = sorted(self.dropped, key=lambda reason: -self.dropped[reason])
        fates = ", and ".join(f"{self.dropped[reason]:,} {REASONS[reason][0]}" for reason in reasons)
        raise InputError(f"no events are left: of {len(self.pairs):,}, {fates}. {REASONS[reasons[0]][1]}.")


def hits(events: Array) -> Array:
    """The places of all first and second hits."""
    return np.concatenate([events[:, FIRST], events[:, SECOND]])


def select(pairs: Array, cuts: Cuts, unpaired: int = 0, only_asked: bool = False) -> Selection:
    """Apply the cuts and, unless `only_asked`, drop the events that have no cone. Each has its first reason."""
    keep, swapped = np.ones(len(pairs), bool), np.zeros(len(pairs), bool)
    dropped: Counter[str] = Counter()
    for start in range(0, len(pairs), CHUNK):
        part = slice(start, start + CHUNK)
        with np.errstate(all="ignore"):
            if cuts.reorder:
                events = pairs[part]
                other = np.roll(events, 4, axis=1)
                swapped[part] = (opening_cosines(events, cuts.energy) < -1) & (
                    opening_cosines(other, cuts.energy) >= -1
                )
            for reason, fails in _failures(_swap(pairs[part].copy(), swapped[part]), cuts, only_asked):
                dropped[reason] += int((fails & keep[part]).sum())
                keep[part] &= ~fails
    kept = np.flatnonzero(keep)
    dropped["beyond_limit"] = len(kept) - len(kept := kept[: cuts.limit])
    reasons = {name: dropped[name] for name in REASONS if dropped[name]}
    return Selection(pairs, kept, swapped, reasons, cuts.energy, unpaired)


def _swap(events: Array, which: Array) -> Array:
    events[which] = np.roll(events[which], 4, axis=1)
    return events


def _failures(events: Array, cuts: Cuts, only_asked: bool) -> Iterator[tuple[str, Array]]:
    total, distance = events[:, E1] + events[:, E2], lengths(events[:, FIRST] - events[:, SECOND])
    if not only_asked:
        yield "not_finite", np.asarray(~(np.abs(events) < LARGEST).all(1))
        yield "no_energy", (events[:, E1] <= 0) | (events[:, E2] <= 0)
    if cuts.window:
        yield "outside_window", ~((total >= cuts.window[0]) & (total <= cuts.window[1]))
    if cuts.min_distance:
        yield "too_close", ~(distance >= cuts.min_distance)
    if not only_asked:
        yield "same_place", distance == 0
    if not only_asked or cuts.energy:
        yield "impossible", ~(opening_cosines(events, cuts.energy) >= -1)
