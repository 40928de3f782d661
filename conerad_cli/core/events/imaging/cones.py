"""Events as the table of cones that the kernel reads."""

from dataclasses import dataclass

import numpy as np

from ....errors import require_number
from ...arrays import Array
from ...transform.blur import FWHM_PER_SIGMA
from ..hits.cuts import Selection
from ..kinematics import ELECTRON, FIRST, SECOND, lengths, opening_cosines, photon_energies

VERTEX, AXIS, COSINE, SINE, VARIANCE, ENERGY, CHANCE = slice(0, 3), slice(3, 6), 6, 7, 8, 9, 10
"""The columns. VARIANCE is that of psi, ENERGY is in electron masses, and CHANCE is an outlier's density of psi."""
# What is typical of real cameras: a FWHM in degrees from the energies, and a deviation in mm across the axis.
USUAL_BLUR, USUAL_POSITION_ERROR = 4.0, 0.7
# Bins of the histogram of psi. Few enough that it follows the camera, and not the source.
BINS = 30


@dataclass(frozen=True)
class Resolution:
    """How far the measured angle may be from the true one."""

    blur: float | None = None
    position_error: float | None = None

    def __post_init__(self) -> None:
        require_number("--blur", self.blur, 0, 90)
        require_number("--position-error", self.position_error, 0, 1e6)

    @property
    def long_tails(self) -> bool:
        """Whether the blur is Student's t, as in a real camera, and not a stated Gaussian."""
        return self.blur is None

    def variances(self, distances: Array) -> Array:
        """sigma^2 in radians, for hits this far apart."""
        blur, error = (USUAL_BLUR, USUAL_POSITION_ERROR) if self.blur is None else (self.blur, 0.0)
        error = error if self.position_error is None else self.position_error
        return np.minimum((np.radians(blur) / FWHM_PER_SIGMA) ** 2 + (error / distances) ** 2, 1)


@dataclass(frozen=True)
class Cones:
    """One row for each event, shuffled, so that any run of rows is a fair sample."""

    table: Array
    origin: Array
    """What the vertices are measured from, so that single precision holds a camera far from zero."""
    long_tails: bool

    def __len__(self) -> int:
        return len(self.table)


def cones_of(selection: Selection, resolution: Resolution, far: bool = False) -> Cones:
    """The cones of the kept events. Seen from `far`, all have the same vertex."""
    sample = selection.sample()
    origin = np.zeros(3) if far else sample[:, FIRST].mean(0)
    chance = _angle_density(np.arccos(opening_cosines(sample, selection.energy)))
    table, start = np.empty((len(selection), CHANCE + 1), np.float32), 0
    for events in selection.chunks(np.random.default_rng(0).permutation(selection.kept)):
        rows, start = table[start : start + len(events)], start + len(events)
        axes, cosines = events[:, FIRST] - events[:, SECOND], opening_cosines(events, selection.energy)
        distances = lengths(axes)
        rows[:, VERTEX] = 0 if far else events[:, FIRST] - origin
        rows[:, AXIS] = axes / distances[:, None]
        rows[:, COSINE], rows[:, SINE] = cosines, np.sqrt(1 - cosines**2)
        rows[:, VARIANCE] = resolution.variances(distances)
        rows[:, ENERGY] = photon_energies(events, selection.energy) / ELECTRON
        rows[:, CHANCE] = np.interp(np.arccos(cosines), (np.arange(BINS) + 0.5) * np.pi / BINS, chance)
    return Cones(table, origin, resolution.long_tails)


def _angle_density(angles: Array) -> Array:
    counts = np.histogram(angles, BINS, (0, np.pi))[0] + 0.1
    counts = np.convolve(np.pad(counts, 2, mode="symmetric"), [1, 4, 6, 4, 1], "valid")
    return counts / counts.sum() * BINS / np.pi
