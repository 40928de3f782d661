"""Events as the table of cones that the kernel reads."""

from dataclasses import dataclass, replace

import numpy as np

from ....errors import require_number
from ...arrays import Array
from ...gaussian import FWHM_PER_SIGMA
from ..kinematics import (
    E1,
    E2,
    ELECTRON,
    FIRST,
    SECOND,
    angle_variances,
    cosine_variances,
    lengths,
    opening_cosines,
    photon_energies,
)
from ..selection import CHUNK, Selection

VERTEX = slice(0, 3)
AXIS = slice(3, 6)
COSINE = 6
SINE = 7
VARIANCE = 8
ENERGY = 9
CHANCE = 10
"""The columns. VARIANCE is that of psi, ENERGY is in electron masses, and CHANCE is an outlier's density of psi."""
# What is typical of real cameras: a deviation in mm across the axis, and one in radians for all that is not modelled.
# Of 1, 1.6 and 2.1 degrees, the middle one gives the least mean error on the objects of benchmarks/event_cases.py.
USUAL_POSITION_ERROR = 0.7
OTHER_ERRORS = np.radians(1.6)
# Student's t fits a Gaussian's core best when its scale is this share of that deviation. Any wider, and EM would
# sharpen the image beyond the truth.
STUDENT_SCALE = 0.8
# A cone is too wide to help if its deviation exceeds this many radians, and this many times that of the sharpest
# quarter. The second keeps a coarse camera's cones.
WIDEST = np.radians(12)
WIDER = 2
# Bins of the histogram of psi. Few enough that it follows the camera, and not the source.
BINS = 30
# The events that each bin is given beforehand, so that no angle is ruled out.
PRIOR = 0.1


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

    def variances(self, selection: Selection, indices: Array) -> Array:
        """sigma^2 in radians, for some events."""
        events, stated = selection.take(indices), selection.events.errors
        distances = lengths(events[:, FIRST] - events[:, SECOND])
        if self.blur is not None:
            return np.minimum(
                (np.radians(self.blur) / FWHM_PER_SIGMA) ** 2 + ((self.position_error or 0) / distances) ** 2, 1
            )
        energies = selection.events.spectrum.resolution * events[:, [E1, E2]]
        across = np.full(len(events), USUAL_POSITION_ERROR)
        if stated is not None:
            errors = stated[indices]
            energies = np.where(errors[:, 1:] > 0, errors[:, 1:] ** 2, energies)
            across = np.where(errors[:, 0] > 0, np.sqrt(2) * errors[:, 0], across)  # both hits turn the axis
        across = across if self.position_error is None else np.full(len(events), self.position_error)
        by_energies = angle_variances(
            opening_cosines(events, selection.energy), cosine_variances(events, selection.energy, energies)
        )
        return np.minimum(STUDENT_SCALE**2 * (by_energies + (across / distances) ** 2 + OTHER_ERRORS**2), 1)

    def without_wide(self, selection: Selection) -> Selection:
        """The selection, less the cones that are too wide to help. A stated blur keeps all."""
        if self.blur is not None:
            return selection
        runs = np.array_split(selection.kept, len(selection) // CHUNK + 1)
        variances = np.concatenate([self.variances(selection, run).astype(np.float32) for run in runs])
        wide = variances > max(WIDEST**2, WIDER**2 * float(np.quantile(variances, 0.25)))
        dropped = selection.dropped | ({"too_wide": int(wide.sum())} if wide.any() else {})
        return replace(selection, kept=selection.kept[~wide], dropped=dropped)


@dataclass(frozen=True)
class Cones:
    """One row for each event, shuffled, so that any run of rows is a fair sample."""

    table: Array
    origin: Array
    """What the vertices are measured from, so that single precision holds a camera far from zero."""
    long_tails: bool

    def __len__(self) -> int:
        return len(self.table)

    def narrow(self, factor: float) -> None:
        """Multiply every width by this, in place, since a long list has no room for a copy."""
        self.table[:, VARIANCE] *= factor**2


def cones_of(selection: Selection, resolution: Resolution, far: bool = False) -> Cones:
    """The cones of the kept events. Seen from `far`, all have the same vertex."""
    sample = selection.sample()
    origin = np.zeros(3) if far else sample[:, FIRST].mean(0)
    chance = _angle_density(np.arccos(opening_cosines(sample, selection.energy)))
    table, order = (
        np.empty((len(selection), CHANCE + 1), np.float32),
        np.random.default_rng(0).permutation(selection.kept),
    )
    for start in range(0, len(order), CHUNK):
        rows, events = table[start : start + CHUNK], selection.take(indices := order[start : start + CHUNK])
        axes, cosines = events[:, FIRST] - events[:, SECOND], opening_cosines(events, selection.energy)
        rows[:, VERTEX] = 0 if far else events[:, FIRST] - origin
        rows[:, AXIS] = axes / lengths(axes)[:, None]
        rows[:, COSINE], rows[:, SINE] = cosines, np.sqrt(1 - cosines**2)
        rows[:, VARIANCE] = resolution.variances(selection, indices)
        rows[:, ENERGY] = photon_energies(events, selection.energy) / ELECTRON
        rows[:, CHANCE] = np.interp(np.arccos(cosines), (np.arange(BINS) + 0.5) * np.pi / BINS, chance)
    return Cones(table, origin, resolution.long_tails)


def _angle_density(angles: Array) -> Array:
    counts = np.histogram(angles, BINS, (0, np.pi))[0] + PRIOR
    counts = np.convolve(np.pad(counts, 2, mode="symmetric"), [1, 4, 6, 4, 1], "valid")
    return counts / counts.sum() * BINS / np.pi
