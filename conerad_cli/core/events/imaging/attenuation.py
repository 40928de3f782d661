"""A body that absorbs photons on their way to the camera."""

from dataclasses import dataclass

import numpy as np

from ....errors import InputError, require_choice
from ...arrays import Array
from ...intake import Input
from ..kinematics import E1, E2, ELECTRON, total_klein_nishina
from ..selection import Selection

UNITS = ("1/cm", "1/mm", "hu")
# Per cm of water: Thomson's cross-section times its electrons, and absorption and coherent scattering at 100 keV,
# which fall about as E^-2.6. Pairs add this much times log(E / 2 m)^2.
# The sum is within 2% of NIST's XCOM from 60 keV to 10 MeV.
THOMSON = 0.2224
OTHER = 0.0069
STEEPNESS = 2.6
PAIRS = 0.00098
# A CT's numbers overstate bone, whose calcium absorbs X-rays far more than it does gamma rays, by about this factor.
BONE = 2.0
# Air lies below this many Hounsfield units.
AIR = -500
# Nothing that a camera looks through attenuates this much per cm, and tissue not less than this share of water.
DENSEST = 30.0
LIGHTEST = 0.2

# The most that water's attenuation may differ between the lines of a list, and the least share of a line that counts.
ONE_ENERGY = 1.1
MINOR = 0.1
# A finer map is averaged down to about this many voxels a side. Its integrals hardly change.
FINEST = 128


def water(energy: float) -> float:
    """Water's attenuation per cm."""
    pairs = PAIRS * np.log(max(energy / (2 * ELECTRON), 1)) ** 2
    return float(THOMSON * total_klein_nishina(np.array(energy)) + OTHER * (energy / 100) ** -STEEPNESS + pairs)


@dataclass(frozen=True)
class Body:
    """Attenuation per mm, in cubic voxels."""

    values: Array
    """(x, y, z), each ascending."""
    walls: Array
    """(xyz, low and high) in mm."""

    def transmission(self, starts: Array, ends: Array) -> Array:
        return np.exp(-self.depths(starts, ends))

    def depths(self, starts: Array, ends: Array) -> Array:
        """The integral of mu along straight lines."""
        from .rays import integrals

        voxel = np.diff(self.walls)[0, 0] / len(self.values)
        starts, ends = (np.ascontiguousarray((points - self.walls[:, 0]) / voxel, float) for points in (starts, ends))
        return np.asarray(voxel * integrals(self.values, starts, ends))


@dataclass(frozen=True)
class AttenuationMap:
    """A map as it was given."""

    name: str
    values: Array
    """(x, y, z), each ascending."""
    walls: Array
    unit: str = "1/cm"

    @classmethod
    def of(cls, name: str, given: Input, unit: str) -> "AttenuationMap":
        require_choice("--attenuation-unit", unit := str(unit).lower(), UNITS)
        if given.place is None or given.place.centre is None:
            raise InputError(
                "it does not say where it lies. Save it as NIfTI, MetaImage, NRRD or DICOM, with its origin in mm."
            )
        if given.array.ndim != 3 or given.stack:
            raise InputError("it is no volume, and photons cross the body in every direction. Give a volume.")
        if unit != "hu" and given.array.min() < 0:
            raise InputError(
                "it has negative values, which no attenuation has. If they are Hounsfield units, "
                "give --attenuation-unit hu."
            )
        return cls(name, given.place.upright(given.array), given.place.walls(given.array.shape), unit)

    def require_meeting(self, walls: Array) -> None:
        if ((self.walls[:, 0] > walls[:, 1]) | (self.walls[:, 1] < walls[:, 0])).any():
            spans = ", ".join(
                f"{axis} from {low:g} to {high:g}" for axis, (low, high) in zip("xyz", self.walls, strict=True)
            )
            raise InputError(
                f"the attenuation map {self.name}, with {spans} mm, misses the box. "
                "Move --box, or mend the map's origin."
            )

    def at(self, energy: float) -> tuple[Body, list[str]]:
        """The body for photons of this energy, and doubts about the unit."""
        if self.unit == "hu":
            density = 1 + np.where(self.values > 0, self.values / BONE, self.values).clip(-1000) / 1000
            per_cm = water(energy) * density
        else:
            per_cm = self.values * (10 if self.unit == "1/mm" else 1)
        return _coarsened(Body((per_cm / 10).astype(np.float32), self.walls)), self._doubts(per_cm, energy)

    def _doubts(self, per_cm: Array, energy: float) -> list[str]:
        if self.unit == "hu":
            if (
                self.values.min() > AIR
                and np.quantile(self.values, 0.95) > -AIR
                and np.quantile(self.values, 0.05) < -AIR / 2
            ):
                return [
                    f"{self.name} has no air at -1000, and its tissue lies near +1000, as in a CT that was stored "
                    "without its intercept. Subtract that, so that water is 0."
                ]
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


def _coarsened(body: Body) -> Body:
    step, voxel = -(-max(body.values.shape) // FINEST), np.diff(body.walls)[0, 0] / len(body.values)
    values = np.pad(body.values, [(0, -side % step) for side in body.values.shape])
    blocks = values.reshape([part for side in values.shape for part in (side // step, step)])
    walls = np.column_stack([body.walls[:, 0], body.walls[:, 0] + voxel * np.array(values.shape)])
    return Body(np.ascontiguousarray(blocks.mean((1, 3, 5))), walls)


def photon_energy(selection: Selection) -> float:
    """The one energy at which a map is taken: --energy, that of the lines, or else the median."""
    if selection.energy:
        return selection.energy
    lines = [line for line in selection.lines() if not line.is_artefact]
    lines = [line for line in lines if line.events > MINOR * lines[0].events]
    totals = selection.sample()[:, [E1, E2]].sum(1)
    energies = [line.energy for line in lines] or np.quantile(totals, [0.16, 0.84]).tolist()
    if water(min(energies)) > ONE_ENERGY * water(max(energies)):
        raise InputError(
            f"its photons have from {min(energies):.0f} to {max(energies):.0f} keV, too far apart for one attenuation "
            "map. Image one line at a time, with --window."
        )
    return float(np.average(energies, weights=[line.events for line in lines]) if lines else np.median(totals))
