"""Attenuation in the body between a source and the camera: the user's map, and the transmission along rays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....errors import InputError
from ....options import check_values
from ....options.events import AttenuationOptions
from ...arrays import Array
from ...images.body import Body
from ...intake import Input
from ...parallel import parallel_map
from ..kinematics import ELECTRON_KEV, photon_energies, total_klein_nishina
from ..selection import Selection
from ..vectors import k_means, nearest_centres

# A finer map is averaged down to about this many voxels a side. Its line integrals hardly change.
MAX_MAP_SIDE = 128
# No material that a camera can look through attenuates this much, so larger values are Hounsfield units.
MAX_ATTENUATION_PER_CM = 30.0


def water_attenuation(energy: float) -> float:
    """Water's linear attenuation coefficient per cm, at an energy in keV.

    The sum is within 2% of NIST's XCOM from 60 keV to 10 MeV.
    """
    thomson_per_cm = 0.2224  # Thomson's cross-section times the electron density
    compton = thomson_per_cm * total_klein_nishina(np.array(energy))
    photoelectric_and_coherent = 0.0069 * (energy / 100) ** -2.6
    pair_production = 0.00098 * np.log(max(energy / (2 * ELECTRON_KEV), 1)) ** 2
    return float(compton + photoelectric_and_coherent + pair_production)


@dataclass(frozen=True)
class AttenuationMap:
    """A map as the user gave it, in one of the units of --attenuation-unit."""

    name: str
    values: Array
    """(x, y, z), each ascending."""
    walls: Array
    unit: str = "1/cm"

    @classmethod
    def of(cls, name: str, given: Input, unit: str) -> "AttenuationMap":
        check_values(AttenuationOptions, attenuation_unit=(unit := str(unit).lower()))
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

    def require_overlap(self, walls: Array) -> None:
        if ((self.walls[:, 0] > walls[:, 1]) | (self.walls[:, 1] < walls[:, 0])).any():
            spans = ", ".join(
                f"{axis} from {low:g} to {high:g}" for axis, (low, high) in zip("xyz", self.walls, strict=True)
            )
            raise InputError(
                f"the attenuation map {self.name}, with {spans} mm, misses the box. "
                "Move --box, or correct the map's origin."
            )

    def at(self, energy: float, *, bone_excess: float = 2.0) -> tuple[Body, list[str]]:
        """The body for photons of this energy in keV, and warnings about the unit.

        Hounsfield units are converted bilinearly. Above water they are divided by `bone_excess`, since calcium absorbs
        X-rays far more than it does gamma rays.
        """
        if self.unit == "hu":
            density = 1 + np.where(self.values > 0, self.values / bone_excess, self.values).clip(-1000) / 1000
            per_cm, warnings = water_attenuation(energy) * density, self._hounsfield_warnings()
        else:
            per_cm = self.values * (10 if self.unit == "1/mm" else 1)
            warnings = self._coefficient_warnings(per_cm, water_attenuation(energy))
        return Body((per_cm / 10).astype(np.float32), self.walls).downsampled(MAX_MAP_SIDE), warnings

    def _hounsfield_warnings(self, *, air_hu: float = -500, fat_hu: float = -100) -> list[str]:
        """Air lies below `air_hu`. A real CT has some values below `fat_hu`, or some too large for a coefficient."""
        lowest = self.values.min()
        quantile = partial(np.quantile, self.values)
        if lowest > air_hu and quantile(0.95) > -air_hu and quantile(0.05) < -air_hu / 2:
            return [
                f"{self.name} has no air at -1000, and its tissue lies near +1000, as in a CT that was stored "
                "without its intercept. Subtract that, so that water is 0."
            ]
        if lowest < fat_hu or self.values.max() > MAX_ATTENUATION_PER_CM:
            return []
        return [f"{self.name} does not look like Hounsfield units. Check --attenuation-unit."]

    def _coefficient_warnings(self, per_cm: Array, water: float, *, min_water_share: float = 0.2) -> list[str]:
        """Tissue attenuates at least `min_water_share` as much as water does."""
        if not per_cm.any():
            return []
        typical = float(np.median(per_cm[per_cm > per_cm.max() / 20]))
        if typical > MAX_ATTENUATION_PER_CM:
            return [
                f"{self.name} has values near {typical:.3g}, which look like a CT's. "
                "Give --attenuation-unit hu, with air at -1000."
            ]
        if self.unit == "1/cm" and typical < min_water_share * water:
            return [
                f"{self.name} has values near {typical:.3g}, where water has {water:.3g} per cm. "
                "If they are per mm, give --attenuation-unit 1/mm."
            ]
        return []


def photon_energy(selection: Selection, *, min_line_share: float = 0.1, max_ratio: float = 1.1) -> float:
    """The one energy in keV at which a map is evaluated: --energy, the mean of the lines, or else the median.

    Lines below `min_line_share` of the strongest are ignored. Water's attenuation may differ by `max_ratio` among them.
    """
    if selection.energy:
        return selection.energy
    lines = [line for line in selection.lines() if not line.is_artefact]
    lines = [line for line in lines if line.events > min_line_share * lines[0].events]
    totals = photon_energies(selection.sample())
    energies = [line.energy for line in lines] or np.quantile(totals, [0.16, 0.84]).tolist()
    if water_attenuation(min(energies)) > max_ratio * water_attenuation(max(energies)):
        raise InputError(
            f"its photons have from {min(energies):.0f} to {max(energies):.0f} keV, too far apart for one attenuation "
            "map. Image one line at a time, with --window."
        )
    return float(np.average(energies, weights=[line.events for line in lines]) if lines else np.median(totals))


class GroupTransmission:
    """The transmission from each point of a box to the camera, which multiplies both t and w of `kernel`.

    It varies slowly with the cone's vertex. So the `vertices` (cone, xyz) are clustered into groups, and the kernel
    runs once for each group, on an image that is attenuated towards the group's centre. Rays are traced from a grid
    within `walls`, and their optical depths are interpolated trilinearly. All coordinates are in mm from `origin`.
    """

    def __init__(self, body: Body, vertices: Array, origin: Array, walls: Array) -> None:
        groups, rays_per_side, max_depth = 48, 24, 30  # optical depths are capped at max_depth
        centres = k_means(vertices[: 100 * groups].astype(float), groups)
        runs = np.array_split(vertices, len(vertices) // 2**16 + 1)
        self.groups = np.concatenate([nearest_centres(run, centres).astype(np.uint8) for run in runs])
        """The group of each cone."""
        self._axes = [np.linspace(low, high, rays_per_side if high > low else 1) for low, high in walls[::-1]]
        points = np.stack(np.meshgrid(*self._axes, indexing="ij")[::-1], -1) + origin
        starts = points.reshape(-1, 3)
        depths = parallel_map(
            lambda centre: body.depths(starts, np.broadcast_to(centre + origin, starts.shape)), centres
        )
        # A group's common factor cancels, and leaving it out keeps single precision from underflowing.
        depths = [(depth - depth.min()).clip(0, max_depth) for depth in depths]
        self._depths = np.reshape(depths, (-1, *points.shape[:3]))
        squares = np.array([np.square(points - origin - centre).sum(-1) + 1 for centre in centres])
        weights = np.bincount(self.groups, minlength=len(centres))[:, None, None, None] / squares
        self._mean = np.average(np.exp(-self._depths), 0, weights)

    def of_groups(self, axes: Sequence[Array]) -> list[Array]:
        """For each group, the transmission from a grid with these z, y and x."""
        return [np.exp(-self._interpolated(depth, axes)).astype(np.float32) for depth in self._depths]

    def mean(self, axes: Sequence[Array]) -> Array:
        """The mean over the groups, weighted by their events over r^2."""
        return self._interpolated(self._mean, axes).astype(np.float32)

    def _interpolated(self, values: Array, axes: Sequence[Array]) -> Array:
        deep, down, across = (
            np.array([np.interp(wanted, known, row) for row in np.eye(len(known))]).T
            for wanted, known in zip(axes, self._axes, strict=True)
        )
        return np.tensordot(deep, down @ values @ across.T, 1)
