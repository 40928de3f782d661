"""Cameras of two thin layers, photon by photon. Nothing here knows of cones, so imaging their events is a fair test."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...gaussian import FWHM_PER_SIGMA
from ..kinematics import kept_share, klein_nishina, unit

PHOTONS = 2**16
# A thin layer scatters in proportion to the path through it. This is the longest path, in thicknesses.
LONGEST_PATH = 3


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


def detected(
    starts: Array, camera: str, energy: float, blur: float, random: np.random.Generator
) -> tuple[Array, Array]:
    """Follow one photon from each start, and return which were seen and their events.

    The scattered direction is drawn evenly, and kept by Klein-Nishina.
    """
    scatterer, absorber = CAMERAS[camera]
    incoming, outgoing = (unit(random.standard_normal(starts.shape)) for _ in range(2))
    with np.errstate(invalid="ignore", divide="ignore"):
        distance, incidence = scatterer.meet(starts, incoming)
        first = starts + distance[:, None] * incoming
        second = first + absorber.meet(first, outgoing)[0][:, None] * outgoing
    cosine = np.einsum("ij,ij->i", incoming, outgoing).clip(-1, 1)
    chance = klein_nishina(cosine, energy) / np.maximum(LONGEST_PATH * incidence, 1)
    angle = np.arccos(cosine) + random.normal(0, np.radians(blur) / FWHM_PER_SIGMA, len(starts))
    left = energy * kept_share(np.cos(angle), energy)
    events = np.column_stack([first, energy - left, second, left])
    seen = (random.random(len(starts)) < chance) & np.isfinite(second).all(1)
    return seen, events[seen]
