"""The camera's blur: the one value by which ordering, `find` and `image` know how far a cone may be off."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import require_number
from ..arrays import Array
from ..gaussian import FWHM_PER_SIGMA
from .cones import Cones

# Student's t fits a Gaussian's core best when its scale is this share of that deviation. Any wider, and EM would
# sharpen an image beyond the truth.
STUDENT_SCALE = 0.8


@dataclass(frozen=True)
class Blur:
    """Three deviations, whose squares add up in the angle. The defaults are typical of real cameras."""

    energy: float = 1.0
    """A factor on what the energies' resolution and Doppler broadening give."""
    place: float = 0.5
    """Of a hit along one axis, in mm, where the file states none."""
    angle: float = float(np.radians(1.6))
    """Of all that is not modelled, in radians. It gives the least mean error on benchmarks/event_cases.py."""
    long_tails: bool = True
    """Whether the profile is Student's t, as in a real camera, and not a Gaussian."""
    overrides_file: bool = False
    """Whether `place` holds even where the file states an error."""

    def with_flags(self, fwhm: float | None, position_error: float | None) -> "Blur":
        """With --blur and --position-error laid over it."""
        require_number("--blur", fwhm, 0, 90)
        require_number("--position-error", position_error, 0, 1e6)
        if fwhm is not None:
            return Blur(0, position_error or 0, np.radians(fwhm) / FWHM_PER_SIGMA, False, True)
        return self if position_error is None else replace(self, place=position_error, overrides_file=True)

    def turning(self, cones: Cones) -> Array:
        """The variance of each axis's direction, which the errors of both hits turn."""
        stated = (cones.place_errors > 0) & (not self.overrides_file)
        return 2 * (np.where(stated, cones.place_errors, self.place) / cones.levers) ** 2

    def variances(self, cones: Cones) -> Array:
        """The squared scale of each cone's profile, in radians."""
        total = self.energy**2 * cones.variances + self.turning(cones) + self.angle**2
        return np.minimum(total * (STUDENT_SCALE**2 if self.long_tails else 1), 1)
