"""The value that every later stage takes: all that a camera recorded, with each event's hits in one order."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..arrays import Array
from .blur import Blur
from .calibration import Calibration, HotPixel
from .kinematics import E1, E2
from .lattices import pixel_pitch, step_of
from .poses import Journey
from .spectrum.lines import Spectrum

ORDERED = 5
"""The hits of an event that are kept apart. Their 120 orders can all be weighed."""
MOST_HITS = 12
"""An event with more hits is a shower, and is not ordered."""
PER_EVENT = ("pairs", "sizes", "times", "errors", "detectors", "carried", "unposed")
"""The fields of `Acquisition` that have a row for each event."""
Order = Literal["file", "physics", "untested"]


NO_DETECTOR = -1
# The keV from which a nuclide's line must show among the single hits.
LEAST_SINGLE = 50


@dataclass(frozen=True, eq=False)
class Singles:
    """The photons that left one hit. They give no cone, but show lines, hot pixels and the live time."""

    hits: Array = field(default_factory=lambda: np.empty((0, 4)))
    """x, y, z and e."""
    times: Array | None = None
    detectors: Array | None = None

    def __len__(self) -> int:
        return len(self.hits)

    def __getitem__(self, which: Array | slice) -> "Singles":
        return Singles(*(None if values is None else values[which] for values in vars(self).values()))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Faults:
    """What the checks of the camera found."""

    warnings: list[str] = field(default_factory=list)
    gain_spread: float = 0
    """The share by which the gains differ, between detectors and over time."""
    hot_pixels: list[HotPixel] = field(default_factory=list)
    hot_hits: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Acquisition:
    """A camera's events of two hits or more, and all else that it recorded, in mm, keV and ns."""

    pairs: Array
    """(n, 8): the first hit and the second, whose energy includes that of all later hits."""
    sizes: Array | None = None
    """The number of hits in each event, or None if all have two."""
    later: Array = field(default_factory=lambda: np.empty((0, 4)))
    """x, y, z and e of each event's third to fifth hit, one event after another."""
    times: Array | None = None
    """From the first event."""
    start: Fraction = Fraction(0)
    """The first event's time on the camera's clock, which a double could not hold exactly."""
    detectors: Array | None = None
    """(n, `ORDERED`): the number of each hit's crystal, if the file gives it."""
    singles: Singles = field(default_factory=Singles)
    carried: Array | None = None
    """(n, 7): the pose that each event's row carries, for as long as that has not been applied."""
    journey: Journey | None = None
    """Where the camera was at each time, once the events are in the world's frame."""
    unposed: Array | None = None
    """Then, whether each event lies in a gap of the poses."""
    in_channels: bool = False
    """Whether the energies still need a calibration to be keV."""
    calibration: Calibration | None = None
    """The one that has been applied."""
    steps: tuple[float, float] | None = None
    """The `pitch` and the `energy_step` of the file, once a calibration or a pose has hidden them."""
    faults: Faults | None = None
    """None until it has been checked."""
    blur: Blur = field(default_factory=Blur)
    errors: Array | None = None
    """(n, 3): the deviations that the file states for a hit's place, for e1 and for e2. NaN where it states none."""
    order: Order = "untested"
    """Whose order it is. "untested" is the file's, which `find` and `image` may overrule."""
    has_places: bool = True
    """False for cones with no vertices. Their hits are made up so as to give the right axes."""
    has_energies: bool = True
    """False for cones with no energies. Theirs are made up so as to give the right angles."""
    is_cones: bool = False
    frame: str = "camera"
    grouping: str | None = None
    """How rows of hits were put together, in words."""
    chance: float | None = None
    """If that was by time, the share of the events that hold a second photon by chance."""
    doubts: tuple[str, ...] = ()
    """Warnings about how the rows became events."""
    unpaired: int = 0
    """The events with no second hit, also those of which `singles` knows nothing."""
    flagged: int = 0

    def __len__(self) -> int:
        return len(self.pairs)

    @cached_property
    def spectrum(self) -> Spectrum:
        if not self.has_energies:
            return Spectrum(np.empty(0))
        return Spectrum(self.pairs[:, E1] + self.pairs[:, E2], self.energy_step)

    @cached_property
    def single_spectrum(self) -> Spectrum:
        return Spectrum(self.singles.hits[:, 3], self.energy_step, visible=LEAST_SINGLE)

    @cached_property
    def energy_step(self) -> float:
        """To which the energies were rounded, or zero."""
        return step_of(self.pairs[:, E1]) if self.steps is None else self.steps[1]

    def with_same_energies(self, **changes: Any) -> "Acquisition":
        """A changed copy that keeps the spectrum, which takes a while to search."""
        other = replace(self, **changes)
        vars(other)["spectrum"] = self.spectrum
        return other

    @cached_property
    def pitch(self) -> float:
        """Of the camera's pixels, or zero if its hits lie on no lattice."""
        if self.steps is not None:
            return self.steps[0]
        return 0.0 if self.is_cones else pixel_pitch(self.pairs[:, :3])

    @cached_property
    def span(self) -> tuple[float, float] | None:
        """The times of the first and the last hit, single ones included."""
        clocks = [times[np.isfinite(times)] for times in (self.times, self.singles.times) if times is not None]
        ends = [(times.min(), times.max()) for times in clocks if len(times)]
        return (float(np.min(ends)), float(np.max(ends))) if ends else None

    @property
    def live_time(self) -> float | None:
        """In seconds, by the hits' clock."""
        return None if self.span is None else (self.span[1] - self.span[0]) / 1e9

    def subset(self, indices: Array) -> "Acquisition":
        """With only these events, each with all that is known of it."""
        counts = np.minimum(self.hit_counts(indices), ORDERED) - 2
        rows, slots = np.nonzero(np.arange(ORDERED - 2) < counts[:, None])
        own = {name: values[indices] for name in PER_EVENT if (values := getattr(self, name)) is not None}
        return replace(self, later=self.later[self._later_starts[indices][rows] + slots], **own)

    def hit_counts(self, indices: Array | slice = slice(None)) -> Array:
        return (np.broadcast_to(np.int32(2), len(self)) if self.sizes is None else self.sizes)[indices]

    @cached_property
    def _later_starts(self) -> Array:
        counts = np.minimum(self.hit_counts(), ORDERED) - 2
        return np.cumsum(counts) - counts

    def hits_of(self, indices: Array) -> tuple[Array, Array]:
        """The hits of some events as (n, `ORDERED`, 4), each with its own energy, and how many each event has."""
        counts, hits = np.minimum(self.hit_counts(indices), ORDERED), np.zeros((len(indices), ORDERED, 4))
        hits[:, :2] = self.pairs[indices].reshape(-1, 2, 4)
        if len(self.later):
            rows, slots = np.nonzero(np.arange(ORDERED - 2) < counts[:, None] - 2)
            hits[rows, slots + 2] = self.later[self._later_starts[indices][rows] + slots]
            hits[:, 1, 3] -= hits[:, 2:, 3].sum(1)
        return hits, counts.astype(np.int64)


def as_pairs(hits: Array) -> Array:
    """The first two of each event's hits, with all later energy in e2."""
    pairs = hits[:, :2].reshape(-1, 8).copy()
    pairs[:, E2] = hits[:, 1:, 3].sum(1)
    return pairs


def later_hits(hits: Array, counts: Array) -> Array:
    """The rows of `Acquisition.later`."""
    return hits[:, 2:][np.arange(2, ORDERED) < counts[:, None]]


def lie_within(times: Array, seconds: tuple[float, float]) -> Array:
    """Whether each time, in ns, lies in this span of seconds."""
    return np.asarray((times / 1e9 >= seconds[0]) & (times / 1e9 <= seconds[1]))
