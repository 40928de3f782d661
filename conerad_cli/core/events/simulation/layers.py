"""Event lists made photon by photon. Nothing here knows of cones, so imaging them is a fair test."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ....errors import InputError, require_choice, require_number, require_positive, require_whole
from ....limits import require_memory
from ...arrays import Array
from ...parallel import tracked
from ...transform.blur import FWHM_PER_SIGMA
from ..hits.cuts import LARGEST
from ..imaging.regions import parse_box
from ..kinematics import kept_share, klein_nishina, unit

PHOTONS = 2**16
# A thin layer scatters in proportion to the path through it. This is the longest path, in thicknesses.
LONGEST_PATH = 3
PHANTOM_SIDE = 96


class Shell(NamedTuple):
    """A sphere or, with a half length, a cylinder about z."""

    radius: float
    half_length: float | None = None

    def meet(self, starts: Array, rays: Array) -> tuple[Array, Array]:
        """For rays from inside, the distance to it, or NaN, and the cosine of incidence."""
        axes = slice(3 if self.half_length is None else 2)
        square, along = (np.einsum("ij,ij->i", rays[:, axes], other[:, axes]) for other in (rays, starts))
        root = np.sqrt(along**2 + square * (self.radius**2 - np.square(starts[:, axes]).sum(1)))
        distance = (root - along) / square
        if self.half_length is not None:
            distance[np.abs(starts[:, 2] + distance * rays[:, 2]) > self.half_length] = np.nan
        return distance, root / self.radius


class Plate(NamedTuple):
    """A square across z."""

    height: float
    half_side: float

    def meet(self, starts: Array, rays: Array) -> tuple[Array, Array]:
        distance = (self.height - starts[:, 2]) / rays[:, 2]
        reach = np.abs(starts[:, :2] + distance[:, None] * rays[:, :2]).max(1)
        return np.where((distance > 0) & (reach < self.half_side), distance, np.nan), np.abs(rays[:, 2])


CAMERAS: dict[str, tuple[Shell | Plate, Shell | Plate]] = {
    "sphere": (Shell(1.75), Shell(2.5)),
    "cylinder": (Shell(1.75, 1.25), Shell(2.5, 2)),
    "panel": (Plate(-1.75, 1.75), Plate(-2.5, 2.5)),
}
"""The scatterer and the absorber, about the centre of the box and in units of its longest half side."""


@dataclass(frozen=True)
class Exposure:
    """The settings of `events simulate`."""

    camera: str = "sphere"
    events: int = 100_000
    box: Any = 60
    energy: float = 662
    blur: float = 0
    seed: int | None = None

    def __post_init__(self) -> None:
        require_choice("--camera", self.camera, CAMERAS)
        require_whole("--events", self.events, 1)
        require_positive("--energy", self.energy)
        require_number("--energy", self.energy, 0, 1e5)
        require_number("--blur", self.blur, 0, 90)
        require_whole("--seed", self.seed, 0)
        require_number("--box", np.abs(parse_box(self.box)).max(), 0, LARGEST / 10)
        require_memory(64 * self.events, f"a list of {self.events:,} events", "Lower --events")

    @staticmethod
    def require_one_source(has_image: bool, phantom: str | None) -> None:
        if has_image == (phantom is not None):
            raise InputError(f"Give an image or --phantom NAME{', not both' * has_image}.")


def simulate_events(image: Array | None, phantom: str | None, settings: Exposure) -> Array:
    """The events of a phantom or an image, which keeps its proportions and is as large as the box allows."""
    settings.require_one_source(image is not None, phantom)
    walls, random = parse_box(settings.box), np.random.default_rng(settings.seed)
    sides = np.diff(walls)[:, 0]
    if image is None:
        from ...phantoms.catalogue import phantom_image

        image = phantom_image(str(phantom), PHANTOM_SIDE, 3 if PHANTOM_SIDE * sides[2] > 4 * sides.max() else 2)
    if image.max() <= 0 or image.min() < -1e-3 * image.max():
        raise InputError("activity must be positive somewhere and negative nowhere. Clip the image at zero.")
    activity = image[..., ::-1, :].T
    counts, half = np.array((*activity.shape, 1)[:3]), sides.max() / 2
    voxel = (sides / counts)[: image.ndim].min() / half
    if not voxel:
        raise InputError("--box is flat along an axis on which the image is not. Give it some depth there.")
    cumulative = np.cumsum(np.maximum(activity / activity.max(), 0))

    events, filled = np.empty((settings.events, 8)), 0
    for percent in tracked(range(1, 101), "Simulating", 100):
        while 100 * filled < percent * settings.events:
            cells = np.unravel_index(np.searchsorted(cumulative, random.random(PHOTONS) * cumulative[-1]), counts)
            starts = (np.column_stack(cells) + random.random((PHOTONS, 3)) - counts / 2) * voxel * (counts > 1)
            found = _detected(starts, settings, random)[: settings.events - filled]
            events[filled : filled + len(found)], filled = found, filled + len(found)
    for hit in (events[:, :3], events[:, 4:7]):
        hit *= half
        hit += walls.mean(1)
    return events


def _detected(starts: Array, settings: Exposure, random: np.random.Generator) -> Array:
    """Follow one photon from each start. Its scattered direction is drawn evenly, and kept by Klein-Nishina."""
    scatterer, absorber = CAMERAS[settings.camera]
    incoming, outgoing = (unit(random.standard_normal(starts.shape)) for _ in range(2))
    with np.errstate(invalid="ignore", divide="ignore"):
        distance, incidence = scatterer.meet(starts, incoming)
        first = starts + distance[:, None] * incoming
        second = first + absorber.meet(first, outgoing)[0][:, None] * outgoing
    cosine = np.einsum("ij,ij->i", incoming, outgoing).clip(-1, 1)
    chance = klein_nishina(cosine, settings.energy) / np.maximum(LONGEST_PATH * incidence, 1)
    angle = np.arccos(cosine) + random.normal(0, np.radians(settings.blur) / FWHM_PER_SIGMA, len(starts))
    left = settings.energy * kept_share(np.cos(angle), settings.energy)
    events = np.column_stack([first, settings.energy - left, second, left])
    return events[(random.random(len(starts)) < chance) & np.isfinite(second).all(1)]
