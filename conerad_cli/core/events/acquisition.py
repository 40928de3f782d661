"""The value that every later stage takes: events, each with its hits in one order."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from ..arrays import Array
from .kinematics import E1, E2
from .spectrum.lines import Spectrum

ORDERED = 5
"""The hits of an event that are kept apart. Their 120 orders can all be weighed."""
MOST_HITS = 12
"""An event with more hits is a shower, and is not ordered."""
Order = Literal["file", "physics", "untested"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Acquisition:
    """The events of an acquisition that have two hits or more, in mm, keV and ns."""

    pairs: Array
    """(n, 8): the first hit and the second, whose energy includes that of all later hits."""
    sizes: Array | None = None
    """The number of hits in each event, or None if all have two."""
    later: Array = field(default_factory=lambda: np.empty((0, 4)))
    """x, y, z and e of each event's third to fifth hit, one event after another."""
    times: Array | None = None
    """From the first event."""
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
    unpaired: int = 0
    flagged: int = 0

    def __len__(self) -> int:
        return len(self.pairs)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.pairs[:, E1] + self.pairs[:, E2] if self.has_energies else np.empty(0))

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
