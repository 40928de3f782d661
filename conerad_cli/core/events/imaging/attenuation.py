"""A body that absorbs photons on their way to the camera."""

from dataclasses import dataclass

import numpy as np

from ....errors import InputError, require_choice
from ...arrays import Array
from ..kinematics import total_klein_nishina

UNITS = ("1/cm", "1/mm", "hu")
# Per cm of water: Thomson's cross-section times its electrons, and absorption and coherent scattering at 100 keV,
# which fall about as E^-2.6. This is within 2% of NIST's tables from 60 keV to 3 MeV.
THOMSON, OTHER, STEEPNESS = 0.2224, 0.0069, 2.6
# A CT's numbers overstate bone, whose calcium absorbs X-rays far more than it does gamma rays, by about this factor.
BONE = 2.0
# Nothing that a camera looks through attenuates this much per cm, and tissue not less than this share of water.
DENSEST, LIGHTEST = 30.0, 0.2


def water(energy: float) -> float:
    """Water's attenuation per cm."""
    return float(THOMSON * total_klein_nishina(np.array(energy)) + OTHER * (energy / 100) ** -STEEPNESS)


@dataclass(frozen=True)
class Body:
    """Attenuation per mm, in cubic voxels."""

    values: Array
    """(x, y, z), each ascending."""
    walls: Array
    """(xyz, low and high) in mm."""

    def require_meeting(self, walls: Array) -> None:
        if ((self.walls[:, 0] > walls[:, 1]) | (self.walls[:, 1] < walls[:, 0])).any():
            spans = ", ".join(
                f"{axis} from {low:g} to {high:g}" for axis, (low, high) in zip("xyz", self.walls, strict=True)
            )
            raise InputError(
                f"the attenuation map, with {spans} mm, misses the box. Move --box, or mend the map's origin."
            )

    def transmission(self, starts: Array, ends: Array) -> Array:
        """exp(-the integral of mu) along straight lines."""
        from .rays import integrals

        voxel = np.diff(self.walls)[0, 0] / len(self.values)
        starts, ends = (np.ascontiguousarray((points - self.walls[:, 0]) / voxel, float) for points in (starts, ends))
        return np.exp(-voxel * integrals(self.values, starts, ends))


@dataclass(frozen=True)
class AttenuationMap:
    """A map as it was given."""

    name: str
    values: Array
    """(x, y, z), each ascending."""
    walls: Array
    unit: str = "1/cm"

    def __post_init__(self) -> None:
        require_choice("--attenuation-unit", self.unit, UNITS)
        if not np.isfinite(self.values).all():
            raise InputError("it has values that are not finite. Set them to that of air.")
        if self.unit != "hu" and self.values.min() < 0:
            raise InputError("it has negative values, which no attenuation has. For a CT, give --attenuation-unit hu.")

    def at(self, energy: float) -> tuple[Body, list[str]]:
        """The body for photons of this energy, and doubts about the unit."""
        if self.unit == "hu":
            density = 1 + np.where(self.values > 0, self.values / BONE, self.values).clip(-1000) / 1000
            per_cm = water(energy) * density
        else:
            per_cm = self.values * (10 if self.unit == "1/mm" else 1)
        return Body(np.ascontiguousarray(per_cm / 10, np.float32), self.walls), self._doubts(per_cm, energy)

    def _doubts(self, per_cm: Array, energy: float) -> list[str]:
        if self.unit == "hu":
            is_ct = self.values.min() < -100 or self.values.max() > DENSEST
            return [] if is_ct else [f"{self.name} does not look like Hounsfield units. Check --attenuation-unit."]
        if not per_cm.any():
            return []
        typical = float(np.median(per_cm[per_cm > per_cm.max() / 20]))
        if typical > DENSEST:
            return [
                f"{self.name} has values near {typical:.3g}, which look like a CT's. "
                "Give --attenuation-unit hu, with air at -1000."
            ]
        if self.unit == "1/cm" and typical < LIGHTEST * water(energy):
            return [
                f"{self.name} has values near {typical:.3g}, where water has {water(energy):.3g} per cm. "
                "If they are per mm, give --attenuation-unit 1/mm."
            ]
        return []
