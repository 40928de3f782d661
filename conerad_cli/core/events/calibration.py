"""What a check source has shown about a camera, in mm and keV. An error of None marks what it could not show."""

from dataclasses import asdict, dataclass, field
from typing import Any

from .blur import Blur

FORMAT = "conerad calibration"
VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Detector:
    """One crystal or layer. A hit's energy is `gain` times the file's, plus `offset`, and `shift` adds to its place."""

    number: int | None = None
    """As the column `detector` has it, or None if the gaps between the hits showed it."""
    low: list[float]
    high: list[float]
    """The bounds of its hits: in x, y, z and the distance from the z axis, which tells rings apart."""
    gain: float = 1
    gain_error: float | None = None
    offset: float = 0
    offset_error: float | None = None
    shift: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    shift_error: list[float] | None = None

    @property
    def name(self) -> str:
        middle = ", ".join(f"{round((low + high) / 2):d}" for low, high in zip(self.low[:3], self.high, strict=False))
        return f"the detector at ({middle}) mm" if self.number is None else f"detector {self.number}"


@dataclass(frozen=True, kw_only=True)
class HotPixel:
    """A pixel that fires by itself. Its bounds in x, y and z differ only along its depth."""

    low: list[float]
    high: list[float]
    excess: float
    """Its hits over those of its neighbours."""

    @property
    def name(self) -> str:
        axes = zip("xyz", self.low, self.high, strict=True)
        return ", ".join(f"{axis} = {low:.1f}" for axis, low, high in axes if low == high) + " mm"


@dataclass(frozen=True, kw_only=True)
class Area:
    """The events in one line for each photon per cm^2, from one place."""

    energy: float
    place: list[float]
    """Of the check source, from the camera's middle."""
    cm2: float
    error: float
    good_share: float
    """The share of those events that `find` gave to the source. The others have wrong cones."""


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """What `calibrate` has measured about a camera.

    Attributes
    ----------
    in_channels : bool
        Whether it is for lists whose energies are in a column `adc`.
    detectors : list
        Each with its bounds, `gain`, `offset` and `shift`, and their errors, which are None where the run gave none.
    hot_pixels : list
        Each with its bounds. Their hits are left out.
    resolution, resolution_error : float or None
        The FWHM of a line at 662 keV, in percent.
    blur, blur_error : object and list of float, or None
        The factor on the cones' blur from the energies, a hit's deviation in mm, and the rest in radians.
    areas : list
        The effective area, for each line and place of a check source.
    block : list of float or None
        The sides of the box that the hits fill, if the camera is one solid block.
    """

    in_channels: bool = False
    detectors: list[Detector]
    hot_pixels: list[HotPixel] = field(default_factory=list)
    resolution: float | None = None
    resolution_error: float | None = None
    blur: Blur | None = None
    blur_error: list[float] | None = None
    areas: list[Area] = field(default_factory=list)
    block: list[float] | None = None

    def report(self) -> dict[str, Any]:
        """All of it, ready for JSON. Saved so, it is a file for ``--calibration``."""
        stored = {"format": FORMAT, "version": VERSION, **asdict(self)}
        if self.blur is not None:
            stored["blur"] = {"energy": self.blur.energy, "place": self.blur.place, "angle": self.blur.angle}
        return dict(_rounded(stored))


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(part) for name, part in value.items()}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return float(f"{value:.8g}") + 0.0 if isinstance(value, float) else value
